package admin_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/ucp"
)

// A merchant is a site whose profile the test can change.
type merchant struct {
	*Site
	linking ucp.Linking
}

func newMerchant(t *testing.T, authURL string) *merchant {
	m := &merchant{Site: NewSite(t), linking: ucp.Linking{
		Providers: []ucp.Provider{{Name: "example.id", AuthURL: authURL, RequiredClaims: []string{"email", "birthdate"}}},
		Scopes:    []ucp.Scope{{Name: Read, Description: "Nothing much"}, {Name: "com.example.loyalty:points", Description: "Spend <b>points</b>"}},
	}}
	m.publish().Set(MetadataPath, ucp.Metadata{Issuer: m.URL, Scopes: []string{"openid", Checkout}})
	return m
}

func (m *merchant) publish() *Site {
	return m.Set(ProfilePath, string(Must(json.Marshal(ucp.Profile{Linking: &m.linking}))))
}

// name makes the site name an issuer, which lists these sites.
func (m *merchant) name(host *Site, path string, vouchesFor ...string) string {
	host.Set(MetadataPath+path, ucp.Metadata{Issuer: host.URL + path, ProtectedResources: vouchesFor})
	m.Set(ResourcePath, ucp.ResourceMetadata{Resource: m.URL, AuthorizationServers: []string{host.URL + path}})
	return host.URL + path
}

func refusal(idp *IdP, path string, in any) string {
	_, err := admin.Call[admin.None](idp.T.Context(), idp.Admin, "POST", path, in)
	return fmt.Sprint(err)
}

func TestBusinessIsReadFromItsSite(t *testing.T) {
	s := NewScene(t)
	b := Operate[admin.Business](s.IdP, "POST", "/sites", JSON{"site": newMerchant(t, s.Issuer).URL + "/products/1"})
	Equal(t, "business", []any{b.Scopes, b.RequiredClaims, len(b.Notes)}, []any{[]string{"com.example.loyalty:points", Read, Checkout}, []string{"email"}, 1})
	s.Buyer.Open(s.Exchange(b).Approval()).Says("Spend <b>points</b> com.example.loyalty:points", "See your orders").Omits("Nothing much")

	notes := Operate[admin.Business](s.IdP, "POST", "/sites", JSON{"site": newMerchant(t, s.Issuer+"/").URL}).Notes
	Contains(t, strings.Join(notes, " "), "final slash", `does not list this IdP yet`, `"local.idp": [{"type": "oauth2", "auth_url": "`+s.Issuer+`"}]`)
	Contains(t, refusal(s.IdP, "/sites", JSON{"site": NewSite(t).URL}), "/.well-known/ucp answered 404")
}

func TestSiteCannotTakeAnotherBusinesssIssuerOrAddress(t *testing.T) {
	idp := Start(t)
	host := NewSite(t)
	honest := newMerchant(t, idp.Issuer)
	rival := newMerchant(t, idp.Issuer)
	issuer := honest.name(host, "/1", honest.URL)
	Operate[admin.Business](idp, "POST", "/sites", JSON{"site": honest.URL})

	rival.name(host, "/1", honest.URL)
	Contains(t, refusal(idp, "/sites", JSON{"site": rival.URL}), "--confirm-issuer "+issuer)
	for _, taken := range []string{issuer, rival.name(host, "/1", rival.URL)} {
		Contains(t, refusal(idp, "/sites", JSON{"site": rival.URL, "confirm_issuer": taken}), "already exists")
	}
	Contains(t, refusal(idp, "/sites", JSON{"site": rival.URL, "confirm_issuer": rival.name(honest.Site, "")}), "already exists")
	honest.name(host, "/3", honest.URL)
	Contains(t, refusal(idp, "/sites", JSON{"site": honest.URL}), "already exists")

	own := rival.name(host, "/2")
	Contains(t, refusal(idp, "/sites", JSON{"site": rival.URL, "confirm_issuer": issuer}), "--confirm-issuer "+own)
	Operate[admin.Business](idp, "POST", "/sites", JSON{"site": rival.URL, "confirm_issuer": own})
}

func TestRefreshWidensNoConsentAndMovesNoIssuer(t *testing.T) {
	s := NewScene(t)
	m := newMerchant(t, s.Issuer)
	b := Operate[admin.Business](s.IdP, "POST", "/sites", JSON{"site": m.URL})
	s.Buyer.Approve(s.Exchange(b).Approval())
	before := s.Exchange(b).Grant()["scope"]
	route := "/businesses/" + string(b.ID)

	m.linking.Scopes = append(m.linking.Scopes, ucp.Scope{Name: Manage})
	m.publish()
	s.Maintain()
	s.Exchange(b, "scope", Manage).Refused(400, "invalid_scope")
	s.Advance(24 * time.Hour)
	s.Maintain()
	Eventually(t, func() (bool, string) { // The server's own job may have claimed it first.
		return slices.Contains(Operate[admin.Business](s.IdP, "GET", route, nil).Scopes, Manage), "not read again"
	})
	s.Tokens = s.Platform.Refresh(s.Tokens.Refresh()).OK()
	s.Exchange(b, "scope", Manage).Approval()
	Equal(t, "scope", s.Exchange(b).Grant()["scope"], before)

	moved := m.name(NewSite(t), "/new", m.URL)
	Equal(t, "pending issuer", Operate[admin.Business](s.IdP, "POST", route+"/refresh", nil).PendingIssuer, moved)
	Equal(t, "aud meanwhile", s.Exchange(b).Grant()["aud"], any(b.Issuer))
	m.Set(ProfilePath, 500)
	Contains(t, refusal(s.IdP, route+"/refresh", nil), "answered 500")
	s.Exchange(b).OK()

	twin := s.Business("Twin", moved+"/")
	move := JSON{"issuer": moved, "end_consents": true}
	_, err := admin.Call[admin.None](t.Context(), s.Admin, "PATCH", route, move)
	Contains(t, fmt.Sprint(err), "already exists")
	Operate[admin.None](s.IdP, "DELETE", "/businesses/"+string(twin.ID), nil)
	s.Patch("businesses", string(b.ID), "events_endpoint", m.URL+"/events")
	b = Operate[admin.Business](s.IdP, "PATCH", route, move)
	Equal(t, "pending issuer and events endpoint", b.PendingIssuer+b.EventsEndpoint, "")
	s.Exchange(b).Approval()
}

func TestMerchantAppliesAndTheOperatorApproves(t *testing.T) {
	Equal(t, "when closed", Start(t).Get("/apply").Status, 404)
	s := NewScene(t, func(c *server.Config) { c.OpenApplications = true })
	m := newMerchant(t, s.Issuer)
	host := NewSite(t)
	apply := func(site string) Page { return s.Visitor("").Open("/apply").Press("Apply", "site", site) }
	apply(newMerchant(t, "https://other.example").URL).Says("does not have the entry")
	hangUp := NewSite(t).Set(ProfilePath, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	apply(hangUp.URL).Says("could not be reached").Omits("EOF")

	issuer := m.name(host, "/1")
	apply(m.URL).Says("We have your application")
	s.Exchange(s.A, "resource", issuer).Refused(400, "invalid_target")
	approval := "/applications/" + url.PathEscape(m.URL) + "/approval"
	Contains(t, refusal(s.IdP, approval, nil), "--confirm-issuer")
	m.name(host, "/2", m.URL)
	Contains(t, refusal(s.IdP, approval, nil), "has changed its issuer")
	m.name(host, "/1")
	s.Exchange(Operate[admin.Business](s.IdP, "POST", approval, JSON{"confirm_issuer": issuer})).Approval()
	Equal(t, "applications", len(Operate[admin.List[admin.Application]](s.IdP, "GET", "/applications", nil).Items), 0)

	for range 7 {
		apply(m.URL).Says("already here")
	}
	Equal(t, "the eleventh", apply(m.URL).Status, 429)
}

func importing(idp *IdP, file string, dryRun bool) string {
	r, err := admin.Upload[registry.Imported](idp.T.Context(), idp.Admin, "POST", fmt.Sprint("/imports?dry_run=", dryRun), http.Header{admin.ProgressHeader: {"1"}}, []byte(file))
	return fmt.Sprint(r.Added, r.Updated, r.Unchanged, err)
}

func TestImportIsAllOrNothingAndRepeatable(t *testing.T) {
	s := NewScene(t)
	const good = "name,issuer\nRenamed,https://a.example\nCedar,https://c.example\nCedar,https://c.example\nBirch Tools,https://b.example\n"
	Contains(t, importing(s.IdP, good+"Bad,c.example\n\n,https://d.example\nOther,https://c.example\n", false), "3 bad of its 7 rows",
		`line 6: issuer "c.example" must be`, "line 8: name is missing", "line 9: its issuer is also on line 3")
	Equal(t, "dry run", importing(s.IdP, good, true), "1 1 1 <nil>")
	Equal(t, "first run", importing(s.IdP, good, false), "1 1 1 <nil>")
	Equal(t, "second run", importing(s.IdP, good, false), "0 0 3 <nil>")
	Equal(t, "scope, whose column the file lacks", s.Exchange(s.A).Grant()["scope"], any(Read))

	var many strings.Builder
	for i := range 10_000 {
		fmt.Fprintf(&many, "Shop %d,https://s%[1]d.example\n", i)
	}
	Equal(t, "10,000 more", importing(s.IdP, good+many.String(), false), "10000 0 3 <nil>")
	Equal(t, "listed", len(Must(admin.All[admin.Business](t.Context(), s.Admin, "/businesses", ""))), 10_003)
}
