package op

import (
	"context"
	"errors"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/storage"
)

const deviceLife = 10 * time.Minute

// authorizeDevice starts the device grant (RFC 8628 §3.1).
func (s *server) authorizeDevice(ctx context.Context, c *call) (*oidc.DeviceAuthorizationResponse, error) {
	if err := c.mayUse(oidc.GrantTypeDeviceCode); err != nil {
		return nil, err
	}
	a, err := s.parseLinking(ctx, c)
	if err != nil {
		return nil, err
	}
	if err := s.admitState(ctx, c); err != nil {
		return nil, err
	}
	reply := &oidc.DeviceAuthorizationResponse{
		DeviceCode:      secret.New(""),
		VerificationURI: s.Issuer.URL("/device"),
		ExpiresIn:       int(deviceLife.Seconds()),
		Interval:        pollInterval,
	}
	a.DeviceCode = c.issuer.digest(reply.DeviceCode)
	a.Interval = pollInterval
	a.Deadline = s.Store.Now().Add(deviceLife)
	for {
		reply.UserCode = secret.Code(2)
		reply.VerificationURIComplete = reply.VerificationURI + "?user_code=" + reply.UserCode
		a.UserCode = s.Keys.UserCode(reply.UserCode)
		if err := s.Store.AddAuthorization(ctx, a); !errors.Is(err, storage.ErrExists) {
			return reply, err
		}
	}
}

// pollDevice answers a device that asks whether the buyer has decided (RFC 8628 §3.5).
func (s *server) pollDevice(ctx context.Context, c *call) (*tokenResponse, error) {
	code := c.form.Get("device_code")
	a, early, err := s.Store.PollDevice(ctx, c.client.ID, c.issuer.digest(code))
	switch {
	case errors.Is(err, storage.ErrNotFound):
		return nil, invalidGrant("the device code is unknown")
	case err != nil:
		return nil, err
	case !s.Store.Now().Before(a.Deadline):
		return nil, refuse("expired_token", "the device code has expired; start again")
	case a.Denied:
		return nil, refuse("access_denied", "the buyer declined")
	case early:
		slow := refuse("slow_down", "leave %d seconds between requests", a.Interval)
		slow.Interval = a.Interval
		return nil, slow
	case !a.Answered:
		return nil, refuse("authorization_pending", "the buyer has yet to decide")
	}
	return s.redeem(ctx, c, code, func(code *storage.Code) error {
		// A device code passes through no browser, so a second use is an overlapping poll, not a theft.
		if code.Family != "" {
			return invalidGrant("the device code has been used")
		}
		return nil
	})
}
