package platform

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/cryptosigner"
	"github.com/go-jose/go-jose/v4/jwt"
)

// assertion authenticates the platform (RFC 7523 §2.2). Its audience is the
// issuer, never the token endpoint: a hostile server could name another's
// endpoint as its own, and replay there what it collects.
func (s *server) assertion() (string, error) {
	options := new(jose.SignerOptions).WithType("JWT")
	if s.KeyID != "" {
		options.WithHeader("kid", s.KeyID)
	}
	return sign(s.Key, options, map[string]any{
		"iss": s.ClientID,
		"sub": s.ClientID,
		"aud": s.Issuer,
		"exp": time.Now().Add(time.Minute).Unix(),
	})
}

// proved describes the request that a DPoP proof goes with. Only one to a shop has an access token.
type proved struct{ method, url, nonce, accessToken string }

// proofFor shows that a request comes from the key's holder (RFC 9449 §4.2).
func proofFor(key crypto.Signer, r proved) (string, error) {
	address, _, _ := strings.Cut(r.url, "#")
	address, _, _ = strings.Cut(address, "?")
	claims := map[string]any{"htm": r.method, "htu": address}
	if r.nonce != "" {
		claims["nonce"] = r.nonce
	}
	if r.accessToken != "" {
		sum := sha256.Sum256([]byte(r.accessToken))
		claims["ath"] = base64.RawURLEncoding.EncodeToString(sum[:])
	}
	return sign(key, new(jose.SignerOptions).WithType("dpop+jwt").WithHeader("jwk", jose.JSONWebKey{Key: key.Public()}), claims)
}

func sign(key crypto.Signer, options *jose.SignerOptions, claims map[string]any) (string, error) {
	algorithm := jose.RS256
	switch key.Public().(type) {
	case *ecdsa.PublicKey:
		algorithm = jose.ES256
	case ed25519.PublicKey:
		algorithm = jose.EdDSA
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: algorithm, Key: cryptosigner.Opaque(key)}, options)
	if err != nil {
		return "", fmt.Errorf("platform: the key cannot sign: %w", err)
	}
	claims["iat"] = time.Now().Unix()
	claims["jti"] = rand.Text()
	return jwt.Signed(signer).Claims(claims).Serialize()
}
