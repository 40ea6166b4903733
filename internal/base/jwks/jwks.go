// Package jwks reads other parties' public keys. Its errors complete a sentence that starts with the file's name.
package jwks

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"

	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/internal/base/pemfile"
)

const maxKeys = 20

// Parse returns the signing keys in a JWKS, and skips those of unknown kinds (RFC 7517 §5).
func Parse(data []byte) (keys []jose.JSONWebKey, _ error) {
	var set struct{ Keys []json.RawMessage }
	if err := outbound.Decode(data, &set); err != nil {
		return nil, err
	}
	for _, raw := range set.Keys {
		var key jose.JSONWebKey
		if json.Unmarshal(raw, &key) == nil && key.Use != "enc" {
			keys = append(keys, key)
		}
	}
	if len(keys) == 0 {
		return nil, errors.New("holds no signing key")
	}
	return keys, nil
}

// ParsePublic reads a JWKS, and keeps nothing of a key but its id and its public part.
func ParsePublic(data []byte) ([]jose.JSONWebKey, error) {
	keys, err := Parse(data)
	if err != nil {
		return nil, err
	}
	if len(keys) > maxKeys {
		return nil, fmt.Errorf("holds more than %d keys", maxKeys)
	}
	for i, key := range keys {
		if !key.IsPublic() {
			return nil, errPrivateKey
		}
		public, isRSA := key.Key.(*rsa.PublicKey)
		badSize := isRSA && (public.N.BitLen() < 2048 || public.N.BitLen() > 8192)
		if badSize || len(key.KeyID) > 500 {
			return nil, errors.New("holds an RSA key outside 2,048 to 8,192 bits, or a kid of over 500 characters")
		}
		keys[i] = jose.JSONWebKey{Key: key.Key, KeyID: key.KeyID}
	}
	first := keys[0]
	if keys = slices.DeleteFunc(keys, func(key jose.JSONWebKey) bool { return oddCurve(key) != "" }); len(keys) == 0 {
		return nil, fmt.Errorf("holds a %s key and none that can be used; %s", oddCurve(first), Kinds)
	}
	return keys, nil
}

// Kinds names the keys with which a client can sign.
const Kinds = "a key must be P-256, Ed25519 or RSA"

// oddCurve returns the name of an ECDSA key's curve, unless that is P-256.
func oddCurve(key jose.JSONWebKey) string {
	if public, ok := key.Key.(*ecdsa.PublicKey); ok && public.Curve != elliptic.P256() {
		return public.Curve.Params().Name
	}
	return ""
}

var errPrivateKey = errors.New("holds a private or shared key; give the public key alone")

// FromFile turns a JWKS, one JWK, or PEM public keys or certificates into a JWKS.
// It also returns how many signing keys it left out, as being of no use.
func FromFile(saved string) (set string, skipped int, err error) {
	data := []byte(strings.TrimSpace(saved))
	if len(data) == 0 {
		return "", 0, errors.New("is empty")
	}
	var lone struct{ Kty string }
	if strings.Contains(saved, "-----BEGIN") {
		if data, err = pemKeys(saved); err != nil {
			return "", 0, err
		}
	} else if json.Unmarshal(data, &lone) == nil && lone.Kty != "" {
		data = fmt.Appendf(nil, `{"keys":[%s]}`, data)
	}
	all, err := Parse(data)
	if err != nil {
		return "", 0, err
	}
	keys, err := ParsePublic(data)
	if err != nil {
		return "", 0, err
	}
	data, err = json.Marshal(jose.JSONWebKeySet{Keys: keys})
	return string(data), len(all) - len(keys), err
}

func pemKeys(saved string) ([]byte, error) {
	var set jose.JSONWebKeySet
	for _, block := range pemfile.Blocks(saved) {
		var key any
		var err error
		switch block.Type {
		case "PUBLIC KEY":
			key, err = x509.ParsePKIXPublicKey(block.Bytes)
		case "RSA PUBLIC KEY":
			key, err = x509.ParsePKCS1PublicKey(block.Bytes)
		case "CERTIFICATE":
			var cert *x509.Certificate
			if cert, err = x509.ParseCertificate(block.Bytes); err == nil && len(set.Keys) > 0 {
				continue // The rest of a chain holds its issuers' keys.
			} else if err == nil {
				key = cert.PublicKey
			}
		default:
			return nil, errPrivateKey
		}
		if err != nil {
			return nil, fmt.Errorf("holds PEM that cannot be read: %w", err)
		}
		set.Keys = append(set.Keys, jose.JSONWebKey{Key: key})
	}
	return json.Marshal(set)
}
