package op_test

import (
	"encoding/json"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
)

func openRegistration(c *server.Config) {
	c.OpenRegistration = true
	c.TrustedClientHosts = []string{"127.0.0.1"}
}

func register(idp *IdP, issuer string, metadata JSON) (*Platform, Reply) {
	r := idp.Do("POST", issuer+"/oauth/register", string(Must(json.Marshal(metadata))), "Content-Type", "application/json")
	return &Platform{IdP: idp, ID: r.String("client_id"), Secret: r.String("client_secret")}, r
}

func TestRegistrationIsOffByDefault(t *testing.T) {
	s := NewHostedScene(t)
	for _, issuer := range []string{s.Issuer, s.Fir.Issuer} {
		_, reply := register(s.IdP, issuer, JSON{"redirect_uris": []string{Callback}})
		Equal(t, "status", reply.Status, 404)
	}
}

func TestRegisteredClientIsShownAsUnverifiedEveryTime(t *testing.T) {
	s := NewHostedScene(t, openRegistration)
	app, reply := register(s.IdP, s.Fir.Issuer, JSON{"client_name": "Scout <b>", "redirect_uris": []string{Callback}, "scope": "x", "logo_uri": "x"})
	Equal(t, "the reply", []any{reply.Status, reply.JSON["client_secret_expires_at"], reply.String("token_endpoint_auth_method")}, []any{201, 0.0, "client_secret_basic"})
	atFir := app.At(s.Fir)
	for range 2 {
		page := s.Buyer.Open(atFir.AuthURL()).Says("unverified", "calls itself “Scout <b>”", "Your answer goes to agent.example", "Let agent.example shop for you at Fir Toys")
		token := atFir.Redeem(page.Press("Allow").Code()).OK().Access()
		Equal(t, "its token", s.Merchant.Active(token), true)
		Equal(t, "the profiles that it may name", Claims(token)["client_origins"], any([]any{}))
	}
	s.Buyer.Open("/account").Says("unverified")

	// It is known only where it registered.
	app.Revoke("x").Refused(401, "invalid_client")
	app.At(s.Hosted("Oak", "https://oak.example")).Revoke("x").Refused(401, "invalid_client")
	Equal(t, "a device code", atFir.Post("/oauth/device", url.Values{}).Succeeded(), false)
}

func TestClientRegisteredAtTheProviderChains(t *testing.T) {
	s := NewHostedScene(t, openRegistration)
	app, _ := register(s.IdP, s.Issuer, JSON{"redirect_uris": []string{Callback}, "token_endpoint_auth_method": "none"})
	grant := app.Exchange(s.Buyer.Link(app, "resource", s.Fir.Issuer).Access(), s.Fir.Issuer).OK().Access()
	app.At(s.Fir).Present(grant).OK()
}

func TestRegisteredClientCannotBorrowAWellKnownHost(t *testing.T) {
	s := NewHostedScene(t, openRegistration)
	uris := []string{"https://famous.example/cb", "http://localhost:8787/callback", "cursor://anysphere.cursor-mcp/oauth/callback", Callback}
	app, reply := register(s.IdP, s.Fir.Issuer, JSON{"redirect_uris": uris, "token_endpoint_auth_method": "none"})
	Contains(t, reply.Body, uris[:3]...)
	page := s.Buyer.Open(app.At(s.Fir).AuthURL()).Says("Your answer goes to agent.example").Omits("famous.example")
	Equal(t, "client_origins", Claims(app.At(s.Fir).Redeem(page.Press("Allow").Code()).Access())["client_origins"], any([]any{}))
	s.Buyer.Open(app.At(s.Fir).AuthURL("redirect_uri", uris[2])).Says("Your answer goes to an app on your device, at cursor://anysphere.cursor-mcp")

	for _, disguised := range []string{"x-safari-https://other.example/cb", "googlechromes://other.example/cb", "intent://other.example/cb"} {
		_, reply = register(s.IdP, s.Fir.Issuer, JSON{"redirect_uris": []string{disguised}})
		Contains(t, reply.Refused(400, "invalid_redirect_uri").Body, "opens a browser")
	}
}

func TestWhatARegistrationStoresIsBounded(t *testing.T) {
	idp := Start(t, openRegistration)
	var many []string
	for i := range 11 {
		many = append(many, Callback+strings.Repeat("x", i))
	}
	long := slices.Clone(many[:10])
	for i := range long {
		long[i] += strings.Repeat("y", 450)
	}
	for want, cases := range map[string][]JSON{
		"invalid_redirect_uri": {{}, {"redirect_uris": many}, {"redirect_uris": []string{"javascript:alert(1)"}}, {"redirect_uris": []string{"http://agent.example/cb"}}},
		"invalid_client_metadata": {
			{"redirect_uris": long},
			{"redirect_uris": Callback},
			{"redirect_uris": many[:1], "grant_types": []string{"client_credentials"}},
			{"redirect_uris": many[:1], "token_endpoint_auth_method": "private_key_jwt"},
		},
	} {
		for _, metadata := range cases {
			_, reply := register(idp, idp.Issuer, metadata)
			reply.Refused(400, want)
		}
	}
}

func TestRegistrationsAreLimited(t *testing.T) {
	for _, name := range []string{"register-by-network", "register-by-all"} {
		idp := Start(t, openRegistration, Limited(name+"=2/1h"))
		for _, want := range []int{201, 201, 429} {
			_, reply := register(idp, idp.Issuer, JSON{"redirect_uris": []string{Callback}})
			Equal(t, "the status under "+name, reply.Status, want)
		}
	}
}

func TestRegistrationExpiresUnlessALinkIsFinished(t *testing.T) {
	s := NewHostedScene(t, openRegistration)
	idle, _ := register(s.IdP, s.Fir.Issuer, JSON{"redirect_uris": []string{Callback}})
	linked, _ := register(s.IdP, s.Fir.Issuer, JSON{"redirect_uris": []string{Callback}})
	tokens := s.Buyer.Link(linked.At(s.Fir))
	idle.At(s.Fir).Revoke("x").OK()
	s.Advance(25 * time.Hour)
	s.Maintain()
	idle.At(s.Fir).Revoke("x").Refused(401, "invalid_client")
	Lacks(t, BackupText(t, s.Store()), idle.ID)
	linked.At(s.Fir).Refresh(tokens.Refresh()).OK()
}

func TestNoErrorGoesToAnUnverifiedClientBeforeTheBuyerActs(t *testing.T) {
	s := NewHostedScene(t, openRegistration)
	registered, _ := register(s.IdP, s.Issuer, JSON{"redirect_uris": []string{Callback}})
	home := NewSite(t)
	described := &Platform{IdP: s.IdP, ID: home.URL + "/client.json"}
	home.Set("/client.json", JSON{"client_id": described.ID, "client_name": "Agent", "redirect_uris": []string{Callback}, "token_endpoint_auth_method": "none"})
	for _, client := range []*Platform{registered, described, registered.At(s.Fir), described.At(s.Fir)} {
		for _, fault := range [][]string{{"response_type", "token"}, {"code_challenge", ""}, {"prompt", "none"}, {"resource", "https://unknown.example"}} {
			for _, visitor := range []*Buyer{s.Buyer, s.Visitor("")} {
				page := visitor.Open(client.AuthURL(fault...))
				Equal(t, "status at "+page.URL.String(), page.Status, 400)
			}
		}
		s.Buyer.Open(client.AuthURL()).Press("Don’t allow").Refused("access_denied")
	}
}
