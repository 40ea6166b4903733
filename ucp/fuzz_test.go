package ucp_test

import (
	"encoding/json"
	"testing"

	"github.com/ucpidp/ucp-idp/ucp"
)

// What can be read and written again must then stay as it is.
func FuzzProfile(f *testing.F) {
	for _, config := range []string{
		`{"providers":{"a.id":[{"type":"oauth2","auth_url":"https://id.example","required_claims":["email"]}]},"scopes":{"dev.ucp.shopping.order:read":{"min_acr":"2","max_token_age":60,"description":{"plain":"x"}}}}`,
		`{"providers":{"a.id":{"auth_url":"https://id.example"}},"capabilities":{"dev.ucp.shopping.order":{"required":true,"scopes":["read"]}}}`,
		`{"supported_mechanisms":[{"type":"oauth2","issuer":"https://id.example"}]}`,
	} {
		f.Add([]byte(`{"ucp":{"version":"2026-04-08","capabilities":{"dev.ucp.common.identity_linking":[{"version":"2026-04-08","config":` + config + `}]}}}`))
	}
	f.Add([]byte(`{"ucp":{"capabilities":[{"name":"dev.ucp.common.identity_linking","extends":["a.b"]}]}}`))
	f.Fuzz(func(t *testing.T, document []byte) {
		var written [3][]byte
		for i := range written {
			profile, err := ucp.ParseProfile(document)
			if err == nil {
				document, err = json.Marshal(profile)
			}
			if err != nil && i > 0 {
				t.Fatalf("%s: %v", written[i-1], err)
			} else if err != nil {
				return
			}
			written[i] = document
		}
		if string(written[1]) != string(written[2]) {
			t.Fatalf("%s\nbecame\n%s", written[1], written[2])
		}
	})
}
