package faults_test

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
)

// Each probe tries a limit with a size, and returns "" if that was accepted or else the refusal.
func TestEveryLimitHoldsExactlyAndIsNamed(t *testing.T) {
	s := NewScene(t)
	var issuers []string
	for i := range 51 {
		issuers = append(issuers, s.Business(fmt.Sprint("Shop ", i), fmt.Sprintf("https://shop%d.example", i)).Issuer)
	}
	refusal := func(r Reply) string {
		if r.Succeeded() {
			return ""
		}
		return fmt.Sprint(r.Status, r.Body)
	}
	authorize := func(params ...string) string {
		return s.Buyer.Open(s.Platform.AuthURL(params...)).URL.Query().Get("error_description")
	}
	signUp := func(name, password string) string {
		page := s.Visitor("").Open("/signup").Press("Create account", "email", rand.Text()+"@example.com", "name", name, "password", password)
		if page.Status == http.StatusOK {
			return ""
		}
		return page.Text()
	}
	addSite := func(extra string, size int) string {
		site := NewSite(t)
		profile := `{"ucp":{"version":"2026-04-08","capabilities":{"dev.ucp.common.identity_linking":[{"version":"2026-04-08","config":{}}]}},"x":` + extra + "}"
		site.Set(ProfilePath, profile+strings.Repeat(" ", max(0, size-len(profile)))).Set(MetadataPath, JSON{"issuer": site.URL, "token_endpoint": site.URL + "/token"})
		return run(t, "business", "add", site.URL)
	}
	for _, limit := range []struct {
		name       string
		last, over int
		words      string
		probe      func(n int) string
	}{
		{"body", 64 << 10, 1, "413.*64 KiB", func(n int) string {
			body := ExchangeForm(s.Tokens.Access(), s.A.Issuer).Encode() + "&x="
			return refusal(s.Do("POST", "/oauth/token", body+strings.Repeat("a", n-len(body)), "Authorization", Basic(s.Platform.ID, s.Platform.Secret)))
		}},
		{"headers", 32 << 10, 1, "431.*32 KiB", func(n int) string {
			others := "/healthz" + Must(url.Parse(s.Issuer)).Host + "Content-Type: application/x-www-form-urlencoded\r\nAccept-Encoding: gzip\r\nUser-Agent: \r\n"
			return refusal(s.Get("/healthz", "User-Agent", strings.Repeat("a", n-len(others))))
		}},
		{"businesses", 50, 1, "50 businesses", func(n int) string {
			return authorize(strings.Fields("resource " + strings.Join(issuers[:n], " resource "))...)
		}},
		{"scopes", 100, 1, "100 scopes", func(n int) (scope string) {
			for i := range n {
				scope += fmt.Sprint(" s", i)
			}
			return authorize("scope", scope)
		}},
		{"open approvals", 50, 1, "429.*50 open approvals", func(n int) string {
			for _, issuer := range issuers[:n] {
				if r := s.Exchange(s.A, "resource", issuer); r.String("error") != "interaction_required" {
					return refusal(r)
				}
			}
			return ""
		}},
		{"short password", 12, -1, "at least 12", func(n int) string { return signUp("Ada", strings.Repeat("é", n)) }},
		{"long password", 1024, 1, "1,024", func(n int) string { return signUp("Ada", strings.Repeat("é", n)) }},
		{"name", 200, 1, "200 characters", func(n int) string { return signUp(strings.Repeat("é", n), Password) }},
		{"fetched document", 1 << 20, 1, "1 MiB", func(n int) string { return addSite("0", n) }},
		{"nesting", 64, 1, "64", func(n int) string { return addSite(strings.Repeat("[", n-1)+strings.Repeat("]", n-1), 0) }},
		{"import size", 64 << 20, 1, "64 MiB", func(n int) string {
			const rows = `[{"issuer":"https://big.example","name":"Big"}]`
			return dryRun(t, rows+strings.Repeat(" ", n-len(rows)))
		}},
		{"import rows", 200_000, 1, "200,000", func(n int) string {
			rows := []byte("issuer,name\n")
			for i := range n {
				rows = fmt.Appendf(rows, "https://s%d.example,S\n", i)
			}
			return dryRun(t, string(rows))
		}},
	} {
		if got := limit.probe(limit.last); got != "" {
			t.Errorf("%s of %d: %.300s", limit.name, limit.last, got)
		}
		if got := limit.probe(limit.last + limit.over); !regexp.MustCompile(limit.words).MatchString(got) {
			t.Errorf("%s of %d: got %.300q, want %q", limit.name, limit.last+limit.over, got, limit.words)
		}
	}
}

// run returns the output of a command that fails on a store of its own, or else "".
func run(t *testing.T, args ...string) string {
	if out, err := Command(t, WithKeys(t, DataAt(t, "")), args...).CombinedOutput(); err != nil {
		return string(out)
	}
	return ""
}

func dryRun(t *testing.T, content string) string {
	file := filepath.Join(t.TempDir(), "businesses")
	Check(t, os.WriteFile(file, []byte(content), 0o600))
	return run(t, "business", "import", file, "--dry-run")
}

// Each case makes something, and returns a function that tries whether it still works.
func TestEveryLifetimeEndsOnTime(t *testing.T) {
	const day = 24 * time.Hour
	var moved atomic.Int64
	began := time.Now().Truncate(time.Second)
	s := NewScene(t, func(c *server.Config) {
		c.Data.Now = func() time.Time { return began.Add(time.Duration(moved.Load())) }
	})
	key := s.NewKey()
	signer := s.IdP.Platform("Signer", key.Register)
	accepts := func(claims JSON) bool {
		return signer.Asserting(func() string { return key.Assertion(signer.ID, claims) }).Revoke("x").Succeeded()
	}
	for name, c := range map[string]struct {
		life  time.Duration
		start func(*Buyer) func() bool
	}{
		"code": {time.Minute, func(b *Buyer) func() bool {
			code := b.Code(s.Platform)
			return func() bool { return s.Platform.Redeem(code).Succeeded() }
		}},
		"access token": {time.Hour, func(b *Buyer) func() bool {
			token := b.Link(s.Platform).Access()
			return func() bool { return s.Platform.Exchange(token, s.A.Issuer).Succeeded() }
		}},
		"idle refresh token": {90 * day, func(b *Buyer) func() bool {
			token := b.Link(s.Platform).Refresh()
			return func() bool { return s.Platform.Refresh(token).Succeeded() }
		}},
		"approval": {30 * time.Minute, func(b *Buyer) func() bool {
			shop := s.Business("New", "https://"+strings.ToLower(rand.Text())+".example")
			link := s.Platform.Exchange(b.Link(s.Platform).Access(), shop.Issuer).Approval()
			return func() bool { return press(t, b, link, "Allow", "Allowed") }
		}},
		"device code": {10 * time.Minute, func(*Buyer) func() bool {
			start := s.Platform.Post("/oauth/device", url.Values{}).OK()
			return func() bool { return s.Platform.Poll(start).String("error") == "authorization_pending" }
		}},
		"browser session": {30 * day, func(b *Buyer) func() bool {
			return func() bool { return b.Open("/account").URL.Path == "/account" }
		}},
		"expired assertion": {10 * time.Second, func(*Buyer) func() bool {
			exp := began.Add(time.Duration(moved.Load())).Unix()
			return func() bool { return accepts(JSON{"iat": exp - 60, "exp": exp}) }
		}},
	} {
		for wait, want := range map[time.Duration]bool{c.life - time.Second: true, c.life: false} {
			b := s.Visitor(s.Buyer.Email)
			b.SignIn(Password)
			works := c.start(b)
			moved.Add(int64(wait))
			Equal(t, fmt.Sprint(name, " works after ", wait), works(), want)
		}
	}
	now := began.Add(time.Duration(moved.Load())).Unix()
	Equal(t, "assertions 10 and 11 s ahead", []bool{accepts(JSON{"iat": now + 10, "exp": now + 60}), accepts(JSON{"iat": now + 11, "exp": now + 60})}, []bool{true, false})
}
