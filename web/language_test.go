package web_test

import (
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/service/words"
)

func speaking(b *Buyer, acceptLanguage string) *Buyer {
	b.Browser.Header.Set("Accept-Language", acceptLanguage)
	return b
}

func isIn(t *testing.T, page Page, tag string) Page {
	t.Helper()
	Contains(t, page.Body, `<html lang="`+tag+`"`)
	return page
}

func TestOwnChoiceThenThePlatformsThenTheBrowsers(t *testing.T) {
	s := NewScene(t)
	b := speaking(s.Buyer, "fr-CH, en;q=0.5")
	asked := s.Platform.AuthURL("resource", s.B.Issuer, "ui_locales", "sv de")
	isIn(t, b.Open("/account"), "fr")
	isIn(t, b.Open(asked), "de").Says("Darf Scout bei Birch Tools für Sie einkaufen?")
	isIn(t, b.Open(s.Platform.AuthURL("redirect_uri", "https://elsewhere.example", "ui_locales", "es")), "es")
	pushed := s.Platform.Post("/oauth/par", s.Platform.Request("resource", s.B.Issuer, "ui_locales", "ja"))
	isIn(t, b.Open("/oauth/authorize?"+url.Values{"client_id": {s.Platform.ID}, "request_uri": {pushed.String("request_uri")}}.Encode()), "ja")

	Contains(t, b.Open(asked).Follow("Sprache").Press("Speichern", "language", "ar").Body, `lang="ar" dir="rtl"`, "Birch Tools")
	elsewhere := s.Visitor(ada)
	isIn(t, elsewhere.SignIn(Password), "ar")
	isIn(t, elsewhere.Open("/nothing"), "ar")
	isIn(t, elsewhere.Open("/admin"), "en")

	supported := s.Get("/.well-known/openid-configuration").OK().JSON["ui_locales_supported"]
	Equal(t, "ui_locales_supported", supported, any([]any{"en", "de", "fr", "es", "pt-BR", "ja", "ar"}))
}

func TestPlatformsLanguageLastsThroughSignInAndReachesTheMail(t *testing.T) {
	idp, box := withMail(t)
	shop := idp.Business("Fir Toys", "https://fir.example")
	p := idp.Platform("Scout")
	page := idp.Visitor(ada).Open(p.AuthURL("resource", shop.Issuer, "ui_locales", "de")).Press("Code per E-Mail", "email", ada)
	code := box.Next(ada, "ist Ihr Code")
	Contains(t, code.HTML, `lang="de"`)
	page = page.Press("Weiter", "code", otherThan(code.Code())).Says("Dieser Code stimmt nicht")
	page.Press("Weiter", "code", code.Code()).Press("Erlauben").Code()
	Contains(t, box.Next(ada, "mit Ihrem Konto verbunden").Body, "Fir Toys")

	speaking(idp.Visitor(""), "ja").Open("/signup").Press("アカウントを作成", "email", ada, "password", Password)
	box.Next(ada, "Sie haben bereits ein Konto")
}

func TestTimesAreInTheBuyersZone(t *testing.T) {
	s := NewScene(t)
	hourIn := func(name string) string { return s.Now().In(Must(time.LoadLocation(name))).Format("2 Jan 2006, 15:") }
	s.Buyer.Open("/account/profile").Says(" UTC")
	s.Buyer.Browser.Client.Jar.SetCookies(Must(url.Parse(s.Issuer)), []*http.Cookie{{Name: "idp_zone", Value: "Asia/Tokyo"}})
	s.Buyer.Open("/account/activity").Says(" JST")
	form := s.Buyer.Open("/account/profile").Follow("Language and time zone")
	form.Press("Save", "zone", "../../etc/passwd").Says("do not know that time zone")
	before := hourIn("America/Sao_Paulo")
	page := form.Press("Save", "zone", " america/sao paulo ").Says("UTC-03:00")
	if before == hourIn("America/Sao_Paulo") {
		page.Says(before)
	}
}

func TestOperatorsWordsStayText(t *testing.T) {
	folder := t.TempDir()
	Check(t, os.WriteFile(filepath.Join(folder, "en.toml"), []byte(`
signin.mail_code = "<script>alert(1)</script>"
mail.signin_subject = "{code} <i>{service}</i>\r\nBcc: eve@example.com"
mail.keep_code = "<a href='https://evil.example'>x</a>"`), 0o600))
	idp, box := withMail(t, func(c *server.Config) { c.Words = Must(words.Load(folder)) })
	page := idp.Visitor(ada).Open("/signin")
	Lacks(t, page.Body, "<script>")
	page.Press("<script>alert(1)</script>", "email", ada)
	m := box.Next(ada, "<i>UCP IdP</i> Bcc: eve@example.com")
	Lacks(t, m.HTML+m.Header.Get("Bcc"), "<a ", "eve@")
}
