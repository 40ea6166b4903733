// Command idp is a self-hosted identity provider for agentic commerce.
package main

import (
	"os"

	"github.com/ucpidp/ucp-idp/internal/app/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:], os.Stdout, os.Stderr)) }
