package signals_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"path"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/business"
)

func TestMain(m *testing.M) { Main(m) }

// An inbox is an event endpoint that answers as the test says.
type inbox struct {
	*Site
	tokens chan string
}

func listen(s *Scene, b admin.Business) *inbox {
	in := &inbox{NewSite(s.T), make(chan string, 200)}
	in.accept()
	s.Patch("businesses", string(b.ID), "events_endpoint", in.URL+"/events")
	return in
}

func (in *inbox) accept() {
	in.Set("/events", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		in.tokens <- string(Must(io.ReadAll(r.Body)))
		w.WriteHeader(http.StatusAccepted)
	}))
}

// take returns the claims of the events that have arrived since the last call.
func (in *inbox) take() (events []JSON) {
	for len(in.tokens) > 0 {
		events = append(events, Claims(<-in.tokens))
	}
	return events
}

func userOf(event JSON) any {
	subject := event["sub_id"].(JSON)
	if user, ok := subject["user"].(JSON); ok {
		subject = user
	}
	return subject["sub"]
}

func typesOf(events []JSON) string {
	var names []string
	for _, e := range events {
		for uri := range e["events"].(JSON) {
			names = append(names, path.Base(uri))
		}
	}
	return strings.Join(names, " ")
}

// change posts the form for the scene's consent, with fields as names and values.
func change(s *Scene, fields ...string) {
	s.Buyer.Open("/account").Follow("Change Alder").Press("Save", fields...).Says("Saved")
}

func failures(s *Scene) []admin.Failure {
	s.Maintain()
	return Operate[admin.List[admin.Failure]](s.IdP, "GET", "/event-failures", nil).Items
}

func TestEachEndOfAccessIsAnnouncedToTheBusinessesThatKnowTheBuyer(t *testing.T) {
	const revoked, risc = "caep/event-type/session-revoked", "risc/event-type/account-"
	for name, c := range map[string]struct {
		end      func(*Scene)
		event    string
		platform bool
	}{
		"withdraw":          {func(s *Scene) { s.Buyer.Withdraw(s.A) }, revoked, true},
		"block":             {func(s *Scene) { s.Buyer.Open("/account/directory/" + string(s.A.ID)).Press("Block") }, revoked, true},
		"disconnect":        {func(s *Scene) { s.Buyer.Open("/account").Press("Disconnect") }, revoked, true},
		"recover":           {func(s *Scene) { s.Buyer.Open(s.Buyer.RecoveryLink(false)).Press("Save", "password", Password) }, revoked, false},
		"disable":           {func(s *Scene) { s.Patch("buyers", s.Buyer.Email, "disabled", true) }, risc + "disabled", false},
		"narrow the scopes": {func(s *Scene) { change(s, "scope."+string(s.A.ID), Manage) }, revoked, true},
		"narrow the claims": {func(s *Scene) {
			change(s, "claim."+string(s.A.ID), "email")
			change(s, "claim."+string(s.A.ID), "name")
		}, revoked, true},
		"untick on a later link": {func(s *Scene) {
			form := s.Buyer.Open(s.Platform.AuthURL("resource", s.A.Issuer, "prompt", "consent")).Form("Allow")
			s.Buyer.Submit(form.Untick("business", string(s.A.ID)))
		}, revoked, true},
		"reach the end date": {func(s *Scene) {
			change(s, "ends", s.Now().UTC().AddDate(0, 0, 1).Format(time.DateOnly))
			s.Advance(48 * time.Hour)
		}, revoked, true},
		"disconnect, and approve again before the job": {func(s *Scene) {
			s.Buyer.Open("/account").Press("Disconnect")
			s.Buyer.Link(s.Platform, "resource", s.A.Issuer)
		}, revoked, true},
		"disable the platform": {func(s *Scene) { s.Patch("platforms", s.Platform.ID, "disabled", true) }, revoked, true},
		"remove the platform":  {func(s *Scene) { Operate[admin.None](s.IdP, "DELETE", "/platforms/"+s.Platform.ID, nil) }, revoked, true},
		"end the consents":     {func(s *Scene) { s.Patch("businesses", s.A.Issuer, "end_consents", true) }, revoked, true},
		"disable the business": {func(s *Scene) { s.Patch("businesses", s.A.Issuer, "disabled", true) }, revoked, true},
		"remove the business":  {func(s *Scene) { Operate[admin.None](s.IdP, "DELETE", "/businesses/"+string(s.A.ID), nil) }, revoked, true},
		"delete":               {func(s *Scene) { s.Buyer.Open("/account/profile/delete").Press("Delete it") }, risc + "purged", false},
	} {
		t.Run(name, func(t *testing.T) {
			s := NewScene(t)
			s.HoldBackgroundWork()
			listening := listen(s, s.A)
			declined := listen(s, s.B)
			s.Buyer.Open(s.Exchange(s.B).Approval()).Press("Don’t allow")
			subject := JSON{"format": "iss_sub", "iss": s.Issuer, "sub": s.Exchange(s.A).Grant()["sub"]}
			if c.platform {
				subject = JSON{"format": "complex", "user": subject, "application": JSON{"format": "opaque", "id": s.Platform.ID}}
			}
			c.end(s)
			s.Maintain()
			s.Maintain()
			Equal(t, "events", []int{len(listening.tokens), len(declined.tokens)}, []int{1, 0})
			token := <-listening.tokens
			claims := Claims(token)
			Equal(t, "event", []any{Header(token)["typ"], claims["aud"], claims["sub_id"], claims["sub"], claims["exp"]}, []any{"secevent+jwt", s.A.Issuer, subject, nil, nil})
			Contains(t, fmt.Sprint(claims["events"]), "https://schemas.openid.net/secevent/"+c.event)
			Equal(t, "it has a txn", len(fmt.Sprint(claims["txn"])) > 20, true)
		})
	}
}

func TestWideningAConsentAnnouncesNothing(t *testing.T) {
	s := NewScene(t)
	s.HoldBackgroundWork()
	in := listen(s, s.A)
	s.Buyer.Approve(s.Exchange(s.A, "scope", Manage).Approval())
	change(s, "claim."+string(s.A.ID), "email", "ends", s.Now().UTC().AddDate(0, 0, 3).Format(time.DateOnly))
	s.Buyer.Link(s.Platform, "resource", s.A.Issuer, "prompt", "consent")
	s.Maintain()
	Equal(t, "events", typesOf(in.take()), "")
}

func TestBusinessHearsOfItsOwnClientsSignIns(t *testing.T) {
	for name, end := range map[string]func(*Scene, *Platform){
		"narrow": func(s *Scene, _ *Platform) {
			s.Buyer.Submit(s.Buyer.Open("/account").Follow("Settings for Birch").Form("Save").Untick("own", "email"))
		},
		"disconnect":          func(s *Scene, _ *Platform) { s.Buyer.Open("/account").Press("Disconnect Birch") },
		"disable the client":  func(s *Scene, site *Platform) { s.Patch("clients", site.ID, "disabled", true) },
		"remove the client":   func(s *Scene, site *Platform) { Operate[admin.None](s.IdP, "DELETE", "/clients/"+site.ID, nil) },
		"remove the business": func(s *Scene, _ *Platform) { Operate[admin.None](s.IdP, "DELETE", "/businesses/"+string(s.B.ID), nil) },
		"recover": func(s *Scene, _ *Platform) {
			s.Buyer.Open(s.Buyer.RecoveryLink(false)).Press("Save", "password", Password)
		},
	} {
		s := NewScene(t)
		s.HoldBackgroundWork()
		in := listen(s, s.B)
		site := s.SiteClient(s.B)
		s.Buyer.Link(site, "scope", "openid email")
		end(s, site)
		s.Maintain()
		Equal(t, name, typesOf(in.take()), "session-revoked")
	}
}

func TestOneActionHasOneTxnAtEachBusinessAndNoneThatTheyShare(t *testing.T) {
	s := NewScene(t)
	s.HoldBackgroundWork()
	a := listen(s, s.A)
	b := listen(s, s.B)
	s.Buyer.Link(s.IdP.Platform("Other"), "resource", s.A.Issuer, "resource", s.B.Issuer)
	s.Patch("buyers", s.Buyer.Email, "disabled", true)
	s.Maintain()
	disabledAtA := a.take()
	disabledAtB := b.take()
	Equal(t, "events, whatever the number of platforms", []int{len(disabledAtA), len(disabledAtB)}, []int{1, 1})
	Equal(t, "shared", disabledAtA[0]["txn"] == disabledAtB[0]["txn"] || disabledAtA[0]["jti"] == disabledAtB[0]["jti"], false)

	s.Patch("buyers", s.Buyer.Email, "disabled", false)
	s.Maintain()
	Equal(t, "events", typesOf(a.take()), "account-enabled")
	s.Buyer.SignIn(Password)
	s.Buyer.Open("/account/directory/" + string(s.A.ID)).Press("Block")
	s.Maintain()
	blocked := a.take()
	Equal(t, "one txn for both platforms", blocked[0]["txn"], blocked[1]["txn"])
	Equal(t, "reused", blocked[0]["txn"] == disabledAtA[0]["txn"] || blocked[0]["jti"] == blocked[1]["jti"], false)
}

func TestMovedBusinessIsToldAtItsOldAddressAlone(t *testing.T) {
	s := NewScene(t)
	s.HoldBackgroundWork()
	old := listen(s, s.A)
	moved := &inbox{NewSite(t), make(chan string, 10)}
	moved.accept()
	backlog(s, 1)
	move := JSON{"issuer": "https://new.example", "end_consents": true, "events_endpoint": moved.URL + "/events"}
	b := Operate[admin.Business](s.IdP, "PATCH", "/businesses/"+string(s.A.ID), move)
	s.Maintain()
	events := old.take()
	Equal(t, "at the old address", []any{len(events), events[0]["aud"], events[1]["aud"]}, []any{2, s.A.Issuer, s.A.Issuer})
	Equal(t, "at the new one", len(moved.take()), 0)

	s.Buyer.Approve(s.Exchange(b).Approval())
	s.Buyer.Withdraw(b)
	s.Maintain()
	Equal(t, "after a new consent", []any{len(old.take()), moved.take()[0]["aud"]}, []any{0, b.Issuer})
}

func TestShopEndsTokensOnANarrowingAndHearsOfTheAccountsState(t *testing.T) {
	s := NewScene(t)
	s.HoldBackgroundWork()
	var heard []string
	failing := false
	shop := s.Shop("Cedar", func(c *business.Config) {
		c.Logger = slog.New(slog.DiscardHandler)
		c.OnEvent = func(_ context.Context, e *business.Event) error {
			if failing {
				return errors.New("the shop's database is away")
			}
			heard = append(heard, fmt.Sprint(path.Base(e.Type), " ", e.EndsTokens(), " ", e.Transaction != ""))
			return nil
		}
	})
	s.Patch("businesses", shop.URL, "events_endpoint", shop.URL+"/oauth/events")
	s.Buyer.Approve(s.Exchange(shop.Business).Approval())
	chain := func() string {
		form := url.Values{"grant_type": {ucp.GrantTypeJWTBearer}, "assertion": {s.Exchange(shop.Business).OK().Access()}, "scope": {Read}}
		return s.Do("POST", shop.URL+"/oauth/token", form.Encode(), "Authorization", Basic(ShopClient, ShopSecret)).OK().Access()
	}
	works := func(token string) bool { return s.Get(shop.URL+"/read", "Authorization", "Bearer "+token).Succeeded() }

	wide := chain()
	s.Buyer.Open("/account").Follow("Change Cedar").Press("Save", "scope."+string(shop.ID), Read)
	s.Maintain()
	s.Advance(time.Second) // A grant from the second of an event counts as before it.
	narrow := chain()
	Equal(t, "after a narrowing", []bool{works(wide), works(narrow)}, []bool{false, true})

	failing = true
	s.Patch("buyers", s.Buyer.Email, "disabled", true)
	s.Maintain()
	Equal(t, "while disabled", works(narrow), false)
	failing = false
	s.Advance(time.Second)
	s.Patch("buyers", s.Buyer.Email, "disabled", false)
	renewed := chain()
	s.Maintain()
	Equal(t, "a token from the second of the enabling", works(renewed), true)
	Equal(t, "heard", heard, []string{"session-revoked true true", "account-disabled true true", "account-enabled false true"})
}

func TestReceiverEndsTheMatchingTokensAndTakesNoEventForAGrant(t *testing.T) {
	s := NewScene(t)
	shop := s.Shop("Cedar")
	other := s.IdP.Platform("Other")
	otherToken := s.Buyer.Link(other, "resource", shop.URL).Access()
	s.Buyer.Approve(s.Exchange(shop.Business).Approval())
	present := func(grant string) Reply {
		form := url.Values{"grant_type": {ucp.GrantTypeJWTBearer}, "assertion": {grant}, "scope": {Read}}
		return s.Do("POST", shop.URL+"/oauth/token", form.Encode(), "Authorization", Basic(ShopClient, ShopSecret))
	}
	works := func(token string) bool { return s.Get(shop.URL+"/read", "Authorization", "Bearer "+token).Succeeded() }
	grant := func() string { return s.Exchange(shop.Business).OK().Access() }
	ended := present(grant()).OK().Access()
	kept := present(other.Exchange(otherToken, shop.URL).Access()).OK().Access()
	inFlight := grant()

	in := listen(s, shop.Business)
	elsewhere := listen(s, s.A)
	s.Buyer.Open("/account").Press("Disconnect Scout")
	s.Maintain()
	event := <-in.tokens
	present(event).Refused(400, "invalid_grant")
	for _, forged := range []string{inFlight, <-elsewhere.tokens, event[:len(event)-6] + "AAAAAA"} {
		Equal(t, "status", s.Do("POST", shop.URL+"/oauth/events", forged).Status, 400)
	}
	Equal(t, "before the event", works(ended), true)
	Equal(t, "status", s.Do("POST", shop.URL+"/oauth/events", event).Status, 202)
	Equal(t, "after it", []bool{works(ended), works(kept)}, []bool{false, true})
	present(inFlight).Refused(400, "invalid_grant")

	s.Advance(time.Second)
	renewed := present(s.Platform.Exchange(s.Buyer.Link(s.Platform, "resource", shop.URL).Access(), shop.URL).Access()).OK().Access()
	s.Do("POST", shop.URL+"/oauth/events", event)
	Equal(t, "a later token, after the event came again", works(renewed), true)
	Equal(t, "metadata", s.Get("/.well-known/ssf-configuration").OK().JSON["delivery_methods_supported"], any([]any{"urn:ietf:rfc:8935"}))
}
