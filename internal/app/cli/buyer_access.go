package cli

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

type buyerAccessCmd struct {
	One one[buyers] `embed:""`
}

func (c buyerAccessCmd) Run(e *env) error {
	var all admin.Access
	err := e.manage(func(client *admin.Client) error {
		consents := []admin.BuyerConsent{}
		for more := true; more; more = all.Next != "" {
			var err error
			if all, err = admin.Call[admin.Access](e.ctx, client, http.MethodGet, c.One.path()+"/access?after="+url.QueryEscape(all.Next), nil); err != nil {
				return err
			}
			consents = append(consents, all.Consents...)
		}
		all.Consents = consents
		return nil
	})
	if err != nil {
		return err
	}
	if e.JSON {
		return e.printJSON(all)
	}
	return errors.Join(
		section(e, "Sign-in methods", all.Methods, "id", "kind", "name"),
		section(e, "Sessions", all.Sessions, "id", "browser", "signed_in"),
		section(e, "Links", all.Links, "platform", "name", "standing", "created"),
		section(e, "Consents", all.Consents, "platform", "business", "name", "scopes", "full_access", "claims", "ends"))
}

func section[T any](e *env, title string, records []T, columns ...string) error {
	if _, err := fmt.Fprintf(e.stdout, "%s: %d\n", title, len(records)); err != nil || len(records) == 0 {
		return err
	}
	defer fmt.Fprintln(e.stdout)
	return table(e, records, columns...)
}

type buyerEndCmd struct {
	One      one[buyers] `embed:""`
	Method   string      `placeholder:"ID" help:"A sign-in method. Every browser is signed out too."`
	Session  string      `placeholder:"ID" help:"A session, or all."`
	Platform string      `placeholder:"CLIENT_ID" help:"The link with this platform or, with --business, just that consent."`
	Business string      `placeholder:"BUSINESS" help:"The consents for this business."`
}

func (c buyerEndCmd) Run(e *env) error {
	in := admin.EndInput{Method: c.Method, Session: c.Session, Platform: c.Platform, Business: c.Business}
	return askAndNote(e, http.MethodPost, c.One.path()+"/endings", in, "Ended.")
}
