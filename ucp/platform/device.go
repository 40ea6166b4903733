package platform

import (
	"context"
	"fmt"
	"net/url"
	"time"
)

const defaultInterval = 5 * time.Second

// A Device is a device grant under way (RFC 8628). Show the buyer UserCode and
// URL, and call [Device.Wait].
type Device struct {
	UserCode string
	URL      string
	// CompleteURL, if not empty, holds the code too, as for a QR code. Show the
	// code all the same, since the buyer is asked to compare it.
	CompleteURL string
	Expires     time.Time

	buyer    *Buyer
	server   *server
	request  Request
	code     string
	interval time.Duration
}

// AuthorizeDevice starts linking for a platform that has no browser.
func (b *Buyer) AuthorizeDevice(ctx context.Context, req Request) (*Device, error) {
	s, err := b.p.discover(ctx, req.Issuer, !req.Direct)
	if err != nil {
		return nil, err
	}
	if s.DeviceAuthorizationEndpoint == "" {
		return nil, fmt.Errorf("platform: %s does not offer the device grant", req.Issuer)
	}
	r, err := s.post(ctx, s.DeviceAuthorizationEndpoint, req.params())
	if err != nil {
		return nil, err
	}
	return &Device{
		UserCode:    r.UserCode,
		URL:         s.showable(r.PageURL),
		CompleteURL: s.showable(r.CompleteURL),
		Expires:     time.Now().Add(seconds(r.ExpiresIn, 10*time.Minute)),
		buyer:       b,
		server:      s,
		request:     req,
		code:        r.DeviceCode,
		interval:    seconds(r.Interval, defaultInterval),
	}, nil
}

// Wait polls until the buyer has answered, the code has expired or ctx ends.
func (d *Device) Wait(ctx context.Context) error {
	form := url.Values{"grant_type": {"urn:ietf:params:oauth:grant-type:device_code"}, "device_code": {d.code}}
	for {
		r, err := d.server.token(ctx, form)
		switch {
		case err == nil:
			return d.buyer.adopt(d.request, r)
		case r.Error == "slow_down":
			d.interval += defaultInterval
		case r.Error != "authorization_pending" && r.Error != "temporarily_unavailable":
			return err
		}
		if err := pause(ctx, d.interval); err != nil {
			return err
		}
	}
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
