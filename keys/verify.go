package keys

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"
)

// maxGenuine bounds the access tokens that a process remembers as genuine.
const maxGenuine = 20_000

// Verify decodes the claims of a JWT of [TypeJWT] that a published or a former key signed. It
// checks none of the claims.
func (r *Ring) Verify(token string, claims any) error {
	return verify(token, TypeJWT, slices.Concat(r.published(), r.state.Load().Former), claims)
}

// VerifyCurrent is [Ring.Verify] for any one type, and takes only the keys that are in the JWKS.
//
// A shop asks about the same access token at each of its requests. One that this process has signed
// or verified, byte for byte, needs only its key to be there still.
func (r *Ring) VerifyCurrent(token, typ string, claims any) error {
	if typ != TypeAccess {
		return verify(token, typ, r.published(), claims)
	}
	digest := sha256.Sum256([]byte(token))
	if _, known := r.genuine.Get(digest); known {
		return r.readGenuine(token, claims)
	}
	if err := verify(token, typ, r.published(), claims); err != nil {
		return err
	}
	r.genuine.Add(digest, struct{}{})
	return nil
}

var errUnknownKey = errors.New("signed by an unknown key")

func (r *Ring) readGenuine(token string, claims any) error {
	for _, key := range r.state.Load().Signing {
		if rest, itsOwn := strings.CutPrefix(token, key.headers[TypeAccess]); itsOwn {
			encoded, _, _ := strings.Cut(rest, ".")
			payload, err := base64.RawURLEncoding.DecodeString(encoded)
			if err != nil {
				return err
			}
			return json.Unmarshal(payload, claims)
		}
	}
	return errUnknownKey
}

func verify(token, typ string, known []jose.JSONWebKey, claims any) error {
	signed, err := jose.ParseSignedCompact(token, []jose.SignatureAlgorithm{ES256, RS256})
	if err != nil {
		return err
	}
	header := signed.Signatures[0].Header
	if header.ExtraHeaders[jose.HeaderType] != typ {
		return errors.New("a JWT of another type")
	}
	for _, key := range known {
		if key.KeyID == header.KeyID {
			payload, err := signed.Verify(key)
			if err != nil {
				return err
			}
			return json.Unmarshal(payload, claims)
		}
	}
	return errUnknownKey
}
