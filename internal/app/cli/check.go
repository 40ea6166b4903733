package cli

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/service/check"
)

type checkCmd struct {
	URL string `arg:"" name:"url" help:"A provider's issuer, or a business's site."`
	As  string `enum:"idp,business," default:"" placeholder:"ROLE" help:"Check it as an idp or as a business (default: whichever it looks like)."`
}

var wellKnownSuffix = regexp.MustCompile(`/\.well-known/[\w-]+$`)

func (c checkCmd) Run(e *env) error {
	address := strings.TrimSpace(c.URL)
	if !strings.Contains(address, "://") {
		address = "https://" + address
	}
	address = wellKnownSuffix.ReplaceAllString(address, "") // People paste a document's address.
	u, err := url.Parse(address)
	if err != nil || u.Host == "" {
		return usage("%q is not a URL", c.URL)
	}
	policy := outbound.Policy{Loopback: urls.Loopback(u.Hostname()), Networks: e.AllowNetwork}
	report := check.Run(e.ctx, policy.Client(), address, c.As)
	if e.JSON {
		err = e.printJSON(report)
	} else {
		e.printReport(report)
	}
	if err == nil && !report.OK {
		err = errors.New("a MUST is broken")
	}
	return err
}

func (e *env) printReport(report check.Report) {
	role := map[string]string{check.Provider: "an identity provider", check.Business: "a business"}[report.Role]
	fmt.Fprintf(e.stdout, "%s, as %s:\n\n", harmless(report.URL), role)
	for _, r := range report.Results {
		mark := "ok"
		if !r.OK {
			mark = map[string]string{"MUST": "FAIL", "SHOULD": "warn"}[r.Level]
		}
		fmt.Fprintf(e.stdout, "%-4s  %-6s  %s\n", mark, r.Level, harmless(r.Rule))
		if !r.OK {
			fmt.Fprintf(e.stdout, "%14sFound: %s\n%14sFix: %s\n", "", harmless(r.Found), "", harmless(r.Fix))
		}
	}
}
