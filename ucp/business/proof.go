package business

import (
	"crypto"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/url"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/ucpidp/ucp-idp/ucp/internal/fetch"
)

// proofLife is how long after its iat a DPoP proof is taken.
const proofLife = time.Minute

// usedProofs makes each proof work once in this process. Only introspection does so across replicas.
type usedProofs struct {
	bounded[string, time.Time]
}

func newUsedProofs() *usedProofs {
	return &usedProofs{newBounded[string](maxProofs, func(until time.Time) time.Time { return until })}
}

// maxProofs is enough for about 7,000 requests a second.
const maxProofs = 500_000

type proofClaims struct {
	ID        string           `json:"jti"`
	IssuedAt  *jwt.NumericDate `json:"iat"`
	Method    string           `json:"htm"`
	URL       string           `json:"htu"`
	TokenHash string           `json:"ath"`
}

// use checks a request's proof for a token that is bound to a key (RFC 9449 §4.3), and uses it up.
func (u *usedProofs) use(r *http.Request, address, token, thumbprint string) error {
	c, ok := openProof(r.Header.Values("DPoP"), thumbprint)
	until := c.IssuedAt.Time().Add(proofLife + leeway)
	switch now := time.Now(); {
	case !ok || c.ID == "" || c.Method != r.Method || !sameAddress(c.URL, address) || c.TokenHash != digest(token):
		return errBadToken
	case !now.Before(until) || c.IssuedAt.Time().After(now.Add(leeway)):
		return errBadToken
	}
	key := digest(thumbprint + " " + c.ID)
	u.Lock()
	defer u.Unlock()
	if _, used := u.entries[key]; used {
		return errBadToken
	}
	return u.put(key, until)
}

// openProof returns the claims of the one proof, if the key with this thumbprint signed it.
func openProof(proofs []string, thumbprint string) (c proofClaims, ok bool) {
	if len(proofs) != 1 {
		return c, false
	}
	signed, err := jose.ParseSignedCompact(proofs[0], asymmetric)
	if err != nil || typeOf(signed) != "dpop+jwt" || signed.Signatures[0].Header.JSONWebKey == nil {
		return c, false
	}
	key := signed.Signatures[0].Header.JSONWebKey
	sum, err := key.Thumbprint(crypto.SHA256)
	if err != nil || base64.RawURLEncoding.EncodeToString(sum) != thumbprint {
		return c, false
	}
	payload, err := signed.Verify(key)
	ok = err == nil && json.Unmarshal(payload, &c) == nil
	return c, ok
}

// sameAddress compares without query and fragment, and whatever the host's case or a default port.
func sameAddress(a, b string) bool {
	first, err := url.Parse(a)
	if err != nil {
		return false
	}
	second, err := url.Parse(b)
	return err == nil && fetch.Origin(a) == fetch.Origin(b) && first.Path == second.Path
}
