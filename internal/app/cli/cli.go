// Package cli is the idp command line.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"
	"github.com/rs/zerolog"

	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/telemetry"
)

// Exit codes.
const (
	exitFailure = 1
	exitUsage   = 2
)

type commands struct {
	Globals globals `embed:""`

	Serve      serveCmd      `cmd:"" help:"Run the identity provider."`
	Platform   platformCmds  `cmd:"" help:"Manage the agents and apps that shop for buyers."`
	Business   businessCmds  `cmd:"" help:"Manage the merchants that accept grants."`
	Buyer      buyerCmds     `cmd:"" help:"Manage buyers' accounts."`
	Upstream   upstreamCmds  `cmd:"" help:"Manage the other providers, such as Google, through which buyers sign in."`
	Keys       keysCmds      `cmd:"" help:"Manage the signing keys."`
	Admin      adminCmds     `cmd:"" help:"Enter the console, and manage API tokens."`
	Mail       mailCmds      `cmd:"" help:"Test the mail server."`
	Words      wordsCmd      `cmd:"" help:"Print all that buyers read, as a file to translate or change."`
	Backup     backupCmd     `cmd:"" help:"Write the whole store to a file, also while serving."`
	Restore    restoreCmd    `cmd:"" help:"Fill an empty store from a backup."`
	Compact    compactCmd    `cmd:"" help:"Give the store's free space back to the disk, while the server is stopped."`
	Check      checkCmd      `cmd:"" help:"Check an identity provider or a business against the UCP rules."`
	Doctor     doctorCmd     `cmd:"" help:"Check this deployment, and name each fix."`
	Explain    explainCmd    `cmd:"" help:"Say what an exchange would be answered, and why. It changes and signs nothing."`
	Demo       demoCmd       `cmd:"" help:"Run an IdP, three shops and an agent on this machine, with throw-away data."`
	Try        tryCmd        `cmd:"" help:"Play a platform: link a buyer, get a grant, and print it with the requests."`
	Health     healthCmd     `cmd:"" help:"Exit 0 if the server on this data folder is ready."`
	Completion completionCmd `cmd:"" help:"Print the lines with which a shell completes these commands."`
	Version    versionCmd    `cmd:"" help:"Print the version."`
}

type globals struct {
	Data          string   `env:"IDP_DATA" default:"./data" placeholder:"DIR" help:"The data folder (default: ${default})."`
	Database      string   `env:"IDP_DATABASE" secret:"" placeholder:"URL" help:"A postgres:// URL, in place of the store in the data folder."`
	MasterKeyFile string   `env:"IDP_MASTER_KEY_FILE" placeholder:"FILE" help:"The master key (default: master.key in the data folder). IDP_MASTER_KEY may hold the key itself."`
	AcceptClock   bool     `env:"IDP_ACCEPT_CLOCK" help:"Open a store that has seen a later time than now. What expired in between works again."`
	AllowNetwork  networks `env:"IDP_ALLOW_NETWORK" placeholder:"CIDR" help:"A private range that outbound requests may reach. Repeatable."`
	Server        string   `env:"IDP_SERVER" placeholder:"URL" help:"Manage the server with this issuer through its API, in place of a local one."`
	Token         string   `env:"IDP_TOKEN" secret:"" placeholder:"TOKEN" help:"The API token for --server."`
	JSON          bool     `env:"IDP_JSON" help:"Print results as JSON."`
	LogLevel      string   `env:"IDP_LOG_LEVEL" default:"info" enum:"debug,info,warn,error" placeholder:"LEVEL" help:"One of ${enum} (default: ${default})."`

	ShowVersion kong.VersionFlag `name:"version" help:"Print the version."`
}

// An env is what a command runs in.
type env struct {
	globals
	ctx            context.Context //nolint:containedctx // It lasts as long as the command.
	stdout, stderr io.Writer
	log            zerolog.Logger
	// mayCreate is set by a command that adds something. Any other would only hide a wrong --data by making a store.
	mayCreate bool
}

func (e *env) data() server.Data {
	return server.Data{
		Dir:           e.Data,
		Database:      strings.TrimSpace(e.Database),
		MasterKey:     os.Getenv(masterKeyVariable),
		MasterKeyFile: e.MasterKeyFile,
		AcceptClock:   e.AcceptClock,
		Progress:      func(text string) { e.log.Info().Msg(text) },
	}
}

func (e *env) warn(warning string) { e.log.Warn().Msg(warning) }

// warnings names the flags that have no effect beside others.
func (g globals) warnings() (warnings []string) {
	if g.Token != "" && g.Server == "" {
		warnings = append(warnings, "--token has no effect without --server, so this works on the local data")
	}
	if g.MasterKeyFile != "" && os.Getenv(masterKeyVariable) != "" {
		warnings = append(warnings, "--master-key-file has no effect while IDP_MASTER_KEY is set")
	}
	return warnings
}

// A usageError is a command line that cannot be right, whatever the store holds.
type usageError struct{ error }

func usage(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Main runs a command line and returns its exit code.
func Main(args []string, stdout, stderr io.Writer) int {
	var cmds commands
	helped := false
	parser, err := kong.New(&cmds, kong.Name("idp"), kong.Writers(stdout, stderr), kong.Exit(func(int) { helped = true }),
		kong.Description("A self-hosted identity provider for agentic commerce. Start with `idp serve`."),
		kong.Vars{"version": versionLine()},
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true, WrapUpperBound: 110}))
	if err != nil {
		return fail(stderr, err)
	}
	if complete(parser) {
		return 0
	}
	warnings, err := tidyEnvironment(variablesOf(parser.Model))
	if err != nil {
		return fail(stderr, err)
	}
	command, err := parser.Parse(args)
	if helped {
		return 0
	} else if err != nil {
		return fail(stderr, usage("%w; see `%s --help`", err, commandOf(err)))
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	level, err := zerolog.ParseLevel(cmds.Globals.LogLevel)
	if err != nil {
		return fail(stderr, err)
	}
	e := &env{globals: cmds.Globals, ctx: ctx, stdout: stdout, stderr: stderr, log: telemetry.NewLogger(stderr, level)}
	telemetry.CaptureSlog(e.log)
	for _, warning := range slices.Concat(warnings, e.warnings()) {
		e.warn(warning)
	}
	if err := command.Run(e); err != nil {
		return fail(stderr, err)
	}
	return 0
}

func commandOf(err error) string {
	if parse, ok := errors.AsType[*kong.ParseError](err); ok && parse.Context != nil && parse.Context.Selected() != nil {
		return parse.Context.Selected().FullPath()
	}
	return "idp"
}

func fail(stderr io.Writer, err error) int {
	message := err.Error()
	if isNotFound(err) {
		message += "; `list` shows what there is"
	}
	for line := range strings.Lines(message) {
		fmt.Fprintln(stderr, "idp:", harmless(line))
	}
	if _, ok := errors.AsType[usageError](err); ok {
		return exitUsage
	}
	return exitFailure
}

func isNotFound(err error) bool {
	refusal, ok := errors.AsType[*admin.Error](err)
	return ok && refusal.Code == "not_found"
}
