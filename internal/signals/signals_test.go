package signals_test

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/ucpidp/ucp-idp/internal/admin"
	. "github.com/ucpidp/ucp-idp/internal/idptest"
	"github.com/ucpidp/ucp-idp/ucp"
)

func TestMain(m *testing.M) { Main(m) }

// An inbox is an event endpoint that answers as the test says.
type inbox struct {
	*Site
	tokens chan string
}

func listen(s *Scene, b admin.Business) *inbox {
	in := &inbox{NewSite(s.T), make(chan string, 100)}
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
		"withdraw":   {func(s *Scene) { s.Buyer.Withdraw(s.A) }, revoked, true},
		"block":      {func(s *Scene) { s.Buyer.Open("/account/directory/" + string(s.A.ID)).Press("Block") }, revoked, true},
		"disconnect": {func(s *Scene) { s.Buyer.Open("/account").Press("Disconnect") }, revoked, true},
		"recover":    {func(s *Scene) { s.Buyer.Open(s.Buyer.RecoveryLink(false)).Press("Save", "password", Password) }, revoked, false},
		"disable":    {func(s *Scene) { s.Patch("buyers", s.Buyer.Email, "disabled", true) }, risc + "disabled", false},
		"delete":     {func(s *Scene) { s.Buyer.Open("/account/profile/delete").Press("Delete it") }, risc + "purged", false},
	} {
		t.Run(name, func(t *testing.T) {
			s := NewScene(t)
			told, declined := listen(s, s.A), listen(s, s.B)
			s.Buyer.Open(s.Exchange(s.B).Approval()).Press("Don’t allow")
			subject := JSON{"format": "iss_sub", "iss": s.Issuer, "sub": s.Exchange(s.A).Grant()["sub"]}
			if c.platform {
				subject = JSON{"format": "complex", "user": subject, "application": JSON{"format": "opaque", "id": s.Platform.ID}}
			}
			c.end(s)
			s.Maintain()
			s.Maintain()
			Equal(t, "events", []int{len(told.tokens), len(declined.tokens)}, []int{1, 0})
			token := <-told.tokens
			claims := Claims(token)
			Equal(t, "event", []any{Header(token)["typ"], claims["aud"], claims["sub_id"], claims["sub"], claims["exp"]}, []any{"secevent+jwt", s.A.Issuer, subject, nil, nil})
			Contains(t, fmt.Sprint(claims["events"]), "https://schemas.openid.net/secevent/"+c.event)
		})
	}
}

func TestDeliveryBacksOffAcrossARestart(t *testing.T) {
	s := NewScene(t)
	in := listen(s, s.A)
	in.Set("/events", 503)
	s.Buyer.Withdraw(s.A)
	for attempts, wait := range []time.Duration{0, 5 * time.Second, 10 * time.Second} {
		s.Advance(wait)
		f := failures(s)[0]
		Equal(t, "failure", []any{f.Name, f.Error, f.Attempts}, []any{"Alder Books", "the endpoint answered 503", attempts + 1})
	}
	s.Visitor("").Open(Operate[admin.Link](s.IdP, "POST", "/console-link", nil).URL).Press("Enter").Says("Alder Books the endpoint answered 503")
	in.accept()
	s.Restart()
	Equal(t, "before it is due", []int{len(failures(s)), len(in.tokens)}, []int{1, 0})
	s.Advance(20 * time.Second)
	Equal(t, "after", []int{len(failures(s)), len(in.tokens)}, []int{0, 1})
}

func TestRejectedEventWaitsForTheOperatorAndBlocksNoOther(t *testing.T) {
	s := NewScene(t)
	in := listen(s, s.A)
	in.Set("/events", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, `{"err":"invalid_audience"}`, http.StatusBadRequest)
	}))
	s.Buyer.Withdraw(s.A)
	Contains(t, failures(s)[0].Error, "rejected: invalid_audience")
	in.accept()
	s.Buyer.Approve(s.Exchange(s.A).Approval())
	s.Buyer.Withdraw(s.A)
	Equal(t, "after the next event", []int{len(failures(s)), len(in.tokens)}, []int{1, 1})
	Operate[admin.None](s.IdP, "POST", "/businesses/"+string(s.A.ID)+"/event-retry", nil)
	Equal(t, "after a retry", []int{len(failures(s)), len(in.tokens)}, []int{0, 2})
}

func TestHangingEndpointDelaysNoOther(t *testing.T) {
	s := NewScene(t)
	s.Buyer.Approve(s.Exchange(s.B).Approval())
	dead, live := listen(s, s.A), listen(s, s.B)
	reached, stillHanging := make(chan struct{}), make(chan bool, 1)
	dead.Set("/events", http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		Must(io.ReadAll(r.Body))
		close(reached)
		select {
		case <-live.tokens:
			stillHanging <- true
		case <-r.Context().Done():
			stillHanging <- false
		}
	}))
	s.Buyer.Withdraw(s.A)
	<-reached
	s.Buyer.Withdraw(s.B)
	Equal(t, "delivered while the other hung", <-stillHanging, true)
}

func TestReceiverEndsTheMatchingTokensAndTakesNoEventForAGrant(t *testing.T) {
	s := NewScene(t)
	shop, other := s.Shop("Cedar"), s.IdP.Platform("Other")
	otherToken := s.Buyer.Link(other, "resource", shop.URL).Access()
	s.Buyer.Approve(s.Exchange(shop.Business).Approval())
	present := func(grant string) Reply {
		form := url.Values{"grant_type": {ucp.GrantTypeJWTBearer}, "assertion": {grant}, "scope": {Read}}
		return s.Do("POST", shop.URL+"/oauth/token", form.Encode(), "Authorization", Basic(ShopClient, ShopSecret))
	}
	works := func(token string) bool { return s.Get(shop.URL+"/read", "Authorization", "Bearer "+token).Succeeded() }
	grant := func() string { return s.Exchange(shop.Business).OK().Access() }
	ended, kept, inFlight := present(grant()).OK().Access(), present(other.Exchange(otherToken, shop.URL).Access()).OK().Access(), grant()

	in, elsewhere := listen(s, shop.Business), listen(s, s.A)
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
