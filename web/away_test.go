package web_test

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

// An away scene has a buyer with a proved address, and an agent that works in the background.
type away struct {
	*Scene
	box   *Mailbox
	shops int
}

func newAway(t *testing.T) *away {
	idp, box := withMail(t)
	idp.HoldBackgroundWork()
	s := &Scene{IdP: idp, A: idp.Business("Alder Books", "https://a.example"), Platform: idp.Platform("Scout"), Buyer: idp.Visitor(ada)}
	asking := s.Buyer.Open("/signin").Press("Email me a code", "email", ada)
	idp.Maintain()
	asking.Press("Continue", "code", box.Next(ada, " is your ").Code())
	s.Tokens = s.Buyer.Link(s.Platform, "resource", s.A.Issuer, "scope", Read)
	idp.Maintain()
	Contains(t, box.Next(ada, "connected").Body, "Scout (agent.example)", "- Alder Books (a.example)")
	return &away{Scene: s, box: box}
}

// ask has the agent ask for a new shop.
func (a *away) ask() (shop admin.Business, link string) {
	a.shops++
	shop = a.Business(fmt.Sprint("Shop ", a.shops), fmt.Sprintf("https://shop%d.example", a.shops))
	return shop, a.Exchange(shop, "scope", Read).Approval()
}

// mailAfter lets time pass, and returns the reminder that is then sent, if any.
func (a *away) mailAfter(wait time.Duration) (m Mail) {
	a.Advance(wait)
	a.Tokens = a.Platform.Refresh(a.Tokens.Refresh()).OK()
	a.Maintain()
	if a.box.Unread() > 0 {
		m = a.box.Next(ada, "waiting for you")
	}
	Equal(a.T, "further mail", a.box.Unread(), 0)
	return m
}

func linkIn(m Mail) string { return regexp.MustCompile(`http\S+`).FindString(m.Body) }

func TestUnseenRequestsAreMailedTogetherAfterTwoMinutes(t *testing.T) {
	a := newAway(t)
	first, _ := a.ask()
	Equal(t, "mail within two minutes", a.mailAfter(110*time.Second).Subject, "")
	second, _ := a.ask()
	m := a.mailAfter(15 * time.Second)
	Contains(t, m.Subject+m.Body, "2 requests are waiting", "Scout (agent.example) asks", "Shop 1 (shop1.example)", "Shop 2 (shop2.example)")
	Equal(t, "a second mail", a.mailAfter(2*time.Hour).Subject, "")

	a.Visitor("").Open(linkIn(m)).At("/signin")
	a.ask()
	records := func() []string { return regexp.MustCompile(`.*"client":.*`).FindAllString(a.Stored(), -1) }
	before := records()
	page := a.Buyer.Open(linkIn(m)).Says("Let Scout shop for you at 3 shops?")
	Equal(t, "records after the page was opened", records(), before)
	page.Press("Allow").Says("Shop 1", "Shop 2")
	a.Exchange(first).OK()
	a.Exchange(second).OK()
}

func TestRequestThatWasSeenOrAnsweredOrIsTurnedOffBringsNoMail(t *testing.T) {
	a := newAway(t)
	_, seen := a.ask()
	a.Buyer.Open(seen)
	_, declined := a.ask()
	a.Buyer.Open(declined).Press("Don’t allow")
	disabled, _ := a.ask()
	a.Patch("businesses", string(disabled.ID), "disabled", true)
	Equal(t, "mail", a.mailAfter(3*time.Minute).Subject, "")

	a.Buyer.Open("/account/profile").Press("Turn off").Says("This is off")
	_, unwanted := a.ask()
	Equal(t, "mail while it is off", a.mailAfter(3*time.Minute).Subject, "")
	a.Advance(30 * time.Minute)
	a.Buyer.Open(unwanted).Says("not open")

	a.Buyer.Open("/account/profile").Press("Turn on")
	_, previewed := a.ask()
	a.Visitor("").Open(previewed)
	Contains(t, a.mailAfter(3*time.Minute).Subject, "1 request is waiting")
}

func TestRemindersAreOneAnHourAndFiveADay(t *testing.T) {
	a := newAway(t)
	var sentAt []int
	for step := range 52 {
		a.ask()
		if a.mailAfter(3*time.Minute).Subject+a.mailAfter(28*time.Minute).Subject != "" {
			sentAt = append(sentAt, step)
		}
	}
	Equal(t, "steps of 31 minutes with a mail", sentAt, []int{0, 2, 4, 6, 8, 46, 48, 50})
}

func TestMailedRequestCanBeAnsweredADayLaterAndPollingSeesNoDifference(t *testing.T) {
	polls := func(reminded bool) (seen []string, a *away, first string, shop admin.Business) {
		a = newAway(t)
		if !reminded {
			a.Buyer.Open("/account/profile").Press("Turn off")
		}
		shop, first = a.ask()
		last := first
		for _, wait := range []time.Duration{3 * time.Minute, 20 * time.Minute, 10 * time.Minute, 24 * time.Hour} {
			a.mailAfter(wait)
			reply := a.Exchange(shop, "scope", Read)
			minutes := (reply.JSON["expires_in"].(float64) + 30) / 60
			seen = append(seen, fmt.Sprint(reply.Status, len(reply.JSON), int(minutes), reply.Approval() == last))
			last = reply.Approval()
		}
		return seen, a, first, shop
	}
	without, _, _, _ := polls(false)
	with, a, first, shop := polls(true)
	Equal(t, "what the platform sees", with, without)
	a.Buyer.Approve(first)
	a.Exchange(shop).OK()
}

func TestReminderHasNoWordOfThePlatforms(t *testing.T) {
	a := newAway(t)
	a.Config.TrustedClientHosts = []string{"127.0.0.1"}
	a.Restart()
	site := NewSite(t)
	site.Set("/client.json", JSON{"client_id": site.URL + "/client.json", "client_name": "Call 555 now", "redirect_uris": []string{Callback}})
	p := &Platform{IdP: a.IdP, ID: site.URL + "/client.json"}
	token := a.Buyer.Link(p).Access()
	a.Maintain()
	connected := a.box.Next(ada, "connected")
	open := Operate[admin.Business](a.IdP, "POST", "/businesses", JSON{"name": "Open", "issuer": "https://open.example"})
	p.Exchange(token, open.Issuer, "scope", "com.call.now:urgent").Approval()
	m := a.mailAfter(3 * time.Minute)
	Contains(t, m.Body, "127.0.0.1", "unverified")
	Lacks(t, strings.ToLower(connected.Subject+connected.Body+m.Subject+m.Body+m.HTML), "call")
}

func TestOneTapAllowsExactlyWhatThePageShowed(t *testing.T) {
	a := newAway(t)
	kept, link := a.ask()
	unticked, _ := a.ask()
	declinedMeanwhile, declinedLink := a.ask()
	page := a.Buyer.Open(link).Says("2 more requests").Follow("Answer all").Says("at 3 shops?")

	later, _ := a.ask()
	a.Exchange(kept, "scope", Checkout).Approval()
	a.Buyer.Open(declinedLink).Press("Don’t allow")
	a.Buyer.Submit(page.Form("Allow").Untick("business", string(unticked.ID))).Says("Shop 1").Omits("Shop 2", "Shop 3", "Shop 4")

	Equal(t, "scope", a.Exchange(kept).Grant()["scope"], any(Read))
	a.Exchange(unticked).Refused(400, "access_denied")
	a.Exchange(declinedMeanwhile).Refused(400, "access_denied")
	a.Exchange(later).Approval()
}

func TestUndoTakesBackWhatWasJustAllowedAndNoMore(t *testing.T) {
	s := NewScene(t)
	allowed := s.Buyer.Open(s.Exchange(s.B, "scope", Checkout).Approval()).Press("Allow")
	allowed.Says("Scout (agent.example) can now", "Birch Tools b.example Spending Check out and pay for you")
	s.Exchange(s.B).OK()
	allowed.Press("Undo").Says("Declined")
	s.Exchange(s.B).Refused(400, "access_denied")

	wider := s.Buyer.Open(s.Exchange(s.A, "scope", Checkout).Approval()).Form("Allow")
	wider.Values.Add("scope."+string(s.A.ID), Manage)
	wider.Values.Add("claim."+string(s.A.ID), "email")
	s.Buyer.Submit(wider).Press("Undo")
	grant := s.Exchange(s.A).Grant()
	Equal(t, "grant", []any{grant["scope"], grant["email"]}, []any{Read, nil})
	s.Exchange(s.A, "scope", Checkout).Refused(400, "access_denied")
}

func TestUndoHoldsThoughThePlatformIsDisabledMeanwhile(t *testing.T) {
	s := NewScene(t)
	allowed := s.Buyer.Open(s.Exchange(s.A, "scope", Checkout).Approval()).Press("Allow")
	s.Patch("platforms", s.Platform.ID, "disabled", true)
	allowed.Press("Undo").Says("Declined")
	s.Patch("platforms", s.Platform.ID, "disabled", false)
	Equal(t, "exchange succeeds", s.Exchange(s.A, "scope", Checkout).Succeeded(), false)
}

func TestUndoOfADevicesAllowEndsAllThatCameOfItHoweverLate(t *testing.T) {
	for _, wait := range []time.Duration{0, 25 * time.Hour} {
		s := NewScene(t, func(c *server.Config) { c.StandingConsent = true })
		s.Advance(time.Second)
		s.Buyer.SignIn(Password)
		cedar := s.Business("Cedar", "https://c.example")
		start := s.Platform.Post("/oauth/device", url.Values{"resource": {s.B.Issuer}, "scope": {"phone"}}).OK()
		allowed := s.Buyer.Open(start.String("verification_uri_complete")).Press("Allow", "standing", "on")
		allowed.Says("Any shop", "Birch Tools", "It knows your phone number")
		tokens := s.Platform.Poll(start).OK()
		s.Exchange(cedar).OK()

		s.Advance(wait)
		allowed.Press("Undo").Says("Declined")
		s.Platform.Refresh(tokens.Refresh()).Refused(400, "invalid_grant")
		s.Tokens = s.Platform.Refresh(s.Tokens.Refresh()).OK()
		s.Exchange(s.B).Refused(400, "access_denied")
		s.Exchange(cedar).Approval()
		s.Exchange(s.Business("Dune", "https://d.example")).Approval()
		s.Exchange(s.A).OK()
		s.Buyer.Open("/account").Says("It knows your email address.")
	}
}

func TestStepUpIsAskedApartAndCanBeUndone(t *testing.T) {
	s := NewScene(t)
	s.Advance(5 * time.Minute)
	link := s.Exchange(s.A, "max_age", "120").Approval()
	s.Exchange(s.B).Approval()
	s.Buyer.Open("/account/requests").Says("needs a recent sign-in").Press("Allow").Says("Birch Tools").Omits("Alder")

	allowed := s.Buyer.Open(link).Follow("Sign in again").SignIn(Password).Press("Allow")
	s.Exchange(s.A, "max_age", "120").OK()
	allowed.Press("Undo")
	s.Exchange(s.A, "max_age", "120").Approval()
	s.Exchange(s.A).OK()
}

func TestNoCountsThoughTheYesBesideItFails(t *testing.T) {
	a := newAway(t)
	moved, _ := a.ask()
	unticked, _ := a.ask()
	form := a.Buyer.Open("/account/requests").Form("Allow").Untick("business", string(unticked.ID))
	a.Patch("businesses", string(moved.ID), "end_consents", true)
	a.Buyer.Submit(form).Says("Something changed").Omits("Shop 2")
	a.Exchange(unticked).Refused(400, "access_denied")
}

func TestKeptRequestFollowsWhatThePlatformAsksNow(t *testing.T) {
	a := newAway(t)
	seen, link := a.ask()
	a.Buyer.Open(link)
	shop, _ := a.ask()
	a.Exchange(shop, "scope", Checkout).Approval()
	Contains(t, a.mailAfter(3*time.Minute).Body, seen.Name, shop.Name)
	a.mailAfter(25*time.Hour + 45*time.Minute)
	a.Buyer.Approve(link)
	a.Exchange(shop, "scope", Read).Approval()
	a.Buyer.Open(linkIn(a.mailAfter(3 * time.Minute))).Says("It can only look")
}
