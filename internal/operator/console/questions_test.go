package console_test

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

func TestOverviewHasTotalsTrendsAndWhoIsBusy(t *testing.T) {
	s := NewScene(t)
	s.Exchange(s.A).OK()
	s.Exchange(s.A).OK()
	s.Exchange(s.B).Approval()
	enter(s.IdP).Says("Buyers 1", "Links 1", "Consents 1", "Businesses 2", "Alder Books 2 Birch Tools 1", "Scout 3", "No backup").
		Follow("Businesses").Says("Alder Books https://a.example Own server 1 2 0 0", "Birch Tools https://b.example Own server 0 0 0 1").
		Follow("Platforms").Says("Registered 1 2 0 1")
	Operate[admin.None](s.IdP, "POST", "/backup-receipt", nil)
	s.Advance(24 * time.Hour)
	s.SignUp("bo@example.com")
	enter(s.IdP).Says("Buyers 2 +1 since", "Links 1 +0 since", "Last backup").Omits("No backup")
}

func TestLargeStoreIsCountedOnlyInTheBackground(t *testing.T) {
	s := NewScene(t)
	s.HoldBackgroundWork()
	AddShops(s.Store(), "shop", 3100, "")
	enter(s.IdP).Says("being counted")
	s.Maintain()
	s.Business("Cedar", "https://c.example")
	s.Maintain()
	enter(s.IdP).Says("Businesses 3,102")
	s.Advance(time.Hour)
	s.Maintain()
	enter(s.IdP).Says("Businesses 3,103")
}

func TestImportShowsItsDryRunFirst(t *testing.T) {
	s := NewScene(t)
	operator := s.Visitor("")
	operator.Open(Operate[admin.Link](s.IdP, "POST", "/console-link", nil).URL).Press("Enter")
	form := operator.Open("/admin/businesses").Follow("Import").Form("Check the file")
	status, body := upload(t, operator, form, "file", "issuer,name\nnowhere,Cedar\n")
	Equal(t, body, status, 422)
	exported := operator.Open("/admin/businesses").Follow("Export").Body
	_, body = upload(t, operator, form, "file", strings.Replace(exported, "Birch Tools", "Birch <b>", 1))
	Contains(t, body, "nothing has changed yet", "0 added, 1 updated, 1 unchanged", "Birch &lt;b&gt;")
	operator.Open("/admin/businesses").Says("Birch Tools")
	operator.Submit(form.Set("action", "import", "checked", regexp.MustCompile(`name="checked" value="([^"]+)`).FindStringSubmatch(body)[1])).Says("Done")
	operator.Open("/admin/businesses").Says("Birch <b>")

	status, _ = upload(t, s.Buyer, form, "file", strings.Repeat("x", 70<<10))
	Equal(t, "a stranger's upload", status, 413)
}

func TestOperatorSeesAndEndsABuyersAccess(t *testing.T) {
	s := NewScene(t)
	s.Buyer.SetUpApp()
	buyers := enter(s.IdP).Follow("Buyers")
	buyers.Follow("ada@example.com").Says("password", "authenticator app", "Scout", "Alder Books through Scout")
	Equal(t, "audit", lastAction(s.IdP), "console link: buyer.view")
	page := buyers.Follow("ada@example.com").Press("Withdraw Alder")
	s.Exchange(s.A).Approval()
	s.Buyer.Open("/account/activity").Says("Done by the people who run this service")
	page = page.Press("Disconnect Scout").Says("No platform is linked")
	s.Exchange(s.A).Refused(400, "invalid_request")
	page = page.Press("End the session").Says("No browser")
	s.Buyer.Open("/account").At("/signin")
	page.Press("Remove password").Says("only way to sign in").Press("Remove authenticator").Omits("authenticator")
	s.Buyer.Open("/account").SignIn(Password).At("/account")
}

func TestBuyersConsentsComeInPages(t *testing.T) {
	s := NewScene(t)
	other := s.IdP.Platform("Other")
	s.Buyer.Link(other)
	shops := AddShops(s.Store(), "shop", 250, "")
	GiveConsents(s.Store(), s.Buyer.ID(), s.Platform.ID, shops)
	GiveConsents(s.Store(), s.Buyer.ID(), other.ID, shops)
	seen := map[string]int{}
	var a admin.Access
	for more := true; more; more = a.Next != "" {
		a = Operate[admin.Access](s.IdP, "GET", "/buyers/ada@example.com/access?after="+url.QueryEscape(a.Next), nil)
		for _, c := range a.Consents {
			seen[string(c.Platform)]++
		}
	}
	Equal(t, "consents", seen, map[string]int{s.Platform.ID: 251, other.ID: 250})
}

func TestWholeAddressIsFoundByItsKey(t *testing.T) {
	s := NewScene(t)
	s.SignUp("nada@example.com")
	for search, want := range map[string]int{"ADA@example.com": 1, "da@example.com": 0, "ada@exam": 2, "@example.com": 2} {
		Equal(t, search, len(Operate[admin.List[admin.Buyer]](s.IdP, "GET", "/buyers?q="+url.QueryEscape(search), nil).Items), want)
	}
}

func TestExplanationIsWhatTheExchangeThenAnswers(t *testing.T) {
	s := NewScene(t, func(c *server.Config) { c.StandingConsent = true })
	s.HoldBackgroundWork()
	agree := func(b admin.Business, scope, why string) {
		t.Helper()
		withoutAudit := func() string {
			return regexp.MustCompile(`(?m)^\{"(backup|records|table":"audit_entries).*\n`).ReplaceAllString(BackupText(t, s.Store()), "")
		}
		before := withoutAudit()
		e := Operate[admin.Explanation](s.IdP, "POST", "/explanations", JSON{"buyer": s.Buyer.Email, "platform": s.Platform.ID, "business": b.Issuer, "scopes": []string{scope}})
		Equal(t, "the store is unchanged", withoutAudit() == before, true)
		Contains(t, e.Why, why)
		answer := s.Exchange(b, "scope", scope)
		if answer.Succeeded() {
			Equal(t, why, e.Answer+" "+strings.Join(e.Scopes, " "), fmt.Sprint("grant ", answer.Grant()["scope"]))
		} else {
			Equal(t, why, e.Answer, answer.String("error"))
		}
	}
	agree(s.A, "OpenID+email", "covers the request")
	agree(s.A, Manage, "does not cover "+Manage)
	agree(s.A, "com.example.x:y", "does not declare")
	agree(s.B, Read, "has not consented")
	s.Buyer.Open(s.Exchange(s.B).Approval()).Press("Don’t allow")
	agree(s.B, Read, "declined this")
	s.Buyer.Open("/account/connection?platform="+s.Platform.ID).Press("Save", "standing", "on", "standing.scope", Read)
	agree(s.Business("Cedar", "https://c.example"), Read, "standing consent covers")
	agree(admin.Business{Issuer: "https://nowhere.example"}, Read, "No business")
	s.Buyer.Withdraw(s.A)
	agree(s.A, Read, "withdrawn")
	s.Buyer.Open("/account/directory/" + string(s.A.ID)).Press("Block")
	agree(s.A, Read, "blocked")
	s.Patch("businesses", s.A.Issuer, "disabled", true)
	agree(s.A, Read, "business is disabled")
	s.Platform.Revoke(s.Tokens.Refresh()).OK()
	agree(s.B, Read, "must link again")
	s.Patch("buyers", s.Buyer.Email, "disabled", true)
	agree(s.B, Read, "account is disabled")
	s.Patch("platforms", s.Platform.ID, "disabled", true)
	agree(s.B, Read, "platform is disabled")
	enter(s.IdP).Follow("Explain").Press("Explain", "buyer", s.Buyer.Email, "platform", s.Platform.ID, "business", "b.example").Says("invalid_client")
}

func TestOldSecretWorksOnlyDuringItsOverlap(t *testing.T) {
	s := NewScene(t)
	path := "/platforms/" + s.Platform.ID
	rotate := func(seconds int) string {
		return Operate[admin.Platform](s.IdP, "POST", path+"/secret", JSON{"overlap_seconds": seconds}).ClientSecret
	}
	working := func(secrets ...string) (works []bool) {
		for _, secret := range secrets {
			s.Platform.Secret = secret
			works = append(works, s.Exchange(s.A).Succeeded())
		}
		return works
	}
	first := s.Platform.Secret
	second := rotate(60)
	Equal(t, "in the overlap", working(first, second, ""), []bool{true, true, false})
	s.Advance(61 * time.Second)
	Equal(t, "after it", working(first, second), []bool{false, true})
	third := rotate(60)
	fourth := rotate(0)
	Equal(t, "after a leak", working(second, third, fourth), []bool{false, false, true})
	fifth := rotate(60)
	s.Patch("platforms", s.Platform.ID, "end_overlap", true)
	Equal(t, "ended early", working(fourth, fifth), []bool{false, true})
	sixth := rotate(60)
	s.Patch("platforms", s.Platform.ID, "jwks_uri", NewSite(t).URL)
	Equal(t, "after a change to keys", working(fifth, sixth), []bool{false, false})
	Contains(t, s.Refusal("POST", path+"/secret", JSON{"overlap_seconds": 1 << 40}), "30 days")
}
