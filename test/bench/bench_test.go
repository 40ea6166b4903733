package bench_test

import (
	"crypto/ecdsa"
	"encoding/hex"
	"flag"
	"fmt"
	"net/url"
	"os"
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

func BenchmarkServer(b *testing.B) {
	const (
		floor          = "floor"
		verifyingFloor = "floor that verifies"
		quiet          = "bbolt, 100,000 consents"
		lone           = "bbolt, refreshes, 1 connection"
		loneOnPostgres = "PostgreSQL, refreshes, 1 connection"
	)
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
				return load(b, p, connections, d, store().exchanges(func(string, []byte) {}))
			}
		}},
		{name: "PostgreSQL, 100,000 consents", against: floor, prepare: func() (*process, work) { return postgres().process, postgres().exchange }},
		{name: quiet, against: floor, prepare: func() (*process, work) { return small().process, small().exchange }},
		{name: "bbolt, 1,000,000 consents", against: quiet, prepare: func() (*process, work) { return large().process, large().exchange }},
		{name: "bbolt, beside writes and a backup", against: quiet, prepare: func() (*process, work) { return small().process, small().busy(signUp("busy@example.com")) }},
		{name: verifyingFloor, against: floor, prepare: func() (*process, work) {
			p := build(b, "floor", hex.EncodeToString(Must(store().key.Key.(*ecdsa.PrivateKey).PublicKey.Bytes())))
			return p, repeating(b, p, small().asserted())
		}},
		{name: "bbolt, private_key_jwt", against: verifyingFloor, prepare: func() (*process, work) { return small().process, small().signed(small().asserted) }},
		{name: "bbolt, DPoP", against: verifyingFloor, prepare: func() (*process, work) { return small().process, small().signed(small().proved) }},
		{name: "bbolt, hosted jwt-bearer", against: verifyingFloor, prepare: func() (*process, work) { return small().process, small().bearer }},
		{name: "bbolt, hosted introspection", against: quiet, prepare: func() (*process, work) { return small().process, small().introspect }},
		{name: "zitadel/oidc example", against: floor, prepare: func() (*process, work) {
			p := build(b, "peer")
			p.run(func() result {
				return load(b, p, 1, time.Minute, func(int) client {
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
		{name: "bbolt, refreshes, 64 connections", against: lone, prepare: func() (*process, work) { return small().process, small().refresh(64) }},
		{name: loneOnPostgres, prepare: func() (*process, work) { return postgres().process, postgres().refresh(1) }},
		{name: "PostgreSQL, refreshes, 64 connections", against: loneOnPostgres, prepare: func() (*process, work) { return postgres().process, postgres().refresh(64) }},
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
		noExchange := regexp.MustCompile("hosted|refreshes|sign-ins")
		exchanges := slices.DeleteFunc(measures, func(m *measure) bool { return noExchange.MatchString(m.name) })
		Check(b, os.WriteFile(*chart, draw(exchanges), 0o644))
	}
}
