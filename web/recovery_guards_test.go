package web_test

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/base/webclient"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/storage"
)

// openRecovery opens a new recovery link, which keeps the second factor, in a new browser.
func openRecovery(s *Scene) Page {
	return s.Visitor(s.Buyer.Email).Open(s.Buyer.RecoveryLink(false))
}

func askForReset(idp *IdP, email string) Page {
	return idp.Visitor(email).Open("/reset").Press("Send a code", "email", email)
}

func recordOf(idp *IdP, buyer string) admin.Buyer {
	return Operate[admin.Buyer](idp, "GET", "/buyers/"+buyer, nil)
}

// refusalOf posts to the admin API, and words the error.
func refusalOf(idp *IdP, route string) string {
	_, err := admin.Call[admin.None](idp.T.Context(), idp.Admin, "POST", route, nil)
	return fmt.Sprint(err)
}

// plantPasskey stands in for a ceremony, which takes a real browser.
func plantPasskey(s *Scene, name string) {
	id := recordOf(s.IdP, s.Buyer.Email).ID
	Must(s.Server.Admin.Store.ChangeAccount(s.T.Context(), id, func(a *storage.Account) (storage.ActivityKind, error) {
		a.Passkeys = []*storage.Passkey{{ID: "key", Buyer: id, Name: name}}
		return "", nil
	}))
}

// submitAtOnce posts the owner's form and the thief's together, and returns the owner's next page.
func submitAtOnce(owner *Buyer, ownersForm *webclient.Form, thief *Buyer, thiefsForm *webclient.Form) Page {
	return Race(2, func(i int) Page {
		if i == 0 {
			return owner.Submit(ownersForm)
		}
		return thief.Submit(thiefsForm)
	})[0]
}

func TestResetNeedsAnAddress(t *testing.T) {
	idp := Start(t, NewMailbox(t).Use)
	askForReset(idp, "ada").Says("Enter an email address")
}

func TestResetOfADisabledOrUnknownAccountLooksTheSameAndMailsNothing(t *testing.T) {
	s, box := mailScene(t)
	s.Patch("buyers", s.Buyer.Email, "disabled", true)
	for _, email := range []string{s.Buyer.Email, "unknown@example.com"} {
		askForReset(s.IdP, email).Says("Check your mail")
	}
	s.Stop() // It sends what is queued.
	Equal(t, "messages", box.Unread(), 0)
}

func TestResetFormIsAnsweredWhenMailHasBeenTurnedOff(t *testing.T) {
	s, _ := mailScene(t)
	page := s.Visitor("").Open("/reset")
	s.Config.SMTPURL = ""
	s.Restart()
	page.Press("Send a code", "email", s.Buyer.Email).Says("does not send mail")
}

func TestMailedCodeWorksOnce(t *testing.T) {
	s, box := mailScene(t)
	page := askForReset(s.IdP, s.Buyer.Email)
	code := box.Next(s.Buyer.Email, "Reset").Code()
	page.Press("Continue", "code", code).Says("Choose a new password")
	s.Advance(time.Minute) // Sooner than this, it would be a second click.
	page.Press("Continue", "code", code).Says("has expired")
}

func TestTicketOfAnotherStepIsNoRecoveryLink(t *testing.T) {
	s, _ := mailScene(t)
	s.Buyer.SetUpApp()
	stranger := s.Visitor(s.Buyer.Email)
	for step, page := range map[string]Page{
		"reset":       askForReset(s.IdP, s.Buyer.Email),
		"sign-in":     stranger.SignIn(Password),
		"own address": s.Buyer.Open("/account/profile/email").Press("Continue", "email", s.Buyer.Email),
	} {
		ticket := page.Form("Continue").Values.Get("ticket")
		Equal(t, step+" has a ticket", ticket != "", true)
		Equal(t, step+" ticket as a link", stranger.Open("/recover/"+ticket).Status, http.StatusNotFound)
	}
}

func TestCodeForANewAddressWorksOnlyForTheBuyerWhoAskedForIt(t *testing.T) {
	s, box := mailScene(t)
	thief := box.SignUp(s.IdP, "eve@example.com")
	thiefsPage := thief.Open("/account/profile/email").Press("Continue", "email", "eve2@example.com")
	ticket := thiefsPage.Form("Continue").Values.Get("ticket")
	code := box.Next("eve2@example.com", "Confirm").Code()

	page := s.Buyer.Open("/account/profile/email").Press("Continue", "email", "new@example.com")
	page.Press("Continue", "ticket", ticket, "code", code).Says("has expired")
	s.Buyer.Open("/account/profile").Says("ada@example.com Confirmed")
}

func TestEnteringTheSameAddressWithoutMailProvesNothing(t *testing.T) {
	s := NewScene(t)
	s.Buyer.Open("/account/profile/email").Press("Continue", "email", s.Buyer.Email).Says("Not confirmed")
}

func TestRefusedRecoveryFormChangesNothingAndKeepsTheLink(t *testing.T) {
	s := NewScene(t)
	s.SignUp("bo@example.com")
	page := openRecovery(s)
	page.Press("Save", "password", "too short").Says("at least 12")
	page.Press("Save", "password", newPassword, "email", "ada").Says("Enter an email address")
	page.Press("Save", "password", newPassword, "email", "BO@example.com").Says("already has an account")
	s.Exchange(s.A).OK()
	s.Visitor(s.Buyer.Email).SignIn(Password).At("/account")
	page.Press("Save", "password", newPassword).At("/account/security")
}

func TestResetByMailCannotReplaceTheAddress(t *testing.T) {
	s, box := mailScene(t)
	_, page := reset(s.IdP, box, s.Buyer.Email)
	page = page.Press("Save", "password", newPassword, "email", "eve@example.com")
	page.Follow("Profile").Says("ada@example.com Confirmed")
}

func TestRecoveryKeepsAProvedAddressAndAllThatTheBuyerSetUp(t *testing.T) {
	s, _ := mailScene(t)
	s.Buyer.Open("/account/directory/" + string(s.B.ID)).Press("Block")
	page := openRecovery(s).Press("Save", "password", newPassword)
	page.Follow("Profile").Says("ada@example.com Confirmed")
	page.Follow("Activity").Says("Alder", "Birch")
}

func TestResetByMailIsNamedInTheSignIn(t *testing.T) {
	s, box := mailScene(t)
	owner, page := reset(s.IdP, box, s.Buyer.Email)
	page.Press("Save", "password", newPassword)
	Equal(t, "sign-in", signInOf(s, owner), []any{"1", []any{"email"}})
}

func TestResettingFactorsIsReportedToTheBuyer(t *testing.T) {
	s, box := mailScene(t)
	owner := s.Visitor(s.Buyer.Email)
	owner.Open(owner.RecoveryLink(true)).Press("Save", "password", newPassword)
	owner.Open("/account/activity").Says("also removed your passkeys and authenticator app")
	Contains(t, box.Next(owner.Email, "A change").Body, "linked services and authenticator app were removed")
}

func TestResettingFactorsDiscardsTheRecoveryCodesAndPasskeys(t *testing.T) {
	s := NewScene(t)
	s.Buyer.SetUpApp()
	plantPasskey(s, "Planted")
	owner := s.Visitor(s.Buyer.Email)
	owner.Open(owner.RecoveryLink(true)).Press("Save", "password", newPassword).At("/account/security").Omits("Planted")
	// No page shows recovery codes while there is no app.
	stored := Must(s.Server.Admin.Store.AccountByEmail(t.Context(), owner.Email))
	Equal(t, "recovery codes", len(stored.Credentials.RecoveryCodes), 0)
}

func TestRecoveryIsAnnouncedByMail(t *testing.T) {
	s, box := mailScene(t)
	openRecovery(s).Press("Save", "password", newPassword)
	Contains(t, box.Next(s.Buyer.Email, "A change").Body, "Your account was recovered")
}

func TestRecoveryMailsNoAddressThatIsNotProved(t *testing.T) {
	s := NewScene(t)
	box := NewMailbox(t)
	box.Use(&s.Config)
	s.Restart()
	openRecovery(s).Press("Save", "password", newPassword).At("/account/security")
	s.Stop() // It sends what is queued.
	Equal(t, "messages", box.Unread(), 0)
}

func TestRecoverySharesTheLimitOnSecondFactorGuesses(t *testing.T) {
	s := NewScene(t)
	app := s.Buyer.SetUpApp()
	page := openRecovery(s)
	for range 10 {
		page.Press("Save", "password", newPassword, "code", "wrong").Says("not right")
	}
	code := app.NextCode()
	page.Press("Save", "password", newPassword, "code", code).Says("Too many attempts")
	s.Visitor(s.Buyer.Email).SignIn(Password).Press("Continue", "code", code).Says("Too many attempts")
}

func TestWrongGuessesDoNotDelayARecoveryThatNeedsNoCode(t *testing.T) {
	s := NewScene(t)
	s.Buyer.SetUpApp()
	thiefsPage := s.Visitor(s.Buyer.Email).SignIn(Password)
	for range 10 {
		thiefsPage.Press("Continue", "code", "wrong").Says("not right")
	}
	thiefsPage.Press("Continue", "code", "wrong").Says("Too many attempts")
	owner := s.Visitor(s.Buyer.Email)
	owner.Open(owner.RecoveryLink(true)).Press("Save", "password", newPassword).At("/account/security")
}

func TestRecoveryTakesOnlyACurrentCodeFromTheApp(t *testing.T) {
	s := NewScene(t)
	app := s.Buyer.SetUpApp()
	s.Advance(10 * time.Minute)
	page := openRecovery(s)
	for _, offset := range []time.Duration{-time.Minute, 2 * time.Minute} {
		code := Must(totp.GenerateCode(app.Seed, s.Now().Add(offset)))
		page.Press("Save", "password", newPassword, "code", code).Says("not right")
	}
	page.Press("Save", "password", newPassword, "code", app.Code()).At("/account/security")
}

func TestRecoveryUsesItsSecondFactorUp(t *testing.T) {
	s := NewScene(t)
	app := s.Buyer.SetUpApp()
	for _, code := range []string{app.NextCode(), app.RecoveryCodes[0]} {
		openRecovery(s).Press("Save", "password", newPassword, "code", code).At("/account/security")
		openRecovery(s).Press("Save", "password", newPassword, "code", code).Says("not right")
	}
}

func TestRecoveryLinkWorksOnceUnderContention(t *testing.T) {
	s := NewScene(t)
	link := s.Buyer.RecoveryLink(false)
	var pages []Page
	for range 5 {
		pages = append(pages, s.Visitor(s.Buyer.Email).Open(link))
	}
	statuses := Race(len(pages), func(i int) int { return pages[i].Press("Save", "password", newPassword).Status })
	Equal(t, "refused", Count(statuses, func(status int) bool { return status == http.StatusNotFound }), len(pages)-1)
}

// Recovery hashes the new password between reading the account and writing it, which leaves time for a change.
func TestResetAndChangeOfAddressCannotBothSucceed(t *testing.T) {
	s, box := mailScene(t)
	id := string(recordOf(s.IdP, s.Buyer.Email).ID)
	owner, page := reset(s.IdP, box, s.Buyer.Email)
	change := s.Buyer.Open("/account/profile/email").Press("Continue", "email", "eve@example.com").Form("Continue")
	change.Set("code", box.Next("eve@example.com", "Confirm").Code())

	page = submitAtOnce(owner, page.Form("Save").Set("password", newPassword), s.Buyer, change)
	wasReset := page.Status == http.StatusOK
	Equal(t, "the address changed", recordOf(s.IdP, id).Email == "eve@example.com", !wasReset)
}

func TestRecoveryCannotSkipAnAppThatIsSetUpMeanwhile(t *testing.T) {
	s := NewScene(t)
	owner := s.Visitor(s.Buyer.Email)
	recovery := owner.Open(owner.RecoveryLink(false)).Form("Save").Set("password", newPassword)
	appPage := s.Buyer.Open("/account/security/app")
	seed := regexp.MustCompile(`[A-Z2-7]{32}`).FindString(appPage.Text())
	turnOn := appPage.Form("Turn on").Set("code", Must(totp.GenerateCode(seed, s.Now())))

	page := submitAtOnce(owner, recovery, s.Buyer, turnOn)
	if page.Status == http.StatusOK {
		s.Visitor(owner.Email).SignIn(newPassword).At("/account")
	} else {
		page.Says("not right")
	}
}

func TestRecoveryEndsEveryOtherLinkAndMailedCode(t *testing.T) {
	s, box := mailScene(t)
	otherLink := s.Buyer.RecoveryLink(true)
	otherReset := askForReset(s.IdP, s.Buyer.Email)
	code := box.Next(s.Buyer.Email, "Reset").Code()
	openRecovery(s).Press("Save", "password", newPassword).At("/account/security")
	Equal(t, "the other link", s.Get(otherLink).Status, http.StatusNotFound)
	otherReset.Press("Continue", "code", code).Says("has expired")
}

func TestRecoveryEndsACodeThatIsNotYetRedeemed(t *testing.T) {
	s := NewScene(t)
	code := s.Buyer.Code(s.Platform)
	openRecovery(s).Press("Save", "password", newPassword).At("/account/security")
	s.Platform.Redeem(code).Refused(http.StatusBadRequest, "invalid_grant")
}

func TestNewPasswordEndsASignInThatWaitsForItsSecondFactor(t *testing.T) {
	s := NewScene(t)
	app := s.Buyer.SetUpApp()
	waiting := s.Visitor(s.Buyer.Email).SignIn(Password)
	s.Buyer.Open("/account/security/password").Press("Save", "password", newPassword).At("/account/security")
	waiting.Press("Continue", "code", app.NextCode()).Says("has expired")
}

// Browsers that have signed in share an allowance of guesses, which the thief's must leave.
func TestThiefsBrowserCannotLockTheOwnerOutAfterARecovery(t *testing.T) {
	s := NewScene(t)
	owner := s.Visitor(s.Buyer.Email)
	owner.Open(owner.RecoveryLink(false)).Press("Save", "password", newPassword)
	for range 10 {
		s.Buyer.SignIn("a wrong guess").Says("do not match")
	}
	owner.SignIn(newPassword).At("/account")
}

func TestRecoveryGoesOnOnlyToOurOwnPages(t *testing.T) {
	s := NewScene(t)
	for next, want := range map[string]string{
		"/account/activity": "/account/activity",
		"//evil.example":    "/account/security",
	} {
		owner := s.Visitor(s.Buyer.Email)
		link := owner.RecoveryLink(false) + "?next=" + url.QueryEscape(next)
		owner.Open(link).Press("Save", "password", newPassword).At(want)
	}
}

func TestFirstProofOfAnAddressClearsASquattersProfileAndHistory(t *testing.T) {
	s := NewScene(t)
	s.Buyer.Open("/account/profile/details").Press("Save", "name", "Sam Squatter", "phone", "+442079460000")
	s.Buyer.Open("/account/directory/" + string(s.B.ID)).Press("Block")
	s.Exchange(s.A).OK()
	s.Maintain()
	traces := []string{"Sam Squatter", "+442079460000", string(s.A.ID), s.Platform.ID, string(storage.ProfileChanged)}
	Contains(t, s.Buyer.Open("/account/profile/data").Press("Download").Body, traces...)
	box := NewMailbox(t)
	box.Use(&s.Config)
	s.Restart()

	owner, page := reset(s.IdP, box, s.Buyer.Email)
	page.Press("Save", "password", newPassword)
	s.Maintain()
	export := owner.Open("/account/profile/data").Press("Download").Body
	Contains(t, export, `"email_verified": true`, `"blocked": []`, string(s.B.ID)) // The refusal may be the owner's own, and stays.
	Lacks(t, export, traces...)
}

func TestDisablingABuyerEndsTheirRecoveryLinksForGood(t *testing.T) {
	s := NewScene(t)
	link := s.Buyer.RecoveryLink(false)
	s.Patch("buyers", s.Buyer.Email, "disabled", true)
	s.Patch("buyers", s.Buyer.Email, "disabled", false)
	Equal(t, "the link", s.Get(link).Status, http.StatusNotFound)
}

func TestOperatorIsToldWhyARecoveryCannotStart(t *testing.T) {
	s, _ := mailScene(t)
	buyer := "/buyers/" + s.Buyer.Email
	s.Patch("buyers", s.Buyer.Email, "disabled", true)
	Contains(t, refusalOf(s.IdP, buyer+"/recovery-link"), "is disabled")
	Contains(t, refusalOf(s.IdP, buyer+"/recovery-mail"), "must be enabled")

	s.Patch("buyers", s.Buyer.Email, "disabled", false)
	s.Config.SMTPURL = ""
	s.Restart()
	Contains(t, refusalOf(s.IdP, buyer+"/recovery-mail"), "--smtp-url")

	unknown := refusalOf(s.IdP, "/buyers/unknown@example.com/recovery-link")
	Contains(t, unknown, "not found")
	Lacks(t, unknown, "unknown@")
}

func TestMailedRecoveryLinkStillNeedsTheSecondFactor(t *testing.T) {
	s, box := mailScene(t)
	s.Buyer.SetUpApp()
	Operate[admin.None](s.IdP, "POST", "/buyers/"+s.Buyer.Email+"/recovery-mail", nil)
	link := regexp.MustCompile(`http\S+`).FindString(box.Next(s.Buyer.Email, "Get back").Body)
	s.Visitor(s.Buyer.Email).Open(link).Press("Save", "password", newPassword).Says("not right")
}

func TestRecoveryLinkIsAudited(t *testing.T) {
	s := NewScene(t)
	s.Buyer.RecoveryLink(false)
	newest := Operate[admin.List[admin.Action]](s.IdP, "GET", "/audit?limit=1", nil).Items[0]
	Equal(t, "action", newest.Action, "buyer.recover")
	Equal(t, "target", newest.Target, string(recordOf(s.IdP, s.Buyer.Email).ID))
}
