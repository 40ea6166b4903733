package keys

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// The signature algorithms.
const (
	ES256 = "ES256"
	RS256 = "RS256"
)

var algorithms = []string{ES256, RS256}

// The values of the typ header.
const (
	TypeJWT    = "JWT"
	TypeEvent  = "secevent+jwt"
	TypeAccess = "at+jwt"
)

type signingKey struct {
	ID        string    `json:"kid"`
	Algorithm string    `json:"alg"`
	PKCS8     []byte    `json:"pkcs8"`
	Created   time.Time `json:"created"`
	// Known is the time from which every cached JWKS holds the key.
	Known     time.Time `json:"known"`
	Activates time.Time `json:"activates,omitzero"`

	public  jose.JSONWebKey
	private any
	headers map[string]string // encoded, by typ
}

func (k *keyring) add(alg string, now, known time.Time) error {
	var private crypto.Signer
	var err error
	if alg == RS256 {
		private, err = rsa.GenerateKey(rand.Reader, 2048)
	} else {
		private, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	}
	if err != nil {
		return err
	}
	pkcs8, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		return err
	}
	thumbprint, err := (&jose.JSONWebKey{Key: private.Public()}).Thumbprint(crypto.SHA256)
	if err != nil {
		return err
	}
	// The first letter keeps a command line from taking the id for a flag.
	id := "k" + base64.RawURLEncoding.EncodeToString(thumbprint)[:15]
	k.Signing = append(k.Signing, &signingKey{ID: id, Algorithm: alg, PKCS8: pkcs8, Created: now, Known: known})
	return nil
}

func (key *signingKey) prepare() error {
	private, err := x509.ParsePKCS8PrivateKey(key.PKCS8)
	if err != nil {
		return fmt.Errorf("signing key %s: %w", key.ID, err)
	}
	jwk := jose.JSONWebKey{Key: private, KeyID: key.ID, Algorithm: key.Algorithm, Use: "sig"}
	key.public = jwk.Public()
	key.private = private
	key.headers = map[string]string{}
	for _, typ := range []string{TypeJWT, TypeEvent, TypeAccess} {
		header, err := json.Marshal(map[string]string{"alg": key.Algorithm, "kid": key.ID, "typ": typ})
		if err != nil {
			return err
		}
		key.headers[typ] = base64.RawURLEncoding.EncodeToString(header) + "."
	}
	return nil
}

// Sign returns claims as a JWT, signed by the algorithm's active key. It joins the
// three parts itself (RFC 7515 §7.1), since go-jose would encode each of them twice.
func (r *Ring) Sign(alg, typ string, claims any) (string, error) {
	key := r.state.Load().active(alg, r.store.Now())
	if key == nil || key.headers[typ] == "" {
		return "", fmt.Errorf("no key signs a %s with %s", typ, alg)
	}
	payload, err := json.Marshal(claims)
	if err != nil {
		return "", err
	}
	jwt := base64.RawURLEncoding.AppendEncode(append(make([]byte, 0, 1024), key.headers[typ]...), payload)
	signature, err := key.sign(sha256.Sum256(jwt))
	if err != nil {
		return "", err
	}
	return string(base64.RawURLEncoding.AppendEncode(append(jwt, '.'), signature)), nil
}

// SignToVerify is [Ring.Sign] for a JWT that will come back to [Ring.VerifyCurrent], which is then quicker.
func (r *Ring) SignToVerify(alg, typ string, claims any) (string, error) {
	token, err := r.Sign(alg, typ, claims)
	if err == nil {
		r.genuine.Add(sha256.Sum256([]byte(token)), struct{}{})
	}
	return token, err
}

// sign returns a signature in the form of RFC 7518 §3.3 or §3.4.
func (key *signingKey) sign(digest [sha256.Size]byte) ([]byte, error) {
	switch private := key.private.(type) {
	case *rsa.PrivateKey:
		return rsa.SignPKCS1v15(nil, private, crypto.SHA256, digest[:])
	case *ecdsa.PrivateKey:
		return signES256(private, digest[:])
	}
	return nil, fmt.Errorf("signing key %s is of an unknown type", key.ID)
}

// signES256 derives its nonce as RFC 6979 says, which takes less time than drawing one.
func signES256(key *ecdsa.PrivateKey, digest []byte) ([]byte, error) {
	encoded, err := key.Sign(nil, digest, crypto.SHA256)
	if err != nil {
		return nil, err
	}
	input := cryptobyte.String(encoded)
	var pair cryptobyte.String
	var r, s []byte
	if !input.ReadASN1(&pair, asn1.SEQUENCE) || !pair.ReadASN1Integer(&r) || !pair.ReadASN1Integer(&s) {
		return nil, errors.New("the signature is not in ASN.1")
	}
	signature := make([]byte, 64)
	copy(signature[32-len(r):], r)
	copy(signature[64-len(s):], s)
	return signature, nil
}

// JWKS returns the public keys as a JSON Web Key Set.
func (r *Ring) JWKS() ([]byte, error) {
	return json.Marshal(jose.JSONWebKeySet{Keys: r.published()})
}

func (r *Ring) published() (public []jose.JSONWebKey) {
	for _, key := range r.state.Load().Signing {
		public = append(public, key.public)
	}
	return public
}
