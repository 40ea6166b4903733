package test_test

import (
	"encoding/json"
	"encoding/pem"
	"testing"
	"unicode/utf8"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/base/jwks"
	"github.com/ucpidp/ucp-idp/internal/base/pemfile"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/internal/service/words"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
)

// The small parsers share a target. Each gets every input.
func FuzzTypedOrSavedValue(f *testing.F) {
	for _, seed := range []string{
		Manage + " min_acr=2 max_token_age = 300; require-mfa", `{"` + Read + `":{"max_token_age":1}}`, "mail-by-network=500/10s",
		"de-CH, ar;q=0.8, *;q=0.1", "#0b6", "Europe/Berlin", "Ann@Bücher.example", "\xff\xfea\x00b\x00", "caf\xe9",
		"-----BEGIN PRIVATE KEY-----\\nAAEC\\n-----END PRIVATE KEY-----", `{"keys":[{"kty":"OKP","crv":"Ed25519","x":"11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"}]}`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		if policies, err := registry.ParsePolicies(input); err == nil && len(*policies) > 0 && utf8.ValidString(input) {
			Equal(t, "policies read again", Must(registry.ParsePolicies(string(Must(json.Marshal(policies))))), policies)
		}
		rates := limit.Rates{}
		Equal(t, "a limit is set unless it is refused", rates.Set(input) == nil, len(rates) == 1)
		for _, rate := range rates {
			Equal(t, "the limit lets something through", rate.Burst > 0 && rate.Every > 0, true)
		}
		Equal(t, "the languages are few", len(words.ParseWish(input)) <= 12, true)
		if colour, err := page.ParseColour(input); err == nil {
			Equal(t, "the colour is in range", max(colour[0], colour[1], colour[2]) <= 255, true)
		}
		if zone := page.ParseZone(input); zone != nil {
			Lacks(t, zone.String(), "..")
		}
		if decoded, _, err := text.Decode([]byte(input)); err == nil {
			Equal(t, "the decoded text is UTF-8", utf8.Valid(decoded), true)
		}
		if utf8.ValidString(input) {
			Equal(t, "the key of a key", text.EmailKey(text.EmailKey(input)), text.EmailKey(input))
		}
		for _, block := range pemfile.Blocks(input) {
			if again := pemfile.Blocks(string(pem.EncodeToMemory(block))); len(again) > 0 {
				Equal(t, "a block read again", again[0].Bytes, block.Bytes)
			}
		}
		keys, _ := jwks.ParsePublic([]byte(input))
		for _, key := range keys {
			Equal(t, "the key is public", key.IsPublic(), true)
		}
	})
}
