package idptest

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/url"

	"github.com/go-jose/go-jose/v4"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

// JSON is an object. In changes, a nil value removes a member.
type JSON = map[string]any

// A Key is a client's key, for assertions and proofs.
type Key struct {
	jose.JSONWebKey
	idp *IdP
}

// NewKey makes an ES256 key.
func (idp *IdP) NewKey() *Key {
	return idp.KeyOf(Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), "ES256")
}

// KeyOf wraps a private key.
func (idp *IdP) KeyOf(private any, algorithm string) *Key {
	return &Key{jose.JSONWebKey{Key: private, Algorithm: algorithm, KeyID: rand.Text()}, idp}
}

// JWKS returns the public key as a set.
func (k *Key) JWKS() jose.JSONWebKeySet {
	return jose.JSONWebKeySet{Keys: []jose.JSONWebKey{k.Public()}}
}

// Register makes a platform authenticate with the key.
func (k *Key) Register(in *registry.ClientInput) { in.Keys = new(string(Must(json.Marshal(k.JWKS())))) }

// JKT returns the key's thumbprint.
func (k *Key) JKT() string {
	return base64.RawURLEncoding.EncodeToString(Must(k.Thumbprint(crypto.SHA256)))
}

// Sign signs a JWT that has a new jti and the server's time.
func (k *Key) Sign(header, claims, changes JSON) string {
	claims["iat"] = k.idp.Now().Unix()
	claims["jti"] = rand.Text()
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, v any) bool { return v == nil })
	options := new(jose.SignerOptions)
	for name, value := range header {
		options.WithHeader(jose.HeaderKey(name), value)
	}
	signer := Must(jose.NewSigner(jose.SigningKey{Algorithm: jose.SignatureAlgorithm(k.Algorithm), Key: k.JSONWebKey}, options))
	return Must(Must(signer.Sign(Must(json.Marshal(claims)))).CompactSerialize())
}

// Assertion signs a client assertion.
func (k *Key) Assertion(client string, changes JSON) string {
	return k.Sign(nil, JSON{"iss": client, "sub": client, "aud": k.idp.Issuer, "exp": k.idp.Now().Unix() + 60}, changes)
}

// Proof signs a DPoP proof for a post to a route.
func (k *Key) Proof(route string, changes JSON) string {
	return k.Sign(JSON{"typ": "dpop+jwt", "jwk": k.Public()}, JSON{"htm": "POST", "htu": k.idp.URL(route)}, changes)
}

// ProofAt signs a DPoP proof for a request to a shop.
func (k *Key) ProofAt(method, address, token string) string {
	return k.Proof("", JSON{"htm": method, "htu": address, "ath": secret.Digest(token)})
}

// Asserting returns the platform as it is when it authenticates with what assertion returns.
func (p Platform) Asserting(assertion func() string) *Platform {
	p.Sign = func(_ string, form url.Values) []string {
		form.Set("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer")
		form.Set("client_assertion", assertion())
		return nil
	}
	return &p
}

// WithKey returns the platform as it is when it signs a new assertion each time.
func (p Platform) WithKey(k *Key) *Platform {
	return p.Asserting(func() string { return k.Assertion(p.ID, JSON{"aud": p.Audience()}) })
}

// WithProof returns the platform as it is when it sends this proof.
func (p Platform) WithProof(proof string) *Platform {
	p.Sign = func(string, url.Values) []string { return []string{"DPoP", proof} }
	return &p
}

// Proving returns the platform as it is when it signs a new proof each time.
func (p Platform) Proving(k *Key) *Platform {
	p.Sign = func(route string, _ url.Values) []string { return []string{"DPoP", k.Proof(route, nil)} }
	return &p
}

// Poll asks for the tokens of a device grant.
func (p *Platform) Poll(start Reply) Reply {
	p.T.Helper()
	return p.Post("/oauth/token", url.Values{"grant_type": {"urn:ietf:params:oauth:grant-type:device_code"}, "device_code": {start.String("device_code")}})
}
