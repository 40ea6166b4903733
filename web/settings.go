package web

import (
	"cmp"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/service/words"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

const errZone = account.Fault("not a time zone")

// languageSettings are what the page of languages shows.
type languageSettings struct {
	languages          []*words.Language
	chosen, zone, back string
	err                error
}

func (p *pages) showLanguages(v *page.Visit) error {
	s := languageSettings{languages: p.Site.Words.Languages(), chosen: v.ChosenLanguage(), back: next(v)}
	if v.Buyer != nil {
		s.zone = v.Buyer.Zone
	}
	return v.Render(http.StatusOK, languagePage(s))
}

// chooseLanguage keeps the choice in the browser and, for a buyer, in the account.
func (p *pages) chooseLanguage(v *page.Visit) error {
	chosen := v.Field("language")
	if chosen != "" && !slices.Contains(p.Site.Words.Tags(), chosen) {
		return page.Status(http.StatusBadRequest)
	}
	zone, ok := cleanZone(v.Field("zone"))
	if !ok {
		s := languageSettings{languages: p.Site.Words.Languages(), chosen: chosen, zone: v.Field("zone"), back: next(v), err: errZone}
		return showFault(v, errZone, languagePage(s))
	}
	if v.Buyer != nil {
		err := p.Accounts.ChangeSettings(v.Context(), v.Session, func(b *storage.Buyer) {
			b.Language = chosen
			b.LastLanguage = p.Site.Words.Choose(chosen, v.R.Header.Get("Accept-Language")).Tag()
			b.Zone = zone
		})
		if err != nil {
			return err
		}
	}
	v.SetLanguage(chosen)
	v.Redirect(next(v))
	return nil
}

var wordStart = regexp.MustCompile(`(^|[/_-])[a-z]`)

// cleanZone also takes a zone as people type it, such as "america/new york".
func cleanZone(typed string) (string, bool) {
	name := strings.Join(strings.Fields(strings.Join(strings.Split(text.Line(typed), " / "), "/")), "_")
	for _, spelling := range []string{name, wordStart.ReplaceAllStringFunc(strings.ToLower(name), strings.ToUpper), strings.ToUpper(name)} {
		if page.ParseZone(spelling) != nil {
			return spelling, true
		}
	}
	return "", name == ""
}

// rememberLanguage lets mail that comes later be in the language of the pages. The sign-in stands without it.
func (p *pages) rememberLanguage(v *page.Visit) {
	tag := v.Language().Tag()
	if tag == cmp.Or(v.Buyer.LastLanguage, p.Site.Words.English().Tag()) {
		return
	}
	if err := p.Accounts.ChangeSettings(v.Context(), v.Session, func(b *storage.Buyer) { b.LastLanguage = tag }); err != nil {
		request.From(v.Context()).Err = err
	}
}

func (p *pages) switchReminders(v *page.Visit) error {
	err := p.Accounts.ChangeSettings(v.Context(), v.Session, func(b *storage.Buyer) { b.NoReminders = v.Field("action") == "reminders-off" })
	return confirm(v, err, "saved", "/account/profile")
}
