package browser_test

import (
	"bytes"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/webauthn"
	"github.com/chromedp/chromedp"
	"github.com/pquerna/otp/totp"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/base/webclient"
)

// authenticator gives the browser a virtual one.
func (b *tab) authenticator() webauthn.AuthenticatorID {
	Must(chromedp.Call(b.ctx, webauthn.Enable, webauthn.EnableParams{}))
	return Must(chromedp.Call(b.ctx, webauthn.AddVirtualAuthenticator, webauthn.AddVirtualAuthenticatorParams{Options: &webauthn.VirtualAuthenticatorOptions{
		Protocol: webauthn.AuthenticatorProtocolCtap2, Transport: webauthn.AuthenticatorTransportInternal,
		HasResidentKey: true, HasUserVerification: true, IsUserVerified: true, AutomaticPresenceSimulation: true,
	}})).AuthenticatorID
}

// await waits for a page that a script leads to.
func (b *tab) await(words string) *tab {
	b.t.Helper()
	return b.do(chromedp.WaitVisible(chromedp.Search(fmt.Sprintf(`//main[contains(., %q)]`, words))))
}

func (b *tab) signOut() *tab { return b.open("/signout").press("Sign out") }

// withoutAutofill makes later pages wait for the button, as in a browser that has no autofill for passkeys.
func (b *tab) withoutAutofill(more string) {
	Must(chromedp.Call(b.ctx, cdppage.AddScriptToEvaluateOnNewDocument, cdppage.AddScriptToEvaluateOnNewDocumentParams{
		Source: "PublicKeyCredential.isConditionalMediationAvailable = async () => false;" + more,
	}))
}

func TestPasskeyJourney(t *testing.T) {
	s := NewScene(t)
	p, callback, _ := agent(t, s.IdP)
	b := newTab(t, s.IdP).open("/account/security").signIn(s.Buyer.Email)
	b.authenticator()
	b.press("Add: Passkeys").fill("name", "Phone").press("Add passkey").says("Passkey added")
	b.press("Change Phone").fill("name", "Work phone").press("Save").says("Work phone")

	// The virtual authenticator accepts the autofill's suggestion by itself.
	b.signOut().open(p.AuthURL("redirect_uri", callback, "resource", s.A.Issuer)).await("Let Scout").press("Allow")
	grant := p.Exchange(p.Redeem(b.code(), "redirect_uri", callback).Access(), s.A.Issuer).Grant()
	Equal(t, "sign-in", []any{grant["acr"], grant["amr"]}, []any{"phr", []any{"hwk", "user", "mfa"}})

	var backup bytes.Buffer // The passkey must come through a restore.
	Check(t, s.Server.Admin.Store.Backup(t.Context(), &backup))
	s.Config.Data = EmptyData(t)
	Must(s.Config.Data.Restore(t.Context(), bytes.NewReader(backup.Bytes())))
	s.Restart()

	b.withoutAutofill("")
	b.signOut().open("/account/security").press("Use a passkey").says("Used just now")
	b.press("Change Work phone").press("Remove").says("Passkey removed")
	b.signOut().open("/signin").press("Use a passkey").says("was not accepted")
}

func TestPasskeyAnswerWorksOnceAndInItsOwnBrowser(t *testing.T) {
	s := NewScene(t)
	b := newTab(t, s.IdP).open("/account/security/passkeys").signIn(s.Buyer.Email)
	b.authenticator()
	b.press("Add passkey").says("Passkey added")
	b.withoutAutofill(`HTMLFormElement.prototype.submit = function () {
		window.sent = new URLSearchParams(new FormData(this)).toString(); document.querySelector("main").append("held back") }`)
	b.signOut().open("/signin").click("Use a passkey").await("held back")
	form := &webclient.Form{Action: s.URL("/signin/passkey"), Values: Must(url.ParseQuery(eval[string](b, "sent")))}

	twin := func() *Buyer {
		copied := s.Visitor("")
		for _, c := range Must(chromedp.Call(b.ctx, network.GetCookies, network.GetCookiesParams{})).Cookies {
			copied.Browser.Client.Jar.SetCookies(Must(url.Parse(s.Issuer)), []*http.Cookie{{Name: c.Name, Value: c.Value}})
		}
		return copied
	}
	stranger := s.Visitor("")
	stranger.Submit((&webclient.Form{Action: form.Action, Values: maps.Clone(form.Values)}).Set("csrf", stranger.Open("/signin").Form("Sign in").Values.Get("csrf"))).Says("not accepted")
	twin().Submit(form).At("/account")
	twin().Submit(form.Set("form_id", "not a second click")).Says("not accepted")
}

func TestMailAndSecondFactorJourney(t *testing.T) {
	const email = "ada@example.com"
	box := NewMailbox(t)
	idp := Start(t, box.Use)
	b := newTab(t, idp).open("/").press("Create an account").fill("email", email, "password", Password).press("Create account")
	b.fill("code", box.Next(email, "Confirm").Code()).press("Continue").says("Your connections")

	b.open("/account/security").press("Set up")
	Equal(t, "QR code's width", eval[int](b, "document.images[1].decode().then(() => document.images[1].naturalWidth)"), 400)
	seed := regexp.MustCompile(`[A-Z2-7]{32}`).FindString(b.text())
	recovery := regexp.MustCompile(`\w{4}-\w{4}-\w{4}`).FindString(b.fill("code", Must(totp.GenerateCode(seed, idp.Now()))).press("Turn on").text())
	Contains(t, box.Next(email, "A change").Body, "authenticator app was set up")

	idp.Advance(time.Minute)
	b.signOut().press("Sign in").signIn(email).fill("code", Must(totp.GenerateCode(seed, idp.Now()))).press("Continue").says("Your connections")

	b.signOut().press("Sign in").press("Forgotten").fill("email", email).press("Send a code").fill("code", box.Next(email, "Reset").Code()).press("Continue")
	newTab(t, idp).open(b.location()).says("Choose a new password") // A scanner that runs scripts uses nothing up.
	b.fill("password", "a new and longer password", "code", recovery).press("Save").says("must connect again")
	b.open("/account/profile").press("Delete").press("Delete it").says("deleted")
}

func TestDirectoryJourney(t *testing.T) {
	s := NewScene(t)
	c := s.Business("Cedar Coffee", "https://c.example")
	b := newTab(t, s.IdP).open("/account").signIn(s.Buyer.Email).press("Add shops")
	b.click("Birch").click("Cedar").press("Review").says("at 2 shops?").press("Allow").says("Saved")
	s.Exchange(s.B).OK()
	b.click("Cedar").press("Change Cedar").press("Block this shop").press("Block").says("Blocked shops")
	s.Exchange(c).Refused(400, "access_denied")
}

// What browsers and password managers hand back is not always what the standard describes.
func TestPasskeysFromEveryKindOfBrowser(t *testing.T) {
	for name, script := range map[string]string{
		"an extension output that nobody asked for": `
			const submit = HTMLFormElement.prototype.submit;
			HTMLFormElement.prototype.submit = function () {
				this.credential.value = JSON.stringify({ ...JSON.parse(this.credential.value), clientExtensionResults: { appid: false } });
				submit.call(this);
			};`,
		"a credential that cannot turn itself into JSON": `
			PublicKeyCredential.prototype.toJSON = () => { throw new TypeError("Illegal invocation") };
			PublicKeyCredential.parseCreationOptionsFromJSON = undefined;
			PublicKeyCredential.parseRequestOptionsFromJSON = undefined;`,
	} {
		t.Run(name, func(t *testing.T) {
			s := NewScene(t)
			b := newTab(t, s.IdP)
			b.withoutAutofill(script)
			b.open("/account/security/passkeys").signIn(s.Buyer.Email).authenticator()
			b.press("Add passkey").says("Passkey added")
			b.signOut().open("/signin").press("Use a passkey").says("Your connections")
		})
	}
}

func TestPasskeyWorksOnceItIsSyncedAndARefusalIsLogged(t *testing.T) {
	s := NewScene(t)
	b := newTab(t, s.IdP)
	b.withoutAutofill("")
	id := b.open("/account/security/passkeys").signIn(s.Buyer.Email).authenticator()
	b.press("Add passkey").says("Passkey added")
	key := Must(chromedp.Call(b.ctx, webauthn.GetCredentials, webauthn.GetCredentialsParams{AuthenticatorID: id})).Credentials[0]
	Must(chromedp.Call(b.ctx, webauthn.SetCredentialProperties, webauthn.SetCredentialPropertiesParams{
		AuthenticatorID:   id,
		CredentialID:      key.CredentialID,
		BackupEligibility: new(true),
		BackupState:       new(true),
	}))
	b.signOut().open("/signin").press("Use a passkey").says("Your connections")

	Must(chromedp.Call(b.ctx, webauthn.SetResponseOverrideBits, webauthn.SetResponseOverrideBitsParams{AuthenticatorID: id, IsBogusSignature: new(true)}))
	b.signOut().open("/signin").press("Use a passkey").says("was not accepted")
	Contains(t, s.Log.String(), "a passkey was refused", "signature")
}
