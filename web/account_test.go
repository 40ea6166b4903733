package web_test

import (
	"fmt"
	"net/url"
	"slices"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

func TestBuyerNarrowsWidensAndEndsAConsent(t *testing.T) {
	s := NewScene(t)
	id := string(s.A.ID)
	s.Exchange(s.A).OK()
	s.Maintain()
	page := s.Buyer.Open("/account").Says("Scout agent.example", "Alder Books a.example Looking Looking See your orders Shares No personal details Last used just now").Follow("Change Alder")
	page = page.Press("Save", "scope."+id, Checkout, "claim."+id, "name", "ends", "2001-01-01").Says("Choose today or a later day")

	tomorrow := s.Now().UTC().AddDate(0, 0, 1)
	page.Press("Save", "ends", tomorrow.Format(time.DateOnly)).Says("Saved", "Last day "+tomorrow.Format("2 Jan 2006")) // The ticks were kept.
	grant := s.Exchange(s.A).Grant()
	Equal(t, "grant", []any{grant["scope"], grant["name"]}, []any{Checkout, "Ada Example"})
	s.Buyer.Approve(s.Exchange(s.A, "scope", Read).Approval()) // Widening keeps the end date.

	s.Advance(tomorrow.Truncate(24 * time.Hour).Add(24*time.Hour - time.Minute).Sub(s.Now()))
	s.Tokens = s.Platform.Refresh(s.Tokens.Refresh()).OK()
	s.Exchange(s.A).OK()
	s.Advance(time.Minute)
	s.Buyer.Open("/account").Omits("Alder")
	s.Buyer.Approve(s.Exchange(s.A).Approval())
	s.Exchange(s.A).OK()
}

func TestWithdrawEverywhereAndBlock(t *testing.T) {
	s := NewScene(t)
	other := s.IdP.Platform("Other")
	token := s.Buyer.Link(other, "resource", s.A.Issuer, "resource", s.B.Issuer).Access()
	about := func() Page { return s.Buyer.Open("/account/directory/" + string(s.A.ID)) }
	about().Says("Scout", "Other").Press("Withdraw everywhere")
	open := s.Buyer.Open(s.Exchange(s.A).Approval())
	pending := s.Buyer.Open(other.AuthURL("resource", s.A.Issuer))
	other.Exchange(token, s.A.Issuer).Approval()
	other.Exchange(token, s.B.Issuer).OK()

	about().Press("Block").Says("Blocked shops")
	open.Press("Allow").Says("not open")
	pending.Press("Allow").Says("You have blocked this shop").Press("Allow").Code()
	s.Advance(20 * time.Minute)
	s.Exchange(s.A).Refused(400, "access_denied")
	other.Exchange(token, s.A.Issuer).Refused(400, "access_denied")

	s.Buyer.Open("/account").Press("Unblock")
	s.Exchange(s.A).Approval()
}

func TestApprovalIsAnsweredOnTheAccount(t *testing.T) {
	s := NewScene(t)
	s.Exchange(s.B, "scope", Checkout).Approval()
	s.Buyer.Open("/account").Says("Let Scout shop for you at Birch Tools?", "Spending Check out and pay for you").Press("Allow").Follow("See all").Omits("Let Scout")
	Equal(t, "scope", s.Exchange(s.B).Grant()["scope"], any(Checkout))
}

func TestFiveHundredConsentsAreApprovedSearchedAndPaged(t *testing.T) {
	s := NewScene(t)
	shops := Race(499, func(i int) string {
		return string(s.Business(fmt.Sprintf("Shop %03d", i), fmt.Sprintf("https://s%d.example", i)).ID)
	})
	s.Patch("businesses", s.B.Issuer, "disabled", true)
	s.Buyer.Open("/account/directory").Says("Alder Books a.example Allowed", "Shop 022").Omits("Birch", "Shop 023").Follow("Next page").Says("Shop 023")
	s.Buyer.Open("/account/directory?q=+SHOP+49").Says("Shop 498").Omits("Shop 489")
	for batch := range slices.Chunk(shops, 50) {
		s.Buyer.Open("/account/consents?" + url.Values{"platform": {s.Platform.ID}, "business": batch}.Encode()).Press("Allow").Says("Saved")
	}
	s.Exchange(s.A, "resource", "s498.example").OK()

	page := s.Buyer.Open("/account").Says("Page 1 of 25 · 500 shops", "Shop 018").Omits("Shop 019")
	if len(page.Body) > 40_000 {
		t.Errorf("the page has %d bytes", len(page.Body))
	}
	page.Follow("Next").Press("Withdraw Shop 019").Says("Page 2 of 25 · 499")
	s.Buyer.Open("/account?q=S498.exa").Says("Shop 498").Omits("Shop 497", "Page")
}

func TestBuyerNarrowsWhatAPlatformKnows(t *testing.T) {
	s := NewScene(t)
	s.Buyer.Submit(s.Buyer.Open("/account").Follow("Settings").Form("Save").Set("own", "phone")).Omits("It knows")
	Equal(t, "userinfo's claims", len(s.Get("/oauth/userinfo", "Authorization", "Bearer "+s.Tokens.Access()).OK().JSON), 1)
}

func TestActivityTellsWhatHappenedForNinetyDays(t *testing.T) {
	s := NewScene(t)
	s.Exchange(s.A).OK()
	s.Exchange(s.A).OK()
	s.Buyer.Withdraw(s.A)
	s.Maintain()
	s.Buyer.Open("/account/activity").Says("keep this for 90 days", "2 shop visits in 30 days", "2 visits", "Signed in", "Connected Scout",
		"Let Scout (agent.example) shop for you at Alder Books (a.example)", "Withdrew Alder Books")
	s.Advance(90 * 24 * time.Hour)
	s.Buyer.SignIn(Password).Follow("Activity").Omits("Alder", "Scout")
}

func TestOthersTextStaysText(t *testing.T) {
	box := NewMailbox(t)
	idp := Start(t, box.Use)
	b := box.SignUp(idp, "ada@example.com")
	shop := idp.Business("<script>alert(1)</script>", "https://a.example")
	p := idp.Platform("Scout\u202Eknab\r\nBcc: eve@example.com")
	page := b.Open(p.AuthURL("resource", shop.Issuer)).Says("<script>alert(1)</script>", "Scoutknab Bcc")
	page.Press("Allow").Code()
	for _, body := range []string{page.Body, b.Open("/account").Body, b.Open("/account/activity").Body, b.Open("/account/directory?q=%22%3E%3Cscript%3E").Body} {
		Lacks(t, body, "<script>", "\u202E")
	}
	notice := box.Next(b.Email, "connected")
	Equal(t, "subject and Bcc", []string{notice.Subject, notice.Header.Get("Bcc")}, []string{"Scoutknab Bcc: eve@example.com is now connected to your account", ""})

	reader := &storage.Buyer{Email: b.Email, EmailVerified: true}
	idp.Server.Admin.Accounts.TellLinked(t.Context(), reader, &storage.Client{Name: "A\r\nBcc: eve@example.com\n\nB"}, nil, false)
	Equal(t, "subject from text that no registry cleaned", box.Next(b.Email, "connected").Subject, "A Bcc: eve@example.com B is now connected to your account")
}

func TestOperatorBrandsThePagesAndClosesSignUp(t *testing.T) {
	idp := Start(t)
	form := idp.Visitor("").Open("/signup").Form("Create account")
	idp.Config.SignUpClosed = true
	idp.Config.Brand = page.Brand{
		Name: "Harbour ID", Accent: Must(page.ParseColour("FF0")), Logo: Must(page.ParseLogo([]byte("<svg/>"))), TermsURL: "https://id.example/terms",
	}
	idp.Restart()
	visitor := idp.Visitor("")
	signIn := visitor.Open("/signin").Says("Harbour ID", "Terms").Omits("Create an account")
	visitor.Submit(form.Set("csrf", signIn.Form("Sign in").Values.Get("csrf"), "email", "ada@example.com", "password", Password)).Says("Sign-up is closed")
	Equal(t, "logo", idp.Get("/static/logo").Body, "<svg/>")
	Contains(t, idp.Get("/static/style.css").Body, "--accent: #6b6b00;", "--accent: #ffff00;")
}
