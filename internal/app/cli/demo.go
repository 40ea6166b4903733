package cli

import (
	"errors"
	"fmt"

	"github.com/rs/zerolog"

	"github.com/ucpidp/ucp-idp/internal/app/demo"
)

type demoCmd struct {
	Script bool `help:"Play the whole story without a browser, and exit 1 if any step differs."`
}

func (c demoCmd) Run(e *env) (err error) {
	log := e.log
	if log.GetLevel() == zerolog.InfoLevel { // A line for each request would drown the story.
		log = log.Level(zerolog.WarnLevel)
	}
	d, err := demo.Start(e.ctx, log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	switch {
	case c.Script:
		return d.Script(e.ctx, e.stdout)
	case e.JSON:
		err = e.printJSON(map[string]string{"agent": d.AgentURL, "issuer": d.Issuer})
	default:
		_, err = fmt.Fprintf(e.stdout, "Open the shopping agent at %s\nThe IdP is at %s\nCtrl-C stops the demo and deletes its data.\n", d.AgentURL, d.Issuer)
	}
	if err == nil {
		<-e.ctx.Done()
	}
	return err
}
