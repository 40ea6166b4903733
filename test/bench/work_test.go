package bench_test

import (
	"bytes"
	"context"
	"encoding/json"
	"math/rand/v2"
	"net/url"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

const (
	token       = "/oauth/token"
	connections = 32
)

// A subject is our server on a seeded store.
type subject struct {
	*process
	*deployment
	b   *testing.B
	idp *IdP
}

func serve(b *testing.B, d *deployment) *subject {
	s := &subject{process: start(b, Command(b, d.data, "serve", "--json", "--listen", "127.0.0.1:0")), deployment: d, b: b}
	s.idp = &IdP{T: b, Issuer: s.Issuer, Addr: func() string { return s.Listen }}
	s.idp.Connect()
	return s
}

func pick[T any](list []T) T { return list[rand.N(len(list))] }

// exchanges draws buyers and their shops at random, and gives every 500th reply to check.
func (d *deployment) exchanges(check func(shop string, reply []byte)) func(int) client {
	head, tail, _ := strings.Cut(string(post(token, ExchangeForm("TOKEN", "SHOP"), platformAuth)), "Content-Length: ")
	_, tail, _ = strings.Cut(tail, "\r\n")
	headers, body, _ := strings.Cut(tail, "\r\n\r\n")
	parts := regexp.MustCompile("SHOP|TOKEN").Split(body, 3)
	buyers := d.buyers["plain"]
	return func(int) client {
		var request []byte
		var shop string
		return func(last []byte) []byte {
			if last != nil && rand.N(500) == 0 {
				check(shop, last)
			}
			who := pick(buyers)
			shop = pick(who.shops) // Its characters need no escaping.
			request = strconv.AppendInt(append(append(request[:0], head...), "Content-Length: "...), int64(len(body)-len("SHOPTOKEN")+len(shop)+len(who.access)), 10)
			for _, part := range [...]string{"\r\n", headers, "\r\n\r\n", parts[0], shop, parts[1], who.access, parts[2]} {
				request = append(request, part...)
			}
			return request
		}
	}
}

// exchange measures exchanges, and afterwards verifies a sample of their grants.
func (s *subject) exchange(d time.Duration) result {
	var mu sync.Mutex
	sample := map[string]string{}
	r := load(s.b, s.process, connections, d, s.exchanges(func(shop string, reply []byte) {
		mu.Lock()
		defer mu.Unlock()
		sample[string(reply)] = shop
	}))
	var keys jose.JSONWebKeySet
	Check(s.b, json.Unmarshal([]byte(s.idp.Get("/oauth/jwks").OK().Body), &keys))
	Equal(s.b, "there is a sample", len(sample) > 0, true)
	for reply, shop := range sample {
		grant := field([]byte(reply), "access_token")
		Must(Must(jose.ParseSignedCompact(grant, []jose.SignatureAlgorithm{jose.ES256})).Verify(keys))
		Equal(s.b, "aud and scope", []any{Claims(grant)["aud"], Claims(grant)["scope"]}, []any{shop, Read + " " + Checkout})
	}
	return r
}

func field(reply []byte, name string) string {
	_, rest, _ := bytes.Cut(reply, []byte(`"`+name+`":"`))
	value, _, _ := bytes.Cut(rest, []byte(`"`))
	return string(value)
}

// refreshes rotates tokens of the buyers that fall to the ith of n connections.
func (s *subject) refreshes(i, n int) client {
	buyers := s.buyers["plain"]
	var who *buyer
	return func(last []byte) []byte {
		if last != nil {
			who.refresh = field(last, "refresh_token")
		}
		who = buyers[rand.N(len(buyers)/n)*n+i]
		return post(token, url.Values{"grant_type": {"refresh_token"}, "refresh_token": {who.refresh}}, platformAuth)
	}
}

func (s *subject) refresh(n int) func(time.Duration) result {
	return func(d time.Duration) result {
		return load(s.b, s.process, n, d, func(i int) client { return s.refreshes(i, n) })
	}
}

// busy measures exchanges beside 100 refreshes and 10 consent changes a second, and one backup after another.
func (s *subject) busy(shopper *Buyer) func(time.Duration) result {
	platform := &Platform{IdP: s.idp, ID: "plain", Secret: clientSecret}
	return func(d time.Duration) result {
		access := shopper.Link(platform).Access()
		var group sync.WaitGroup
		ctx, cancel := context.WithTimeout(s.b.Context(), d)
		defer group.Wait()
		defer cancel()
		group.Go(func() {
			load(s.b, s.process, 10, d, func(i int) client { return paced(100*time.Millisecond, s.refreshes(i, 10)) })
		})
		group.Go(func() {
			for ticks := time.Tick(200 * time.Millisecond); ctx.Err() == nil; <-ticks {
				shopper.Approve(platform.Exchange(access, "shop0.example").Approval())
				shopper.Open("/account").Press("Withdraw Shop 0").Says("Withdrawn")
			}
		})
		group.Go(func() {
			for ctx.Err() == nil {
				Run(s.b, Command(s.b, s.data, "backup", filepath.Join(s.b.TempDir(), "backup")))
			}
		})
		return s.exchange(d)
	}
}

// prepared is how many single-use requests are made ready for a measure. It ends early if they run out.
func prepared(d time.Duration) int { return int(d.Seconds() * 8000) }

// signed measures exchanges whose assertions or proofs were signed beforehand.
func (s *subject) signed(request func() []byte) func(time.Duration) result {
	return func(d time.Duration) result {
		requests := inParallel(prepared(d), func(int) []byte { return request() })
		return load(s.b, s.process, connections, d, each(requests, ignoreReply))
	}
}

func (s *subject) clientKey() *Key {
	key := s.idp.KeyOf(s.key.Key, s.key.Algorithm)
	key.KeyID = s.key.KeyID
	return key
}

func (s *subject) asserted() []byte {
	who := pick(s.buyers["asserting"])
	return post(token, ExchangeForm(who.access, pick(who.shops),
		"client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer", "client_assertion", s.clientKey().Assertion("asserting", nil)))
}

func (s *subject) proved() []byte {
	who := pick(s.buyers["proving"])
	return post(token, ExchangeForm(who.access, pick(who.shops)), "Authorization: "+Basic("proving", clientSecret), "DPoP: "+s.clientKey().Proof(token, nil))
}

// signIns measures password sign-ins, each from a browser that is new.
func (s *subject) signIns(email string) func(time.Duration) result {
	return func(d time.Duration) result {
		cpuBefore := s.cpu()
		began := time.Now()
		var done atomic.Int64
		Race(4, func(int) bool {
			for time.Since(began) < d {
				s.idp.Visitor(email).SignIn(Password).At("/account")
				done.Add(1)
			}
			return true
		})
		return result{rate: float64(done.Load()) / time.Since(began).Seconds(), cpu: (s.cpu() - cpuBefore) / time.Duration(done.Load())}
	}
}

// repeating measures a server that takes the same request again and again.
func repeating(b *testing.B, p *process, request []byte) func(time.Duration) result {
	return func(d time.Duration) result {
		return load(b, p, connections, d, func(int) client { return func([]byte) []byte { return request } })
	}
}
