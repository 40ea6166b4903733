// Package session knows a browser by its cookie, on gorilla/sessions.
package session

import (
	"cmp"
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/gorilla/securecookie"
	"github.com/gorilla/sessions"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

// Life is how long a buyer's browser stays signed in.
const Life = 30 * 24 * time.Hour

// Cookies reads and writes one issuer's cookies.
type Cookies struct {
	backed *backed
	ring   *keys.Ring
	prefix string
}

// New returns the Cookies of an issuer.
func New(iss urls.Issuer, store *storage.Store, ring *keys.Ring) *Cookies {
	// Cookies ignore ports, and __Host- forbids a path, so the name keeps issuers on one host apart.
	prefix := "idp_" + secret.Digest(iss.String())[:6] + "_"
	if iss.HTTPS() {
		prefix = "__Host-" + prefix
	}
	return &Cookies{ring: ring, prefix: prefix, backed: &backed{
		store: store,
		codec: securecookie.New([]byte(ring.Derive("cookie")), nil).MaxAge(0).SetSerializer(securecookie.JSONEncoder{}),
		options: sessions.Options{
			Path:     "/",
			MaxAge:   int(Life.Seconds()),
			HttpOnly: true,
			Secure:   iss.HTTPS(),
			SameSite: http.SameSiteLaxMode,
		},
	}}
}

// A Browser is the session behind one request.
type Browser struct {
	// Session is nil for a visitor, and Buyer also for an operator or a manager who came by link.
	Session *storage.Session
	Buyer   *storage.Buyer

	cookies *Cookies
	state   *sessions.Session
	turn    string
	w       http.ResponseWriter
	r       *http.Request
}

// Load reads a request's session. A new visitor is given a cookie.
func (c *Cookies) Load(w http.ResponseWriter, r *http.Request) (*Browser, error) {
	state, err := c.backed.New(r, c.prefix+"session")
	if err != nil {
		return nil, err
	}
	b := &Browser{cookies: c, state: state, w: w, r: r}
	b.Session, _ = state.Values[recordKey{}].(*storage.Session)
	b.Buyer, _ = state.Values[buyerKey{}].(*storage.Buyer)
	// A post from another site comes without the cookie, and must not replace it.
	if state.IsNew && r.Method != http.MethodPost {
		err = state.Save(r, w)
	}
	return b, err
}

// Peek is Load for a page that has no form. It sets no cookie, and takes a browser whose session cannot be read for a visitor.
func (c *Cookies) Peek(r *http.Request) *Browser {
	state, _ := c.backed.New(r, c.prefix+"session") // It returns a session with any error.
	b := &Browser{cookies: c, state: state, r: r}
	b.Buyer, _ = state.Values[buyerKey{}].(*storage.Buyer)
	return b
}

// CSRF returns the token that this browser's forms must carry.
func (b *Browser) CSRF() string { return b.cookies.ring.Derive("csrf", b.state.ID) }

// SignIn starts a session under a new id. The buyer is nil for an operator who came by link.
func (b *Browser) SignIn(buyer *storage.Buyer, in storage.SignIn, life time.Duration) error {
	return b.start(buyer, "", in, life)
}

// EnterPortal starts a session for somebody who came by link to one business's portal.
func (b *Browser) EnterPortal(business storage.BusinessID, life time.Duration) error {
	return b.start(nil, business, storage.SignIn{Time: b.cookies.backed.store.Now()}, life)
}

func (b *Browser) start(buyer *storage.Buyer, portal storage.BusinessID, in storage.SignIn, life time.Duration) error {
	previous := secret.Digest(b.state.ID)
	generation := 0
	id := secret.New("")
	record := &storage.Session{
		Digest:  secret.Digest(id),
		SignIn:  in,
		Portal:  portal,
		Browser: describe(b.r.UserAgent()),
		Expires: b.cookies.backed.store.Now().Add(life),
	}
	if buyer != nil {
		record.Buyer = buyer.ID
		generation = buyer.Generation
	}
	if err := b.cookies.backed.store.StartSession(context.WithoutCancel(b.r.Context()), record, generation, previous); err != nil {
		return err
	}
	b.setCookie(formerCookie, b.CSRF(), time.Hour)
	b.state.ID = id
	b.Session = record
	b.Buyer = buyer
	return b.state.Save(b.r, b.w)
}

// SignOut ends the session and leaves the browser a visitor, under a new id.
func (b *Browser) SignOut() error {
	if err := b.cookies.backed.store.EndSession(context.WithoutCancel(b.r.Context()), secret.Digest(b.state.ID)); err != nil {
		return err
	}
	b.state.ID = secret.New("")
	b.Session = nil
	b.Buyer = nil
	return b.state.Save(b.r, b.w)
}

// knownBrowserCookie is the name under which browsers already hold their token.
const knownBrowserCookie = "badge"

// formerCookie holds the token that the browser's forms carried before it last signed in.
const formerCookie = "former"

// FormerCSRF returns that token, by which a form in another tab can be told from a forged one. It authorizes nothing.
func (b *Browser) FormerCSRF() string { return b.cookie(formerCookie) }

// KnownBrowserToken returns the value of SetKnownBrowserToken, which outlasts sign-out.
func (b *Browser) KnownBrowserToken() string { return b.cookie(knownBrowserCookie) }

// SetKnownBrowserToken marks the browser, for a year, as one that has signed in.
func (b *Browser) SetKnownBrowserToken(token string) {
	b.setCookie(knownBrowserCookie, token, 365*24*time.Hour)
}

const heldCookie = "held"

// Held returns the value of Hold.
func (b *Browser) Held() string { return b.cookie(heldCookie) }

// Hold keeps a token in this browser while it signs in, which changes all else that it has.
func (b *Browser) Hold(token string) { b.setCookie(heldCookie, token, time.Hour) }

const languageCookie = "language"

// Language returns the value of SetLanguage.
func (b *Browser) Language() string { return b.cookie(languageCookie) }

// SetLanguage keeps a choice of language in this browser, for a year.
func (b *Browser) SetLanguage(tag string) { b.setCookie(languageCookie, tag, 365*24*time.Hour) }

const turnCookie = "turn"

// Turn returns a value that is new after each [Browser.NextTurn].
func (b *Browser) Turn() string { return cmp.Or(b.turn, b.cookie(turnCookie)) }

// NextTurn marks that the browser has sent a form. That also makes the Back button ask for
// a page again, since Chrome keeps even a no-store page until a cookie changes.
func (b *Browser) NextTurn() {
	b.turn = secret.ID("")
	b.setCookie(turnCookie, b.turn, time.Hour)
}

func (b *Browser) cookie(name string) string {
	if cookie, err := b.r.Cookie(b.cookies.prefix + name); err == nil {
		return cookie.Value
	}
	return ""
}

func (b *Browser) setCookie(name, value string, life time.Duration) {
	options := b.cookies.backed.options
	options.MaxAge = int(life.Seconds())
	http.SetCookie(b.w, sessions.NewCookie(b.cookies.prefix+name, value, &options))
}

// describe names a browser well enough for its owner to recognise it, and
// keeps nothing that the User-Agent header's sender wrote.
func describe(userAgent string) string {
	first := func(marksAndNames ...string) string {
		for i := 0; i < len(marksAndNames); i += 2 {
			if strings.Contains(userAgent, marksAndNames[i]) {
				return marksAndNames[i+1]
			}
		}
		return ""
	}
	browser := first("Edg", "Edge", "OPR/", "Opera", "SamsungBrowser", "Samsung Internet", "Firefox/", "Firefox", "FxiOS", "Firefox",
		"Chrome/", "Chrome", "CriOS", "Chrome", "Safari/", "Safari")
	system := first("iPhone", "iPhone", "iPad", "iPad", "Android", "Android", "Windows", "Windows", "Macintosh", "Mac",
		"CrOS", "ChromeOS", "Linux", "Linux")
	return strings.Trim(browser+", "+system, ", ")
}
