package bench_test

import (
	"flag"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

var (
	rounds   = flag.Int("rounds", 3, "how often each measure is taken")
	duration = flag.Duration("each", 4*time.Second, "how long each takes")
	only     = flag.String("only", "", "take only the measures that match this pattern")
	chart    = flag.String("chart", "", "write an SVG chart to this file")
)

// A measure is taken once in every round, so that a slow spell of the machine falls on all.
type measure struct {
	name string
	// against names the measure of which this one is a share.
	against string
	prepare func() (*process, func(time.Duration) result)

	results []result
}

func (m *measure) median(of func(round int, r result) float64) float64 {
	var values []float64
	for round, r := range m.results {
		values = append(values, of(round, r))
	}
	slices.Sort(values)
	return values[len(values)/2]
}

func (m *measure) rate() float64 { return m.median(func(_ int, r result) float64 { return r.rate }) }

func build(b *testing.B, name string) *process {
	binary := filepath.Join(b.TempDir(), name)
	Run(b, exec.CommandContext(b.Context(), "go", "build", "-o", binary, "./"+name))
	return start(b, exec.CommandContext(b.Context(), binary))
}

func BenchmarkServer(b *testing.B) {
	const floor, quiet, lone = "floor", "bbolt, 100,000 consents", "refreshes, 1 connection"
	type work = func(time.Duration) result
	var subjects []*subject
	lazily := func(d func() *deployment) func() *subject {
		return sync.OnceValue(func() *subject {
			subjects = append(subjects, serve(b, d()))
			return subjects[len(subjects)-1]
		})
	}
	store := sync.OnceValue(func() *deployment { return seed(b, 100_000, 1000) })
	postgres := lazily(func() *deployment { return store().onPostgres(b) })
	small := lazily(store)
	large := lazily(func() *deployment { return seed(b, 1_000_000, 10_000) })
	signUp := func(email string) (made *Buyer) {
		small().run(func() result { made = small().idp.SignUp(email); return result{} })
		return made
	}
	peerAuth := "Authorization: " + Basic("agent", "secret")

	measures := slices.DeleteFunc([]*measure{
		{name: floor, prepare: func() (*process, work) {
			p := build(b, "floor")
			return p, func(d time.Duration) result {
				return load(b, p.Listen, connections, d, store().exchanges(func(string, []byte) {}))
			}
		}},
		{name: "PostgreSQL, 100,000 consents", against: floor, prepare: func() (*process, work) { return postgres().process, postgres().exchange }},
		{name: quiet, against: floor, prepare: func() (*process, work) { return small().process, small().exchange }},
		{name: "bbolt, 1,000,000 consents", against: quiet, prepare: func() (*process, work) { return large().process, large().exchange }},
		{name: "bbolt, beside writes and a backup", against: quiet, prepare: func() (*process, work) { return small().process, small().busy(signUp("busy@example.com")) }},
		{name: "bbolt, private_key_jwt", against: floor, prepare: func() (*process, work) { return small().process, small().signed(false) }},
		{name: "bbolt, DPoP", against: floor, prepare: func() (*process, work) { return small().process, small().signed(true) }},
		{name: "zitadel/oidc example", against: floor, prepare: func() (*process, work) {
			p := build(b, "peer")
			p.run(func() result {
				return load(b, p.Listen, 1, time.Minute, func(int) client {
					return func(last []byte) []byte {
						p.Token = field(last, "access_token")
						if p.Token != "" {
							return nil
						}
						return post(token, url.Values{"grant_type": {"client_credentials"}}, "Authorization: "+Basic("sid1", "verysecret"))
					}
				})
			})
			return p, repeating(b, p, post(token, ExchangeForm(p.Token, "https://shop.example", "requested_token_type", "urn:ietf:params:oauth:token-type:access_token"), peerAuth))
		}},
		{name: "oidc-provider", against: floor, prepare: func() (*process, work) {
			p := start(b, Node(b, "test/node/oidc-provider.js", "exchange"))
			return p, repeating(b, p, post("/token", ExchangeForm(p.Token, "https://shop.example"), peerAuth))
		}},
		{name: "bbolt, whole hosted chains", against: floor, prepare: func() (*process, work) { return small().process, small().chain }},
		{name: "PostgreSQL, whole hosted chains", against: floor, prepare: func() (*process, work) { return postgres().process, postgres().chain }},
		{name: lone, prepare: func() (*process, work) { return small().process, small().refresh(1) }},
		{name: "refreshes, 64 connections", against: lone, prepare: func() (*process, work) { return small().process, small().refresh(64) }},
		{name: "password sign-ins", prepare: func() (*process, work) { return small().process, small().signIns(signUp("ada@example.com").Email) }},
	}, func(m *measure) bool { return !regexp.MustCompile(*only).MatchString(m.name) })

	if slices.ContainsFunc(measures, func(m *measure) bool { return strings.Contains(m.name, "PostgreSQL") }) {
		postgres() // It copies the store, which it cannot once a suspended server holds that.
	}
	var takes []func(time.Duration) result
	for _, m := range measures {
		fmt.Fprintln(os.Stderr, "preparing:", m.name)
		p, take := m.prepare()
		takes = append(takes, func(d time.Duration) result { return p.run(func() result { return take(d) }) })
	}
	syscall.Sync()
	for round := range *rounds + 1 { // The first warms up.
		fmt.Fprintln(os.Stderr, "round", round, "of", *rounds)
		for i, m := range measures {
			r := takes[i](*duration)
			if round > 0 {
				m.results = append(m.results, r)
			}
		}
	}
	report(measures, subjects)
	if *chart != "" {
		Check(b, os.WriteFile(*chart, draw(measures[:len(measures)-5]), 0o644))
	}
}
