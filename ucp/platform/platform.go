// Package platform gets a shopping agent its tokens at UCP businesses.
//
// A [Platform] holds the agent's own credentials, and a [Buyer] holds one
// buyer's tokens. The buyer links an identity provider once, with
// [Buyer.Authorize] or [Buyer.AuthorizeDevice]. From then on
// [Buyer.TokenSource] reaches any business that trusts that provider, with no
// redirect: it exchanges the provider's token for a grant, presents the grant,
// keeps the business's token, and does so again when that expires.
//
// Whenever the buyer has to act, the error says how: see [ConsentError],
// [OnboardingError] and [LinkError].
package platform

import (
	"crypto"
	"errors"

	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/internal/fetch"
)

// Config describes a platform.
type Config struct {
	// Credentials returns the platform's credentials at an issuer, which is a
	// provider's or a business's. They are sent to that issuer alone. Required.
	//
	// A business whose server a provider hosts needs none of its own: that server
	// is the provider's, and gets the credentials for the provider.
	Credentials func(issuer string) (Credentials, bool)
	// RedirectURI is where buyers return from the code flow.
	RedirectURI string
	// Capabilities lists what the platform supports. If it is set, no scope is
	// asked for outside its intersection with a business's capabilities.
	Capabilities []ucp.Capability
	// Resolver does the discovery, and its client makes all other requests too.
	Resolver *ucp.Resolver
}

// Credentials identify the platform at one issuer. With neither a secret nor a
// key, it is a public client there. With both, it uses the key where it can.
type Credentials struct {
	// ClientID may be the URL of the platform's client metadata document.
	ClientID string
	Secret   string
	// Key is an ECDSA P-256, RSA or Ed25519 key, for private_key_jwt.
	Key   crypto.Signer
	KeyID string
	// DPoPKey, of the same kinds, binds the tokens from a provider that supports
	// DPoP, and from the businesses that it hosts, so that a stolen one is useless.
	// It must last as long as they do.
	DPoPKey crypto.Signer
}

// A Platform is safe for concurrent use.
type Platform struct {
	cfg    Config
	client fetch.Client
}

// New returns a Platform.
func New(cfg Config) (*Platform, error) {
	if cfg.Credentials == nil {
		return nil, errors.New("platform: Config needs Credentials")
	}
	if cfg.Resolver == nil {
		cfg.Resolver = &ucp.Resolver{}
	}
	return &Platform{cfg, fetch.Client{HTTP: cfg.Resolver.HTTPClient(), LoopbackHTTP: cfg.Resolver.AllowLoopbackHTTP}}, nil
}
