package platform_test

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/business"
	"github.com/ucpidp/ucp-idp/ucp/platform"
)

func TestMain(m *testing.M) { Main(m) }

const orders = "dev.ucp.shopping.order"

// A scene is an agent built on this package, a real IdP, a shop and a buyer.
type scene struct {
	*IdP
	t      *testing.T
	shop   *Shop
	person *Buyer
	atIdP  platform.Credentials
	config platform.Config
	buyer  *platform.Buyer

	mu    sync.Mutex
	saved []platform.Link
	sent  []string // host, credentials and body of each request
	// after, if set, sees each reply's body.
	after func(body string)
}

func newScene(t *testing.T, adjust ...func(*business.Config)) *scene {
	s := &scene{IdP: Start(t), t: t}
	s.shop = s.Shop("Alder", adjust...)
	s.person = s.SignUp("ada@example.com")
	registered := s.Platform("Scout")
	s.atIdP = platform.Credentials{ClientID: registered.ID, Secret: registered.Secret}
	s.config = platform.Config{
		RedirectURI: Callback, Resolver: &ucp.Resolver{Client: &http.Client{Transport: s}, AllowLoopbackHTTP: true},
		Credentials: func(issuer string) (platform.Credentials, bool) {
			if issuer == s.Issuer {
				return s.atIdP, true
			}
			return platform.Credentials{ClientID: ShopClient, Secret: ShopSecret}, strings.HasPrefix(issuer, "http://127.0.0.1:")
		},
	}
	s.restart()
	return s
}

// restart makes the agent anew from what it saved.
func (s *scene) restart() {
	var links []platform.Link
	Check(s.t, json.Unmarshal(Must(json.Marshal(s.saved)), &links))
	s.buyer = Must(platform.New(s.config)).Buyer(platform.BuyerOptions{Links: links, Save: func(links []platform.Link) error { s.saved = links; return nil }})
}

// RoundTrip notes each request, and shortens the IdP's polling interval to a second.
func (s *scene) RoundTrip(r *http.Request) (*http.Response, error) {
	line := r.URL.Host + r.URL.Path + " " + r.Header.Get("Authorization")
	if r.GetBody != nil {
		line += " " + string(Must(io.ReadAll(Must(r.GetBody()))))
	}
	s.mu.Lock()
	s.sent = append(s.sent, line)
	s.mu.Unlock()
	resp, err := s.HTTP.Transport.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	body := string(Must(io.ReadAll(resp.Body)))
	if s.after != nil {
		s.after(body)
	}
	copied := *resp
	copied.Body = io.NopCloser(strings.NewReader(strings.Replace(body, `"interval":5`, `"interval":1`, 1)))
	return &copied, nil
}

func (s *scene) count(words string) int {
	return Count(s.sent, func(line string) bool { return strings.Contains(line, words) })
}

func (s *scene) link(r platform.Request) {
	s.t.Helper()
	a := Must(s.buyer.Authorize(s.t.Context(), r))
	page := s.person.Open(a.URL)
	if !page.URL.Query().Has("iss") {
		page = page.Press("Allow")
	}
	Check(s.t, s.buyer.Finish(s.t.Context(), a, page.URL.Query()))
}

func (s *scene) linkForShop(scopes ...string) {
	s.t.Helper()
	s.link(platform.Request{Issuer: s.Issuer, Businesses: []string{s.shop.URL}, Scopes: scopes})
}

func (s *scene) source(wanted ...string) *platform.Source {
	return s.buyer.TokenSource(s.t.Context(), s.shop.URL, wanted...)
}

func (s *scene) call(client *http.Client, address string) (int, error) {
	resp, err := client.Do(Must(http.NewRequestWithContext(s.t.Context(), "POST", address, strings.NewReader("a body"))))
	if err != nil {
		return 0, err
	}
	return resp.StatusCode, resp.Body.Close()
}

func as[E error](t *testing.T, err error) E {
	t.Helper()
	typed, ok := errors.AsType[E](err)
	if !ok {
		t.Fatalf("got %v, want a %T", err, typed)
	}
	return typed
}

func failure[T any](_ T, err error) error { return err }
