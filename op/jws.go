package op

import (
	"crypto/ed25519"
	"crypto/rsa"
	"errors"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// leeway is the difference allowed between a client's clock and ours.
const leeway = 10 * time.Second

// ed25519Name is what RFC 9864 calls EdDSA on that curve. Some clients send it, and go-jose does not know it.
const ed25519Name = "Ed25519"

// clientAlgorithms may sign assertions and proofs.
var clientAlgorithms = []jose.SignatureAlgorithm{jose.ES256, jose.RS256, jose.PS256, jose.EdDSA, ed25519Name}

// singleUse holds the claims that assertions and proofs share.
type singleUse struct {
	ID       string           `json:"jti"`
	IssuedAt *jwt.NumericDate `json:"iat"`
}

// verifyWith reports whether a client's public key made a signature.
func verifyWith(signed *jose.JSONWebSignature, key *jose.JSONWebKey) bool {
	var verifier any = key
	switch public := key.Key.(type) {
	case *rsa.PublicKey:
		if bits := public.N.BitLen(); bits < 2048 || bits > 8192 { // A huge key would be a way to waste our time.
			return false
		}
	case ed25519.PublicKey:
		if signed.Signatures[0].Header.Algorithm == ed25519Name {
			verifier = edwardsKey(public)
		}
	}
	if !key.IsPublic() {
		return false
	}
	_, err := signed.Verify(verifier)
	return err == nil
}

type edwardsKey ed25519.PublicKey

func (k edwardsKey) VerifyPayload(payload, signature []byte, _ jose.SignatureAlgorithm) error {
	if len(k) != ed25519.PublicKeySize || !ed25519.Verify(ed25519.PublicKey(k), payload, signature) {
		return errors.New("the signature does not verify")
	}
	return nil
}
