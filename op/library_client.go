package op

import (
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"
	zop "github.com/zitadel/oidc/v3/pkg/op"
)

// libraryClient is a client as the library's routing sees it. It has every method
// of its own, so an upgrade that adds one fails to compile and cannot panic.
type libraryClient struct {
	call *call
	// redirectURI has already matched. The library sees no other, since its own match is looser.
	redirectURI string
}

var _ zop.Client = libraryClient{}

func (c libraryClient) GetID() string                      { return string(c.call.client.ID) }
func (c libraryClient) RedirectURIs() []string             { return []string{c.redirectURI} }
func (libraryClient) ApplicationType() zop.ApplicationType { return zop.ApplicationTypeNative }
func (libraryClient) AuthMethod() oidc.AuthMethod          { return oidc.AuthMethodBasic }
func (libraryClient) DevMode() bool                        { return false }
func (libraryClient) IsScopeAllowed(string) bool           { return true }

func (libraryClient) ResponseTypes() []oidc.ResponseType {
	return []oidc.ResponseType{oidc.ResponseTypeCode}
}

func (c libraryClient) GrantTypes() []oidc.GrantType {
	return c.call.issuer.features.grantTypesOf(c.call.client)
}

// The rest serve the library's own sign-in and token minting, which are not used. They allow nothing.

func (libraryClient) PostLogoutRedirectURIs() []string     { return nil }
func (libraryClient) LoginURL(string) string               { return "" }
func (libraryClient) AccessTokenType() zop.AccessTokenType { return zop.AccessTokenTypeBearer }
func (libraryClient) IDTokenLifetime() time.Duration       { return 0 }
func (libraryClient) IDTokenUserinfoClaimsAssertion() bool { return false }
func (libraryClient) ClockSkew() time.Duration             { return 0 }

func (libraryClient) RestrictAdditionalIdTokenScopes() func([]string) []string { //nolint:revive // The library names it.
	return noScopes
}

func (libraryClient) RestrictAdditionalAccessTokenScopes() func([]string) []string { return noScopes }

func noScopes([]string) []string { return nil }
