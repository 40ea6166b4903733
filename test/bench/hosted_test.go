package bench_test

import (
	"bytes"
	"net/url"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/ucp"
)

var platformAuth = "Authorization: " + Basic("plain", clientSecret)

// hostedExchange returns a request for a grant to a hosted shop that is drawn at random.
func (s *subject) hostedExchange() (shop string, request []byte) {
	who := pick(s.hostedBuyers)
	shop = pick(who.shops)
	return shop, post(token, ExchangeForm(who.access, s.Issuer+"/b/"+shop), platformAuth)
}

// tradeGrant and askAbout make the request that follows a reply.
func tradeGrant(shop string, reply []byte) []byte {
	return post("/b/"+shop+token, url.Values{"grant_type": {ucp.GrantTypeJWTBearer}, "assertion": {field(reply, "access_token")}}, platformAuth)
}

func askAbout(shop string, reply []byte) []byte {
	return post("/b/"+shop+"/oauth/introspect", url.Values{"token": {field(reply, "access_token")}}, "Authorization: "+Basic(shop, clientSecret))
}

func (s *subject) checkActive(reply []byte) {
	if !bytes.Contains(reply, []byte(`"active":true`)) {
		s.b.Errorf("introspection answered %s", reply)
	}
}

// leadUp takes n chains through some steps, and returns the requests that the last step made.
func (s *subject) leadUp(n int, steps ...func(shop string, reply []byte) []byte) [][]byte {
	shops := make([]string, n)
	requests := make([][]byte, n)
	for i := range n {
		shops[i], requests[i] = s.hostedExchange()
	}
	for _, step := range steps {
		load(s.b, s.process, connections, time.Minute, each(requests, func(i int, reply []byte) { requests[i] = step(shops[i], reply) }))
	}
	return requests
}

// bearer trades grants that the server still remembers having signed, as it does those that are used at once.
func (s *subject) bearer(d time.Duration) result {
	return load(s.b, s.process, connections, d, each(s.leadUp(15_000, tradeGrant), ignoreReply))
}

func (s *subject) introspect(d time.Duration) result {
	requests := s.leadUp(5000, tradeGrant, askAbout)
	return load(s.b, s.process, connections, d, func(int) client {
		return func(last []byte) []byte {
			if last != nil {
				s.checkActive(last)
			}
			return pick(requests)
		}
	})
}

// chain measures whole chains: an exchange, the jwt-bearer request at a hosted shop, and the shop's introspection.
func (s *subject) chain(d time.Duration) result {
	const requests = 3
	r := load(s.b, s.process, connections, d, func(int) client {
		var shop string
		step := -1
		return func(last []byte) (request []byte) {
			step = (step + 1) % requests
			switch {
			case step == 1:
				return tradeGrant(shop, last)
			case step == 2:
				return askAbout(shop, last)
			case last != nil:
				s.checkActive(last)
			}
			shop, request = s.hostedExchange()
			return request
		}
	})
	r.rate /= requests
	r.cpu *= requests
	return r
}
