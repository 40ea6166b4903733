package op

import (
	"context"
	"crypto"
	"encoding/base64"
	"errors"
	"net/url"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/json"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/storage"
)

// proofLife is how long after its iat a proof is taken.
const proofLife = time.Minute

type proofClaims struct {
	singleUse
	Method    string `json:"htm"`
	URL       string `json:"htu"`
	TokenHash string `json:"ath"`
}

func invalidProof(description string) *refusal {
	return refuse("invalid_dpop_proof", "%s", description)
}

var errProofNeeded = invalidProof("a DPoP proof from the key that the token is bound to is needed")

// A provedRequest is what a proof must name. Only at a resource is there an access token.
type provedRequest struct{ method, url, accessToken string }

// A proof has been checked, and is yet to be used up.
type proof struct {
	singleUse
	thumbprint string
}

// verifyProof checks the request's DPoP proof, if it has one, and uses it up.
func (s *server) verifyProof(ctx context.Context, c *call, accessToken string) error {
	p, err := s.readProof(c, accessToken)
	if err != nil {
		return err
	}
	return s.useProof(ctx, p)
}

// readProof checks the request's DPoP proof and notes the key's thumbprint. It returns nil if there is none.
func (s *server) readProof(c *call, accessToken string) (*proof, error) {
	proofs := c.request.Header["Dpop"]
	switch {
	case len(proofs) == 0:
		return nil, nil
	case len(proofs) > 1:
		return nil, invalidProof("there must be one proof")
	}
	p, err := s.checkProof(proofs[0], provedRequest{
		method:      c.request.Method,
		url:         c.issuer.URL(c.endpoint.route),
		accessToken: accessToken,
	})
	if err != nil {
		return nil, err
	}
	c.thumbprint = p.thumbprint
	return p, nil
}

// checkProof follows RFC 9449 §4.3, but for the check against replays.
func (s *server) checkProof(token string, want provedRequest) (*proof, error) {
	signed, err := jose.ParseSignedCompact(token, clientAlgorithms)
	if err != nil {
		return nil, invalidProof("the proof must be a JWT signed with ES256, RS256, PS256 or EdDSA")
	}
	header := signed.Signatures[0].Header
	now := s.Store.Now()
	var claims proofClaims
	switch {
	case header.ExtraHeaders[jose.HeaderType] != "dpop+jwt" || header.JSONWebKey == nil:
		return nil, invalidProof("the proof's header needs typ dpop+jwt and a public jwk")
	case json.Unmarshal(signed.UnsafePayloadWithoutVerification(), &claims) != nil || claims.ID == "" || claims.IssuedAt == nil:
		return nil, invalidProof("the proof needs jti and iat")
	case claims.Method == "" || claims.Method != want.method || !sameEndpoint(claims.URL, want.url):
		return nil, invalidProof("the proof's htm and htu must be this request's")
	case want.accessToken != "" && claims.TokenHash != secret.Digest(want.accessToken):
		return nil, invalidProof("the proof's ath must be the hash of the access token")
	case now.Sub(claims.IssuedAt.Time()) >= proofLife+leeway || claims.IssuedAt.Time().After(now.Add(leeway)):
		return nil, invalidProof("the proof's iat must be within the last minute")
	case !verifyWith(signed, header.JSONWebKey):
		return nil, invalidProof("the proof's signature does not verify")
	}
	sum, err := header.JSONWebKey.Thumbprint(crypto.SHA256)
	if err != nil {
		return nil, invalidProof("the proof's jwk has no thumbprint")
	}
	return &proof{singleUse: claims.singleUse, thumbprint: base64.RawURLEncoding.EncodeToString(sum)}, nil
}

// useProof uses up a proof, which may be nil.
func (s *server) useProof(ctx context.Context, p *proof) error {
	if p == nil {
		return nil
	}
	issued := p.IssuedAt.Time()
	err := s.Store.UseOnce(ctx, "proof "+p.thumbprint+" "+p.ID, issued, issued.Add(proofLife+leeway))
	if errors.Is(err, storage.ErrReplayed) {
		return invalidProof("the proof has been used, or is from before a restart; sign a new one")
	}
	return err
}

// sameEndpoint compares as RFC 9449 §4.3 asks: without query and fragment, and whatever the host's case or a default port.
func sameEndpoint(a, b string) bool {
	first, err := url.Parse(a)
	if err != nil || first.Host == "" {
		return false
	}
	second, err := url.Parse(b)
	return err == nil && urls.Origin(a) == urls.Origin(b) && first.Path == second.Path
}

// holds reports whether the request may use a token that is bound to this key,
// or to none. A client that must use DPoP has no use for unbound tokens.
func (c *call) holds(bound string) bool {
	return bound == c.thumbprint || bound == "" && !c.client.NeedsDPoP()
}
