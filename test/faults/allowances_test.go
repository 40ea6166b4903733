package faults_test

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

// A stillServer stands behind a trusted proxy, and its clock moves only when the test moves it.
type stillServer struct {
	*IdP
	began time.Time
	moved atomic.Int64
}

func startStill(t *testing.T, configure ...func(*server.Config)) *stillServer {
	s := &stillServer{began: time.Now().Truncate(time.Second)}
	s.IdP = Start(t, append(configure, func(c *server.Config) {
		c.Data.Now = s.Now
		c.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}
	})...)
	return s
}

func (s *stillServer) Now() time.Time { return s.began.Add(time.Duration(s.moved.Load())) }

func (s *stillServer) Advance(d time.Duration) { s.moved.Add(int64(d)) }

// visitorAt returns a new browser at an IP address.
func (s *stillServer) visitorAt(addr string) *Buyer {
	b := s.Visitor("")
	b.Browser.Header.Set("X-Forwarded-For", addr)
	return b
}

// An attempt makes one request from an IP address, and reports whether it was admitted.
type attempt func(addr string) bool

// admitted ends the test unless a status is one of the two that an attempt can have.
func (s *stillServer) admitted(status, ifAdmitted, ifRefused int) bool {
	s.T.Helper()
	if status != ifAdmitted && status != ifRefused {
		s.T.Fatalf("got status %d, want %d or %d", status, ifAdmitted, ifRefused)
	}
	return status == ifAdmitted
}

// checkNetworkAllowance checks an allowance that each network has for itself.
func (s *stillServer) checkNetworkAllowance(burst int, every time.Duration, try attempt) {
	s.T.Helper()
	fromOneNetwork := func() bool { return try(from(0)) }
	s.checkBurst(burst, fromOneNetwork)
	Equal(s.T, "admitted from another address of the network", try("2001:db8:0:ff::2"), false)
	Equal(s.T, "admitted from another network", try(from(1)), true)
	s.checkRefill(every, fromOneNetwork)
}

// checkSharedAllowance checks an allowance that all networks draw on.
func (s *stillServer) checkSharedAllowance(burst int, every time.Duration, try attempt) {
	s.T.Helper()
	network := 0
	fromNewNetwork := func() bool {
		network++
		return try(from(network))
	}
	s.checkBurst(burst, fromNewNetwork)
	s.checkRefill(every, fromNewNetwork)
}

func (s *stillServer) checkBurst(burst int, try func() bool) {
	s.T.Helper()
	for i := range burst {
		Equal(s.T, fmt.Sprintf("attempt %d of %d admitted", i+1, burst), try(), true)
	}
	Equal(s.T, "admitted beyond the burst", try(), false)
}

// checkRefill checks that an allowance which is used up regains one attempt, on time.
func (s *stillServer) checkRefill(every time.Duration, try func() bool) {
	s.T.Helper()
	s.Advance(every - time.Millisecond)
	Equal(s.T, "admitted just before the wait is over", try(), false)
	s.Advance(time.Millisecond)
	Equal(s.T, "admitted after the wait", try(), true)
	Equal(s.T, "admitted twice after one wait", try(), false)
}

func unusedEmail() string { return rand.Text() + "@example.com" }

func trustLoopbackDocuments(c *server.Config) { c.TrustedClientHosts = []string{"127.0.0.1"} }

func openApplications(c *server.Config) { c.OpenApplications = true }

func (s *stillServer) authorizing(p *Platform) attempt {
	return func(addr string) bool {
		reply := s.Get(p.AuthURL(), "X-Forwarded-For", addr)
		return s.admitted(reply.Status, http.StatusFound, http.StatusTooManyRequests)
	}
}

func (s *stillServer) startingDevice(p *Platform) attempt {
	return func(addr string) bool {
		reply := platformAt(*p, addr).Post("/oauth/device", url.Values{})
		return s.admitted(reply.Status, http.StatusOK, http.StatusTooManyRequests)
	}
}

func (s *stillServer) pushing(p *Platform) attempt {
	return func(addr string) bool {
		reply := platformAt(*p, addr).Post("/oauth/par", p.Request())
		return s.admitted(reply.Status, http.StatusCreated, http.StatusTooManyRequests)
	}
}

// platformAt returns the platform as it is when it posts from an IP address.
func platformAt(p Platform, addr string) *Platform {
	sign := p.Sign
	p.Sign = func(route string, form url.Values) []string {
		header := []string{"X-Forwarded-For", addr}
		if sign == nil {
			return header
		}
		return append(header, sign(route, form)...)
	}
	return &p
}

func TestAuthorizationsAreLimitedByNetwork(t *testing.T) {
	s := startStill(t)
	s.checkNetworkAllowance(500, time.Second/5, s.authorizing(s.Platform("Scout")))
}

func TestDeviceRequestsOfAPublicClientAreLimitedByNetwork(t *testing.T) {
	s := startStill(t)
	s.checkNetworkAllowance(500, time.Second/5, s.startingDevice(s.Platform("App", Public)))
}

func TestPushedRequestsOfAPublicClientAreLimitedByNetwork(t *testing.T) {
	s := startStill(t)
	s.checkNetworkAllowance(500, time.Second/5, s.pushing(s.Platform("App", Public)))
}

func TestOnlyWhatIsStoredIsCharged(t *testing.T) {
	s := startStill(t, Limited("start-by-strangers=1/1h"))
	p := s.Platform("Scout")
	for range 5 {
		Equal(t, "an empty request", s.Get("/oauth/authorize").Status, http.StatusBadRequest)
		Contains(t, s.Get(p.AuthURL("response_type", "token")).Header.Get("Location"), "error=")
	}
	s.checkBurst(1, func() bool { return s.authorizing(p)(from(0)) })
	pushed := url.Values{"client_id": {p.ID}, "request_uri": {p.Post("/oauth/par", p.Request()).String("request_uri")}}
	Contains(t, s.Get("/oauth/authorize?"+pushed.Encode()).Header.Get("Location"), "/consent/")
}

func TestCrowdBehindOneAddressGetsIn(t *testing.T) {
	box := NewMailbox(t)
	s := startStill(t, box.Use)
	box.SignUp(s.IdP, "ada@example.com")
	for range 110 {
		s.visitorAt(from(0)).Open("/signin").Press("Sign in", "email", unusedEmail(), "password", Password)
	}
	s.visitorAt(from(0)).Open("/signin").Press("Sign in", "email", "ada@example.com", "password", Password).At("/account")
	for range Long(150, 2000) {
		Equal(t, "a code was sent", s.asksForCode(from(0), unusedEmail()), true)
	}
	for _, name := range []limit.Name{limit.SignUpByNetwork, limit.UpstreamByNetwork, limit.PasswordByNetwork, limit.MailByNetwork} {
		rate := limit.Defaults()[name]
		Equal(t, string(name)+" takes a thousand at once, and in every hour", rate.Burst >= 1000 && rate.Every <= time.Hour/1000, true)
	}
}

func TestClientThatAuthenticatesIsKeptApartFromStrangers(t *testing.T) {
	s := startStill(t, trustLoopbackDocuments, Limited("start-by-client=5/1s"))
	confidential := s.Platform("Scout")
	public := s.Platform("App", Public)
	site := NewSite(t)
	key := s.NewKey()
	id := site.URL + "/client.json"
	site.Set("/client.json", JSON{"client_id": id, "redirect_uris": []string{Callback}, "token_endpoint_auth_method": "private_key_jwt", "jwks": key.JWKS()})
	selfDescribed := Platform{IdP: s.IdP, ID: id}.Asserting(func() string {
		return key.Assertion(id, JSON{"iat": s.Now().Unix(), "exp": s.Now().Unix() + 60})
	})

	authorize := s.authorizing(confidential)
	s.checkBurst(500, func() bool { return authorize(from(0)) })
	for name, requesting := range map[string]func(*Platform) attempt{"device": s.startingDevice, "pushed": s.pushing} {
		Equal(t, name+" request of a confidential client admitted", requesting(confidential)(from(0)), true)
		Equal(t, name+" request of a public client admitted", requesting(public)(from(0)), false)
		Equal(t, name+" request of a self-described client admitted", requesting(selfDescribed)(from(0)), true)
	}
	s.checkSharedAllowance(3, time.Second, s.pushing(selfDescribed))
}

func TestWrongPasswordsAreLimitedByNetwork(t *testing.T) {
	s := startStill(t, Limited("password-by-network=10/5s"))
	s.checkNetworkAllowance(10, 5*time.Second, func(addr string) bool {
		page := s.visitorAt(addr).Open("/signin").Press("Sign in", "email", unusedEmail(), "password", Password)
		return s.admitted(page.Status, http.StatusUnprocessableEntity, http.StatusTooManyRequests)
	})
}

func TestWrongPasswordsFromABrowserThatHasSignedInAreLimited(t *testing.T) {
	s := startStill(t)
	buyer := s.SignUp("ada@example.com")
	s.checkSharedAllowance(10, time.Minute, func(addr string) bool {
		buyer.Browser.Header.Set("X-Forwarded-For", addr)
		page := buyer.SignIn("a wrong guess")
		return s.admitted(page.Status, http.StatusUnprocessableEntity, http.StatusTooManyRequests)
	})
}

func TestSignUpsAreLimitedByNetwork(t *testing.T) {
	s := startStill(t, Limited("signup-by-network=10/10s"))
	s.checkNetworkAllowance(10, 10*time.Second, func(addr string) bool {
		page := s.visitorAt(addr).Open("/signup").Press("Create account", "email", unusedEmail(), "password", Password)
		return s.admitted(page.Status, http.StatusOK, http.StatusTooManyRequests)
	})
}

func (s *stillServer) asksForCode(addr, email string) bool {
	page := s.visitorAt(addr).Open("/reset").Press("Send a code", "email", email)
	return s.admitted(page.Status, http.StatusOK, http.StatusTooManyRequests)
}

func TestMailIsLimitedByNetwork(t *testing.T) {
	s := startStill(t, NewMailbox(t).Use, Limited("mail-by-network=10/30s"))
	s.checkNetworkAllowance(10, 30*time.Second, func(addr string) bool { return s.asksForCode(addr, unusedEmail()) })
}

func TestMailToOneAddressIsLimitedAcrossNetworks(t *testing.T) {
	s := startStill(t, NewMailbox(t).Use)
	s.checkSharedAllowance(20, 3*time.Minute, func(addr string) bool { return s.asksForCode(addr, "ada@example.com") })
	Equal(t, "admitted in another letter case", s.asksForCode(from(0), "ADA@example.com"), false)
	Equal(t, "admitted for another address", s.asksForCode(from(0), "bo@example.com"), true)
}

func TestWrongUserCodesAreLimitedByNetwork(t *testing.T) {
	s := startStill(t)
	var buyers []*Buyer // They take turns, so that none reaches a buyer's own limit.
	for range 5 {
		buyers = append(buyers, s.SignUp(unusedEmail()))
	}
	turn := 0
	s.checkNetworkAllowance(30, time.Minute, func(addr string) bool {
		turn++
		buyer := buyers[turn%len(buyers)]
		buyer.Browser.Header.Set("X-Forwarded-For", addr)
		page := buyer.Open("/device?user_code=BBBB-BBBB")
		return s.admitted(page.Status, http.StatusUnprocessableEntity, http.StatusTooManyRequests)
	})
}

// fetching makes attempts that the server must answer with a fetch from the site if, and only if, it admits them.
func (s *stillServer) fetching(site *Site, try attempt) attempt {
	return func(addr string) bool {
		admitted := try(addr)
		Equal(s.T, "the site was asked", site.Requests() != "", admitted)
		return admitted
	}
}

// applying applies for a site that has no profile.
func (s *stillServer) applying() attempt {
	site := NewSite(s.T)
	return s.fetching(site, func(addr string) bool {
		page := s.visitorAt(addr).Open("/apply").Press("Apply", "site", site.URL)
		return s.admitted(page.Status, http.StatusUnprocessableEntity, http.StatusTooManyRequests)
	})
}

func TestApplicationsAreLimitedByNetwork(t *testing.T) {
	s := startStill(t, openApplications)
	s.checkNetworkAllowance(10, 6*time.Minute, s.applying())
}

func TestApplicationsAreLimitedAcrossNetworks(t *testing.T) {
	s := startStill(t, openApplications)
	s.checkSharedAllowance(200, time.Minute, s.applying())
}

// namingMissingDocument starts authorizations whose client_id is a path at which a site has nothing.
func (s *stillServer) namingMissingDocument(path func() string) attempt {
	site := NewSite(s.T)
	return s.fetching(site, func(addr string) bool {
		p := &Platform{IdP: s.IdP, ID: site.URL + "/" + path()}
		reply := s.Get(p.AuthURL(), "X-Forwarded-For", addr)
		return s.admitted(reply.Status, http.StatusBadRequest, http.StatusServiceUnavailable)
	})
}

func TestDocumentFetchesAreLimitedByNetwork(t *testing.T) {
	s := startStill(t, trustLoopbackDocuments)
	s.checkNetworkAllowance(30, 5*time.Second, s.namingMissingDocument(rand.Text))
}

func TestFetchesOfOneDocumentAreLimitedAcrossNetworks(t *testing.T) {
	s := startStill(t, trustLoopbackDocuments)
	s.checkSharedAllowance(10, time.Second, s.namingMissingDocument(func() string { return "client.json" }))
}

func TestDocumentFetchesAreLimitedAcrossNetworksExceptForLinkedPlatforms(t *testing.T) {
	s := startStill(t, trustLoopbackDocuments)
	site := NewSite(t)
	linked := &Platform{IdP: s.IdP, ID: site.URL + "/client.json"}
	site.Set("/client.json", JSON{"client_id": linked.ID, "redirect_uris": []string{Callback}})
	tokens := s.SignUp("ada@example.com").Link(linked)
	s.Advance(time.Hour) // The stored copy goes stale.
	site.Requests()

	s.checkSharedAllowance(200, time.Second/2, s.namingMissingDocument(rand.Text))
	linked.Refresh(tokens.Refresh()).OK()
	Equal(t, "fetches for the linked platform", site.Requests(), "/client.json")
}

func TestKeysThatCannotBeFetchedAreAskedForOnceInFiveSeconds(t *testing.T) {
	s := startStill(t)
	site := NewSite(t)
	keyed := s.Platform("Keyed", func(in *registry.ClientInput) { in.JWKSURI = new(site.URL + "/jwks") }).WithKey(s.NewKey())
	fetched := func() bool {
		keyed.Revoke("a token").Refused(http.StatusServiceUnavailable, "temporarily_unavailable")
		return strings.Contains(site.Requests(), "/jwks")
	}
	s.checkBurst(1, fetched)
	s.checkRefill(5*time.Second, fetched)
}
