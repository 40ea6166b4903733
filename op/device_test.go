package op_test

import (
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

func startDevice(p *Platform, params ...string) Reply {
	return p.Post("/oauth/device", Params(url.Values{}, params...)).OK()
}

func TestDeviceGrant(t *testing.T) {
	s := NewScene(t)
	start := startDevice(s.Platform, "resource", s.B.Issuer, "scope", "openid "+Read)
	Equal(t, "reply", []any{start.JSON["verification_uri"], start.JSON["expires_in"], start.JSON["interval"]}, []any{s.URL("/device"), 600.0, 5.0})
	s.Platform.Poll(start).Refused(400, "authorization_pending")

	typed := " " + strings.ToLower(strings.Replace(start.String("user_code"), "-", " – ", 1))
	page := s.Visitor(s.Buyer.Email).Open("/device").SignIn(Password).Press("Continue", "user_code", typed)
	page.Says(start.String("user_code"), "If somebody sent you this code", "Birch Tools", "also gets", "Alder Books").Press("Allow").Says("Allowed")
	s.IdP.Platform("Other").Poll(start).Refused(400, "invalid_grant")
	s.Platform.Redeem(start.String("device_code")).Refused(400, "invalid_grant")

	polls := slices.DeleteFunc(Race(20, func(int) Reply { return s.Platform.Poll(start) }), func(r Reply) bool { return !r.Succeeded() })
	Equal(t, "successes", len(polls), 1)
	Equal(t, "scope", s.Platform.Exchange(polls[0].Access(), s.B.Issuer).Grant()["scope"], any(Read))
	Claims(polls[0].String("id_token"))
	s.Buyer.Open(start.String("verification_uri_complete")).Says("not right")
}

func TestDeviceAlwaysGetsThePageAndLearnsOfNoAndOfExpiry(t *testing.T) {
	s := NewScene(t)
	denied := startDevice(s.Platform)
	late := startDevice(s.Platform)
	page := s.Buyer.Open(denied.String("verification_uri_complete"))
	Equal(t, "without its code", s.Buyer.Open(strings.Split(page.URL.String(), "?")[0]).Status, 404)
	page.Press("Don’t allow").Says("Declined")
	s.Platform.Poll(denied).Refused(400, "access_denied")

	s.Buyer.Open(late.String("verification_uri_complete")).Press("Allow")
	s.Advance(10 * time.Minute)
	s.Platform.Poll(late).Refused(400, "expired_token")
}

func TestPollingIsPaced(t *testing.T) {
	s := NewScene(t)
	start := startDevice(s.Platform)
	for _, step := range []struct {
		wait time.Duration
		code string
	}{{0, "authorization_pending"}, {5, "authorization_pending"}, {1, "slow_down"}, {5, "slow_down"}, {15, "authorization_pending"}, {15, "authorization_pending"}} {
		s.Advance(step.wait * time.Second)
		s.Platform.Poll(start).Refused(400, step.code)
	}
}

func TestUserCodesCannotBeGuessed(t *testing.T) {
	s := NewScene(t)
	for range 10 {
		s.Buyer.Open("/device?user_code=BBBB-BBBB").Says("not right")
	}
	s.Buyer.Open(startDevice(s.Platform).String("verification_uri_complete")).Says("Too many attempts")
}
