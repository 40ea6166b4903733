// Package telemetry tells the operator what the IdP does, in log lines and in metrics.
package telemetry

import (
	"context"
	"io"
	"log"
	"log/slog"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/term"
)

// IsTerminal reports whether a person is likely to be reading w.
func IsTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// NewLogger returns a logger that is readable on a terminal and writes JSON elsewhere.
func NewLogger(w io.Writer, level zerolog.Level) zerolog.Logger {
	if IsTerminal(w) {
		w = zerolog.ConsoleWriter{Out: w, TimeFormat: time.TimeOnly, NoColor: os.Getenv("NO_COLOR") != ""}
	}
	return zerolog.New(w).Level(level).With().Timestamp().Logger()
}

// CaptureSlog sends the process's slog output to logger, at debug level and
// without its attributes: zitadel/oidc puts redirect URLs and state in them.
func CaptureSlog(logger zerolog.Logger) { slog.SetDefault(slog.New(bridge{logger})) }

type bridge struct{ logger zerolog.Logger }

func (b bridge) Enabled(context.Context, slog.Level) bool {
	return b.logger.GetLevel() <= zerolog.DebugLevel
}

func (b bridge) Handle(_ context.Context, r slog.Record) error {
	b.logger.Debug().Str("source", "library").Msg(r.Message)
	return nil
}

func (b bridge) WithAttrs([]slog.Attr) slog.Handler { return b }
func (b bridge) WithGroup(string) slog.Handler      { return b }

// StdLogger returns a standard logger, for net/http, whose lines become warnings.
func StdLogger(logger zerolog.Logger) *log.Logger { return log.New(warnings{logger}, "", 0) }

// silentHandshake is what a probe of the port causes, or a connection that was closed to make room.
var silentHandshake = regexp.MustCompile(`^http: TLS handshake error from \S+: (EOF|.*i/o timeout)$`)

type warnings struct{ logger zerolog.Logger }

func (w warnings) Write(line []byte) (int, error) {
	detail := strings.TrimSpace(string(line))
	level := zerolog.WarnLevel
	if silentHandshake.MatchString(detail) {
		level = zerolog.DebugLevel
	}
	w.logger.WithLevel(level).Str("detail", detail).Msg("http server")
	return len(line), nil
}
