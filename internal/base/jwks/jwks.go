// Package jwks reads other parties' public keys. Its errors complete a sentence that starts with the file's name.
package jwks

import (
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"

	"github.com/go-jose/go-jose/v4"

	"github.com/ucpidp/ucp-idp/internal/base/outbound"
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
	return keys, nil
}

var errPrivateKey = errors.New("holds a private or shared key; give the public key alone")

// FromFile turns a JWKS, one JWK, or PEM public keys or certificates into a JWKS.
func FromFile(saved string) (string, error) {
	data := []byte(strings.TrimSpace(saved))
	if len(data) == 0 {
		return "", errors.New("is empty")
	}
	var lone struct{ Kty string }
	if strings.Contains(saved, "-----BEGIN") {
		var err error
		if data, err = pemKeys(saved); err != nil {
			return "", err
		}
	} else if json.Unmarshal(data, &lone) == nil && lone.Kty != "" {
		data = fmt.Appendf(nil, `{"keys":[%s]}`, data)
	}
	keys, err := ParsePublic(data)
	if err != nil {
		return "", err
	}
	data, err = json.Marshal(jose.JSONWebKeySet{Keys: keys})
	return string(data), err
}

func pemKeys(saved string) ([]byte, error) {
	var lines []string // A pasted key is often indented, or has another system's line ends.
	for line := range strings.FieldsFuncSeq(saved, func(r rune) bool { return r == '\r' || r == '\n' }) {
		lines = append(lines, strings.TrimSpace(line))
	}
	var set jose.JSONWebKeySet
	for block, rest := pem.Decode([]byte(strings.Join(lines, "\n") + "\n")); block != nil; block, rest = pem.Decode(rest) {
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
