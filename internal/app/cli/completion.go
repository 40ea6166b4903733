package cli

import (
	"io"
	"os"

	"github.com/alecthomas/kong"
	"github.com/willabides/kongplete"
)

type completionCmd struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"One of ${enum}."`
}

// Each script makes the shell run idp, with the line so far in COMP_LINE.
var completionScripts = map[string]string{
	"bash": "complete -o default -C idp idp\n",
	"zsh":  "autoload -U +X bashcompinit && bashcompinit\ncomplete -o default -C idp idp\n",
	"fish": "complete -c idp -a '(env COMP_LINE=(commandline -cp) idp)'\n",
}

func (c completionCmd) Run(e *env) error {
	_, err := io.WriteString(e.stdout, completionScripts[c.Shell])
	return err
}

// complete answers a shell that asks, and reports whether one did.
func complete(parser *kong.Kong) bool {
	if os.Getenv("COMP_LINE") == "" {
		return false
	}
	kongplete.Complete(parser)
	return true
}
