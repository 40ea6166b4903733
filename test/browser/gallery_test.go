package browser_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/service/words"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
)

// A gallery inspects pages. With IDP_SCREENSHOTS naming a folder, it also photographs them.
type gallery struct {
	*tab
	view     view
	language *words.Language
	// axe is axe-core's source, or empty to check the width alone.
	axe string
}

func (g gallery) scheme(name string) {
	Must(chromedp.Call(g.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: name}}}))
}

// tap presses the control that an entry of the catalogue names.
func (g gallery) tap(key string, values ...any) gallery {
	g.t.Helper()
	g.press(g.language.Text(key, values...))
	return g
}

var keyForm = regexp.MustCompile(`^[a-z]+\.[a-z_]+$`)

// wordsOf returns the longest fixed part of an entry. The console has no entries, so other words stand for themselves.
func (g gallery) wordsOf(key string) (longest string) {
	if !keyForm.MatchString(key) {
		return key
	}
	for _, part := range g.language.Parts(key, "agent", "", "shop", "", "provider", "", "domain", "", "place", "", "link", "") {
		if len(part.Text) > len(longest) {
			longest = part.Text
		}
	}
	return strings.TrimSpace(longest)
}

func (g gallery) inspect(name, key string) {
	g.t.Helper()
	g.says(g.wordsOf(key))
	if width := eval[int64](g.tab, "document.documentElement.scrollWidth"); width > g.view.width {
		g.t.Errorf("%s is %d px wide", name, width)
	}
	name += "-" + g.view.String()
	g.photograph(name, g.view.width)
	if g.axe == "" {
		return
	}
	eval[bool](g.tab, g.axe+";true")
	for _, scheme := range []string{"dark", "light"} {
		g.scheme(scheme)
		const run = `axe.run({preload: false}).then(r => r.violations.flatMap(v => v.nodes.map(n => v.id + ": " + n.html.slice(0, 150))))`
		for _, violation := range eval[[]string](g.tab, run) {
			g.t.Errorf("%s, %s: %s", name, scheme, violation)
		}
		if scheme == "dark" {
			g.photograph(name+"-dark", g.view.width)
		}
	}
	g.photograph(name+"-desktop", 1100)
}

func (g gallery) photograph(name string, width int64) {
	if dir := os.Getenv("IDP_SCREENSHOTS"); dir != "" {
		height := int64(eval[int](g.do(chromedp.EmulateViewport(width, 200)), "document.documentElement.scrollHeight"))
		eval[bool](g.do(chromedp.EmulateViewport(width, height+32)), "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(() => done(true))))")
		Check(g.t, os.WriteFile(filepath.Join(dir, name+".png"), Must(chromedp.Run(g.ctx, chromedp.CaptureScreenshot())), 0o600))
		g.do(chromedp.EmulateViewport(g.view.width, 740))
	}
}

// visit inspects the page at a route.
func (g gallery) visit(name, address, key string) {
	g.t.Helper()
	g.open(address)
	g.inspect(name, key)
}

func axeSource(t *testing.T) string {
	source, err := os.ReadFile(filepath.Join(Root(), "node_modules", "axe-core", "axe.min.js"))
	if err != nil {
		Skip(t, "the npm packages")
	}
	return string(source)
}

// A view is one way of seeing the pages.
type view struct {
	language string
	width    int64
	// withAxe runs axe-core, and longNames uses the longest names that there can be.
	withAxe, longNames bool
}

var (
	operatorsViews = []view{{"en", 360, true, false}, {"en", 360, false, true}}
	buyersViews    = []view{{"en", 360, true, false}, {"ar", 320, true, false}, {"de", 320, false, false}, {"ja", 320, false, false}, {"fr", 320, false, true}}
)

func (v view) String() string {
	if v.longNames {
		return v.language + "-long"
	}
	return v.language
}

func (v view) name(ordinary string) string {
	if v.longNames {
		return ordinary + strings.Repeat("W", 200-len(ordinary))
	}
	return ordinary
}

func newGallery(t *testing.T, idp *IdP, v view) gallery {
	g := gallery{tab: newTab(t, idp), view: v, language: words.BuiltIn().Choose(v.language)}
	Must(chromedp.Call(g.ctx, emulation.SetUserAgentOverride, emulation.SetUserAgentOverrideParams{
		UserAgent:      eval[string](g.tab, "navigator.userAgent"),
		AcceptLanguage: v.language,
	}))
	g.do(chromedp.EmulateViewport(v.width, 740))
	if v.withAxe {
		g.axe = axeSource(t)
	}
	return g
}

// tours runs a tour once for each view.
func tours(t *testing.T, views []view, tour func(g gallery, box *Mailbox, name func(string) string)) {
	if OnPostgres() { // The pages look the same on either store.
		views = []view{{language: "en", width: 360}}
	}
	for _, v := range views {
		t.Run(v.String(), func(t *testing.T) {
			box := NewMailbox(t)
			idp := Start(t, box.Use, func(c *server.Config) {
				c.Brand = page.Brand{Name: v.name("UCP IdP"), TermsURL: "https://id.example/terms", PrivacyURL: "https://id.example/privacy"}
			})
			tour(newGallery(t, idp, v), box, v.name)
		})
	}
}
