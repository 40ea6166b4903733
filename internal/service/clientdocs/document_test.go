package clientdocs

import (
	"strings"
	"testing"
	"unicode"

	"github.com/ucpidp/ucp-idp/internal/base/urls"
)

func FuzzClientDocument(f *testing.F) {
	const id = "https://agent.example/client.json"
	for _, rest := range []string{
		`"client_name":"Scout\u202e\n","redirect_uris":["http://127.0.0.1/cb","javascript:x"]`,
		`"token_endpoint_auth_method":"private_key_jwt","jwks_uri":"https://agent.example/keys"`,
		`"token_endpoint_auth_methods_supported":["private_key_jwt"],"jwks":{"keys":[{"kty":"OKP","crv":"Ed25519","x":"` + strings.Repeat("B", 42) + `A"}]}`,
		`"client_secret":"x"`,
	} {
		f.Add([]byte(`{"client_id":"` + id + `",` + rest + `}`))
	}
	f.Fuzz(func(t *testing.T, document []byte) {
		c, err := parseDocument(id, document)
		if err != nil {
			return
		}
		if c.ID != id || !c.IsPlatform() || c.SecretDigest != "" || !c.Public && c.JWKS+c.JWKSURI == "" || c.Name == "" || strings.ContainsFunc(c.Name, unicode.IsControl) {
			t.Fatalf("accepted as %+v", c)
		}
		for _, uri := range append(c.RedirectURIs, c.LogoutURIs...) {
			if err := urls.CheckRedirect(uri); err != nil {
				t.Fatalf("kept %q, which %v", uri, err)
			}
		}
	})
}
