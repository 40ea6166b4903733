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

// maxGenuine bounds the JWTs that a process remembers as genuine.
const maxGenuine = 20_000

// Verify decodes the claims of a JWT of [TypeJWT] that a published or a former key signed. It
// checks none of the claims.
func (r *Ring) Verify(token string, claims any) error {
	return verify(token, TypeJWT, slices.Concat(r.published(), r.state.Load().Former), claims)
}

// VerifyCurrent is [Ring.Verify] for any one type, and takes only the keys that are in the JWKS.
//
// A JWT that this process has signed or verified, byte for byte, needs only its type and its key checked.
// An access token stays in memory, since a shop asks about it again and again. Any other JWT is dropped at its first use.
func (r *Ring) VerifyCurrent(token, typ string, claims any) (err error) {
	digest := sha256.Sum256([]byte(token))
	if r.genuine.Contains(digest) {
		err = r.readGenuine(token, typ, claims)
	} else {
		err = verify(token, typ, r.published(), claims)
	}
	if err == nil && typ == TypeAccess {
		r.genuine.Add(digest, struct{}{})
	} else {
		r.genuine.Remove(digest)
	}
	return err
}

func (r *Ring) readGenuine(token, typ string, claims any) error {
	head, rest, _ := strings.Cut(token, ".")
	hasHead := func(key *signingKey) bool { return key.headers[typ] == head+"." }
	if !slices.ContainsFunc(r.state.Load().Signing, hasHead) {
		return errors.New("a JWT of another type, or signed by an unknown key")
	}
	encoded, _, _ := strings.Cut(rest, ".")
	payload, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil {
		return err
	}
	return json.Unmarshal(payload, claims)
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
	return errors.New("signed by an unknown key")
}
