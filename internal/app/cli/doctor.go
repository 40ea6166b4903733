package cli

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/ucpidp/ucp-idp/internal/app/control"
	"github.com/ucpidp/ucp-idp/internal/app/doctor"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

type doctorCmd struct{}

func (doctorCmd) Run(e *env) error {
	report := e.examine()
	var err error
	if e.JSON {
		err = e.printJSON(report)
	} else {
		e.printFindings(report.Findings)
	}
	if err == nil && !report.OK {
		err = errors.New("a check failed")
	}
	return err
}

func (e *env) examine() doctor.Report {
	p := doctor.Patient{Remote: e.Server != ""}
	client := e.socket()
	var err error
	if p.Remote {
		client, err = e.remote()
	}
	p.Running = p.Remote || control.Answers(e.ctx, e.Data)
	if err == nil && p.Running {
		p.Diagnosis, err = admin.Call[admin.Diagnosis](e.ctx, client, http.MethodGet, "/diagnosis", nil)
	} else if err == nil {
		p.Diagnosis, err = ask[admin.Diagnosis](e, http.MethodGet, "/diagnosis", nil)
	}
	if err != nil {
		return doctor.Report{Findings: []doctor.Finding{{
			Check: "server",
			State: doctor.Failure,
			Found: err.Error(),
			Fix:   "Give the --data, --database and master key that the server uses, or its --server and --token.",
		}}}
	}
	if p.Remote {
		p.Ahead = time.Until(p.Time)
	}
	// The operator chose the issuer, so the rule for addresses that others choose does not apply.
	direct := &http.Client{Timeout: 10 * time.Second, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	return doctor.Examine(e.ctx, direct, p)
}

func (e *env) printFindings(findings []doctor.Finding) {
	for _, f := range findings {
		mark := f.State
		if mark == doctor.Failure {
			mark = "FAIL"
		}
		fmt.Fprintf(e.stdout, "%-4s  %-11s  %s\n", mark, f.Check, harmless(f.Found))
		if f.Fix != "" {
			fmt.Fprintf(e.stdout, "%19sFix: %s\n", "", harmless(f.Fix))
		}
	}
}
