package cli

import (
	"fmt"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/service/words"
)

type wordsCmd struct {
	Language string `arg:"" optional:"" default:"en" help:"A built-in language (default: ${default})."`
}

func (c wordsCmd) Run(e *env) error {
	source, err := words.Source(c.Language)
	if err != nil {
		return usage("%w", err)
	}
	_, err = e.stdout.Write(source)
	return err
}

func (c *serveCmd) words(e *env) (*words.Catalogue, error) {
	if c.Languages == "" {
		return words.BuiltIn(), nil
	}
	catalogue, err := words.Load(c.Languages)
	if err != nil {
		return nil, err
	}
	for _, l := range catalogue.Languages() {
		if lacking := l.Lacks(); len(lacking) > 0 {
			examples := strings.Join(lacking[:min(len(lacking), 5)], ", ")
			e.warn(fmt.Sprintf("the language %s lacks %d entries, which buyers get in English, such as %s", l.Tag(), len(lacking), examples))
		}
	}
	return catalogue, nil
}
