package op

import (
	"net/url"

	"github.com/zitadel/oidc/v3/pkg/oidc"
	zop "github.com/zitadel/oidc/v3/pkg/op"
	"github.com/zitadel/schema"

	"github.com/ucpidp/ucp-idp/storage"
)

// libraryClient is a client as the library's routing sees it. It lists only the
// redirect URI that has already matched, since the library's match is looser.
type libraryClient struct {
	// The other methods serve the library's own token minting, which is not used.
	zop.Client
	client      *storage.Client
	redirectURI string
}

var (
	siteGrants     = []oidc.GrantType{oidc.GrantTypeCode, oidc.GrantTypeRefreshToken}
	platformGrants = []oidc.GrantType{oidc.GrantTypeCode, oidc.GrantTypeRefreshToken, oidc.GrantTypeTokenExchange, oidc.GrantTypeDeviceCode}
)

func (c libraryClient) GetID() string                      { return string(c.client.ID) }
func (c libraryClient) RedirectURIs() []string             { return []string{c.redirectURI} }
func (libraryClient) ApplicationType() zop.ApplicationType { return zop.ApplicationTypeNative }
func (libraryClient) AuthMethod() oidc.AuthMethod          { return oidc.AuthMethodBasic }
func (libraryClient) DevMode() bool                        { return false }
func (libraryClient) IsScopeAllowed(string) bool           { return true }

func (libraryClient) ResponseTypes() []oidc.ResponseType {
	return []oidc.ResponseType{oidc.ResponseTypeCode}
}

func (c libraryClient) GrantTypes() []oidc.GrantType {
	if c.client.IsPlatform() {
		return platformGrants
	}
	return siteGrants
}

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
		dst.ClientID, dst.ClientSecret = get("client_id"), get("client_secret")
		dst.ClientAssertion, dst.ClientAssertionType = get("client_assertion"), get("client_assertion_type")
	case *oidc.TokenExchangeRequest:
		dst.SubjectToken, dst.SubjectTokenType = get("subject_token"), oidc.TokenType(get("subject_token_type"))
	default:
		return d.reflective.Decode(dst, src)
	}
	return nil
}
