package signals

import (
	"context"
	"errors"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/storage"
)

// verification is the event with which the Shared Signals Framework tests a stream. It is about no buyer.
const verification = "https://schemas.openid.net/secevent/ssf/event-type/verification"

// Test sends a verification event now, and says why the endpoint did not take it.
func (t *Transmitter) Test(ctx context.Context, b *storage.Business) error {
	resp, err := t.post(ctx, storage.Recipient{Endpoint: b.EventsEndpoint, Algorithm: b.Algorithm}, object{
		"iss":    t.Issuer.String(),
		"aud":    b.Issuer,
		"iat":    t.Store.Now().Unix(),
		"jti":    secret.ID(""),
		"sub_id": object{"format": "opaque", "id": b.ID},
		"events": object{verification: object{}},
	})
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if a := t.read(resp); a.verdict != taken {
		return errors.New(a.problem)
	}
	return nil
}
