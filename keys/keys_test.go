package keys_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/keys"
)

func kids(idp *IdP) (ids []string) {
	for _, key := range idp.Get("/oauth/jwks").OK().JSON["keys"].([]any) {
		ids = append(ids, key.(map[string]any)["kid"].(string))
	}
	return ids
}

// A business may keep the JWKS for up to an hour, or fetch it just as a grant expires.
func TestNoCachedJWKSEverRejectsAGrant(t *testing.T) {
	for name, onCommand := range map[string]bool{"on command": true, "on a schedule": false} {
		t.Run(name, func(t *testing.T) {
			s := NewScene(t, func(c *server.Config) {
				c.KeyRotation = time.Minute
				if onCommand {
					c.KeyRotation = 0
				}
			})
			var caches [][]string
			var signers []string
			for range 9 {
				caches = append(caches, kids(s.IdP))
				s.Advance(19 * time.Minute)
				if onCommand {
					Operate[admin.None](s.IdP, "POST", "/keys/rotation", nil)
				}
				s.Maintain()
				s.Tokens = s.Platform.Refresh(s.Tokens.Refresh()).OK()
				signers = append(signers, Header(s.Exchange(s.A).OK().Access())["kid"].(string))
				for _, cached := range caches[max(0, len(caches)-3):] {
					Contains(t, strings.Join(cached, " "), signers[len(signers)-1])
				}
				Contains(t, strings.Join(kids(s.IdP), " "), signers[max(0, len(signers)-2):]...)
			}
			if signers = slices.Compact(signers); len(signers) < 2 {
				t.Fatalf("signed by %v alone", signers)
			}
			s.Advance(2 * time.Hour)
			s.Maintain()
			Lacks(t, strings.Join(kids(s.IdP), " "), signers[0])
		})
	}
}

func TestFirstRotationIsImmediateAndTheNextWaits(t *testing.T) {
	s := NewScene(t)
	signer := func() any { return Header(s.Exchange(s.A).OK().Access())["kid"] }
	first := signer()
	Operate[admin.None](s.IdP, "POST", "/keys/rotation", nil)
	second := signer()
	Operate[admin.None](s.IdP, "POST", "/keys/rotation", nil)
	Equal(t, "changed, and changed again", []bool{second != first, signer() != second}, []bool{true, false})
}

func TestRevokedKeyIsGoneAtOnce(t *testing.T) {
	s := NewScene(t)
	for range 3 {
		kid := Header(s.Exchange(s.A).OK().Access())["kid"].(string)
		Operate[admin.None](s.IdP, "DELETE", "/keys/"+kid, nil)
		published := strings.Join(kids(s.IdP), " ")
		Lacks(t, published, kid)
		Contains(t, published, Header(s.Exchange(s.A).OK().Access())["kid"].(string))
	}
}

func TestSealedValueOpensOnlyForItsPurpose(t *testing.T) {
	ring := Start(t).Server.Admin.Keys
	sealed := ring.Seal("totp", []byte("seed"))
	data, ok := ring.Unseal("totp", sealed)
	Equal(t, "for its purpose", []any{string(data), ok}, []any{"seed", true})
	for purpose, value := range map[string]string{"logout": sealed, "totp": sealed[:len(sealed)-4]} {
		if _, ok := ring.Unseal(purpose, value); ok {
			t.Errorf("%q opened for %s", value, purpose)
		}
	}
}

func TestMasterKeyIsReadAsPeopleSaveIt(t *testing.T) {
	const key = "+/+/AwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8="
	utf16 := "\xff\xfe" + strings.Join(strings.Split(key+"\r\n", ""), "\x00") + "\x00"
	for _, saved := range []string{
		key + "\n", "\uFEFF" + key + "\r\n", ` "` + key + `" `, utf16, "-_-_" + key[4:43],
		"fbffbf030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f",
	} {
		Equal(t, fmt.Sprintf("%q", saved), Must(keys.ParseMaster([]byte(saved))).Encode(), key)
	}
	for _, saved := range []string{"", "hunter2", key[:40], key + key} {
		_, err := keys.ParseMaster([]byte(saved))
		Contains(t, fmt.Sprint(err), "32 bytes")
	}
}

func TestRememberedAccessTokenIsCheckedLikeAnyOther(t *testing.T) {
	idp := Start(t)
	ring := idp.Server.Admin.Keys
	token := Must(ring.SignToVerify(keys.ES256, keys.TypeAccess, JSON{"sub": "ada"}))
	other := Must(ring.SignToVerify(keys.ES256, keys.TypeAccess, JSON{"sub": "bob"}))
	grant := Must(ring.SignToVerify(keys.ES256, keys.TypeJWT, JSON{"sub": "ada"}))
	forged := token[:strings.LastIndex(token, ".")] + other[strings.LastIndex(other, "."):]
	passes := func(ring *keys.Ring, token, typ string) bool {
		var claims JSON
		return ring.VerifyCurrent(token, typ, &claims) == nil && claims["sub"] == "ada"
	}
	replica := Must(keys.Open(t.Context(), idp.Store(), Must(keys.ParseMaster([]byte(idp.Config.Data.MasterKey)))))
	for _, ring := range []*keys.Ring{ring, replica, replica} {
		Equal(t, "the token", passes(ring, token, keys.TypeAccess), true)
		Equal(t, "with another's signature", passes(ring, forged, keys.TypeAccess), false)
		Equal(t, "a grant as a token", passes(ring, grant, keys.TypeAccess), false)
	}
	Equal(t, "as a grant", passes(replica, token, keys.TypeJWT), false)
	Operate[admin.None](idp, "DELETE", "/keys/"+Header(token)["kid"].(string), nil)
	Equal(t, "once its key is revoked", passes(ring, token, keys.TypeAccess), false)
}
