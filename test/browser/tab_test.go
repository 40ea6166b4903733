package browser_test

import (
	"context"
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

// A tab is a Chromium tab in a profile of its own.
type tab struct {
	t   *testing.T
	ctx context.Context
	idp *IdP
}

func newTab(t *testing.T, idp *IdP) *tab {
	t.Helper()
	var path string
	for _, name := range []string{os.Getenv("CHROMIUM"), "chromium", "chromium-browser", "google-chrome"} {
		if found, err := exec.LookPath(name); err == nil && path == "" {
			path = found
		}
	}
	if path == "" {
		Skip(t, "Chromium")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	ctx, closeBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(func() { closeTab(); closeBrowser(); cancel() })
	b := &tab{t, ctx, idp}
	Check(t, chromedp.Do(ctx, chromedp.EmulateViewport(360, 740)))
	return b
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) *tab {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, 30*time.Second)
	defer cancel()
	if err := chromedp.Do(ctx, steps...); err != nil {
		b.t.Fatalf("%v at %s: %s", err, b.location(), b.text())
	}
	return b
}

// load runs steps that lead to another page, and waits for it.
func (b *tab) load(steps ...chromedp.Action[chromedp.Void]) *tab {
	b.t.Helper()
	return b.do(chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.RunResponse(ctx, steps...)
		return err
	}))
}

// leaveBy runs a script that leads to another page, which the caller then awaits.
// That page can come before Chromium has reported on the script.
func (b *tab) leaveBy(script string) *tab {
	b.t.Helper()
	err := chromedp.Do(b.ctx, chromedp.Evaluate[chromedp.Void](script))
	if err != nil && !strings.Contains(err.Error(), "target navigated") {
		b.t.Fatal(err)
	}
	return b
}

func eval[T any](b *tab, expression string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
	Check(b.t, err)
	return value
}

func (b *tab) location() string { return eval[string](b, "location.href") }
func (b *tab) text() string     { return eval[string](b, "document.body.innerText") }

func (b *tab) open(address string) *tab {
	b.t.Helper()
	if strings.HasPrefix(address, "/") {
		address = b.idp.URL(address)
	}
	return b.do(chromedp.Navigate(address))
}

// fill types into fields, given as names and values.
func (b *tab) fill(fields ...string) *tab {
	b.t.Helper()
	for i := 0; i+1 < len(fields); i += 2 {
		field := chromedp.CSS(fmt.Sprintf("input[name=%q]:not([type=hidden])", fields[i]))
		b.do(chromedp.SetValue(field, fields[i+1]))
	}
	return b
}

// control finds the first button, link or label in the page's main part whose words start with these.
func control(words string) chromedp.Search {
	return chromedp.Search(fmt.Sprintf(`(//main//*[self::button or self::a or self::label or self::summary]`+
		`[starts-with(normalize-space(), "%[1]s") or starts-with(@aria-label, "%[1]s")])[1]`, words))
}

func (b *tab) click(words string) *tab {
	b.t.Helper()
	return b.do(chromedp.Click(control(words)))
}

// press clicks a button or a link that leads to another page.
func (b *tab) press(words string) *tab {
	b.t.Helper()
	return b.load(chromedp.Click(control(words)))
}

func (b *tab) says(words ...string) *tab {
	b.t.Helper()
	Contains(b.t, b.text(), words...)
	return b
}

func (b *tab) signIn(email string) *tab {
	b.t.Helper()
	return b.fill("email", email, "password", Password).press("Sign in")
}

// agent registers a platform on another site, whose callback redirects once more, to a third origin.
func agent(t *testing.T, idp *IdP) (p *Platform, callback, start string) {
	end := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "Back at the agent") }))
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/cb" {
			Check(t, r.ParseForm())
			http.Redirect(w, r, end.URL+"/?"+r.Form.Encode(), http.StatusFound)
			return
		}
		fmt.Fprintf(w, `<!doctype html><main><a href="%s">Connect</a></main>`, html.EscapeString(r.URL.Query().Get("to")))
	}))
	t.Cleanup(end.Close)
	t.Cleanup(site.Close)
	callback = site.URL + "/cb"
	return idp.Platform("Scout", func(in *registry.ClientInput) { in.RedirectURIs = &[]string{callback} }), callback, site.URL + "/?to="
}

func (b *tab) awaitAgent() *tab {
	b.t.Helper()
	return b.do(chromedp.WaitVisible(chromedp.Search(`//pre[contains(., "Back at the agent")]`)))
}

func (b *tab) code() string {
	b.t.Helper()
	return Must(url.Parse(b.says("Back at the agent").location())).Query().Get("code")
}
