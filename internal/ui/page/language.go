package page

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
	_ "time/tzdata" // A container may have no zones of its own.

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/service/words"
)

// Language returns that of the page: the buyer's own choice, or what the platform asked for, or what the browser asks for.
func (v *Visit) Language() *words.Language {
	if v.inEnglish {
		return words.BuiltIn().English()
	}
	return v.site.Words.Choose(v.ChosenLanguage(), v.Locales(), v.R.Header.Get("Accept-Language"))
}

// ChosenLanguage returns the tag that was chosen in the account or else in this browser, or "".
func (v *Visit) ChosenLanguage() string {
	switch {
	case v.Browser == nil:
		return ""
	case v.Buyer != nil && v.Buyer.Language != "":
		return v.Buyer.Language
	}
	return v.Browser.Language()
}

// Locales returns the ui_locales of this page, or of the one that it leads to.
func (v *Visit) Locales() string {
	_, query, _ := strings.Cut(v.Field("next"), "?")
	next, _ := url.ParseQuery(query) // What can be read of it will do.
	return cmp.Or(v.Field("ui_locales"), v.R.URL.Query().Get("ui_locales"), next.Get("ui_locales"))
}

// zoneCookie is set by zone.js.
const zoneCookie = "idp_zone"

// ParseZone returns the time zone of a name such as Europe/Berlin, or nil.
func ParseZone(name string) *time.Location {
	zone, err := time.LoadLocation(name)
	if err != nil || name == "" || zone == time.Local { //nolint:gosmopolitan // The server's own is no buyer's.
		return nil
	}
	return zone
}

func (v *Visit) zone() *time.Location {
	var chosen, browsers *time.Location
	if v.Browser != nil && v.Buyer != nil {
		chosen = ParseZone(v.Buyer.Zone)
	}
	if cookie, err := v.R.Cookie(zoneCookie); err == nil {
		browsers = ParseZone(cookie.Value)
	}
	return cmp.Or(chosen, browsers, time.UTC)
}

// Words returns the page's language.
func Words(ctx context.Context) *words.Language { return visit(ctx).language }

// Local returns a time in the reader's zone.
func Local(ctx context.Context, t time.Time) time.Time { return t.In(visit(ctx).zone()) }

// Text returns an entry of the catalogue, with values given as names and values.
func Text(ctx context.Context, key string, values ...any) string {
	return Words(ctx).Text(key, values...)
}

// Say writes an entry of the catalogue. A value is text, a component or, for the one named link, an address.
func Say(key string, values ...any) templ.Component {
	return templ.ComponentFunc(func(ctx context.Context, w io.Writer) error {
		for _, part := range Words(ctx).Parts(key, values...) {
			if err := componentOf(part).Render(templ.ClearChildren(ctx), w); err != nil {
				return err
			}
		}
		return nil
	})
}

func componentOf(part words.Part) templ.Component {
	switch value := part.Value.(type) {
	case nil:
		return plain(part.Text)
	case templ.SafeURL:
		return link(value, part.Text)
	case templ.Component:
		return value
	}
	return isolated(fmt.Sprint(part.Value))
}

// languageLink leads back to this page or, if a form has led here, to the one that it goes on to.
func languageLink(ctx context.Context) templ.SafeURL {
	v := visit(ctx)
	if v.R.Method == http.MethodGet && v.Field("code") == "" {
		return URL(ctx, "/language", "next", v.Route())
	}
	return URL(ctx, "/language", "next", v.Field("next"))
}
