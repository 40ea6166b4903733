package op

import (
	"net/url"

	"github.com/zitadel/oidc/v3/pkg/oidc"
	zop "github.com/zitadel/oidc/v3/pkg/op"
	"github.com/zitadel/schema"
)

// decoder fills the library's request types. It leaves an authorization to
// authorize.go, so that a bad value goes back to the client and not, as JSON, to
// the buyer. It fills those of an exchange by hand, to spare it the reflection.
type decoder struct{ reflective *schema.Decoder }

func newDecoder() decoder {
	d := schema.NewDecoder()
	d.IgnoreUnknownKeys(true)
	return decoder{d}
}

func (d decoder) Decode(dst any, src map[string][]string) error {
	get := url.Values(src).Get
	switch dst := dst.(type) {
	case *oidc.AuthRequest, *oidc.EndSessionRequest:
	case *zop.ClientCredentials:
		dst.ClientID = get("client_id")
		dst.ClientSecret = get("client_secret")
		dst.ClientAssertion = get("client_assertion")
		dst.ClientAssertionType = get("client_assertion_type")
	case *oidc.TokenExchangeRequest:
		dst.SubjectToken = get("subject_token")
		dst.SubjectTokenType = oidc.TokenType(get("subject_token_type"))
	case *oidc.JWTProfileGrantRequest:
		dst.Assertion = get("assertion")
	default:
		return d.reflective.Decode(dst, src)
	}
	return nil
}
