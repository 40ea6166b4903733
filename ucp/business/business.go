// Package business lets a merchant serve the buyers of UCP identity providers.
//
// A merchant whose authorization server is hosted by its provider needs only
// [Hosted], which checks that server's tokens and guards the merchant's handlers.
//
// A merchant who has an authorization server calls a [Verifier] from its token
// endpoint. One who wants to issue tokens itself, and has no server, mounts a
// [Server], which serves that endpoint with revocation and metadata, and has the
// same guards.
//
// UCP also expects every business to offer direct OAuth: the authorization code
// flow. A hosted server has it. Otherwise it is the business's own job;
// [Config.Metadata], [Config.OtherGrants], [Config.OtherTokens] and [Server.Issue]
// are where it joins in.
package business

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/ucpidp/ucp-idp/ucp"
)

// Config describes a business.
type Config struct {
	// Issuer is that of the business's authorization server, byte for byte. It
	// is the only audience that a grant may have. Required.
	Issuer string
	// Linking lists the providers to trust, and the scopes with their policies.
	Linking ucp.Linking
	// ACRs orders acr values from weak to strong, for a scope's MinACR. The
	// default is 1, 2, phr. A value that is not listed satisfies only itself.
	ACRs []string
	// Replays remembers the grants that were used. The default keeps them in
	// memory, which is right for one process only: replicas must share a store.
	Replays ReplayStore
	// Resolver fetches the providers' metadata and keys.
	Resolver *ucp.Resolver

	// The rest is for a Server alone.

	// Authenticate returns the platform that made a request. Required. It
	// returns [ErrUnauthenticated] for missing or wrong credentials.
	Authenticate func(*http.Request) (Platform, error)
	// Account returns the business's own name for a grant's buyer, whom it must
	// know by Issuer and Subject together, and never by an email address. It may
	// create the account, or return the error from [Onboard]. Required.
	Account func(context.Context, *Grant) (string, error)

	// Site is the origin that serves the profile. The default is the issuer's.
	Site string
	// Tokens keeps the issued tokens. The default keeps them in memory.
	Tokens TokenStore
	// TokenLife is an hour by default. A token outlasts the buyer's withdrawal
	// at the provider by up to this long, unless [Server.EventHandler] hears of it.
	TokenLife time.Duration
	// AuthenticateAlways demands the platform's credentials along with a buyer's
	// token. Set it if they do not travel in the Authorization header.
	AuthenticateAlways bool
	// ContinueURL is a page where buyers can open an account, which goes with identity_required.
	ContinueURL string
	// Metadata may amend the authorization server's metadata, as with the
	// endpoint for direct OAuth or the methods that Authenticate takes.
	Metadata func(*ucp.Metadata)
	// OtherGrants serves token requests of every grant type but jwt-bearer.
	OtherGrants http.Handler
	// OtherTokens revokes a token that the server did not issue, such as a refresh
	// token of direct OAuth, whose access tokens it can end with [Server.Revoke].
	OtherTokens func(ctx context.Context, from Platform, token string) error
	// OnEvent is told of each security event, after the tokens that it ends have
	// ended. It can suspend, restore or delete the buyer's account. If it fails,
	// the provider sends the event again; any event may come twice.
	OnEvent func(context.Context, *Event) error
	// Logger receives the failures that clients see as server errors. The default is [slog.Default].
	Logger *slog.Logger
}

// A Platform is an authenticated client of the business.
type Platform struct {
	ID string
	// ProviderIDs holds the platform's client id at each provider, by issuer,
	// where the business knows it. A grant made for another is then refused.
	ProviderIDs map[string]string
	// Bearer is set if its credentials were the request's bearer token, which is then no buyer's.
	Bearer bool
}

// ErrUnauthenticated means that a request carries no valid platform credentials.
var ErrUnauthenticated = errors.New("business: the platform is not authenticated")

// Secrets returns a [Config.Authenticate] for platforms that send a client
// secret with HTTP Basic. The map is from client id to secret.
func Secrets(secrets map[string]string) func(*http.Request) (Platform, error) {
	digests := map[string][sha256.Size]byte{}
	for id, secret := range secrets {
		if secret != "" {
			digests[id] = sha256.Sum256([]byte(secret))
		}
	}
	return func(r *http.Request) (Platform, error) {
		user, password, _ := r.BasicAuth()
		id, idErr := url.QueryUnescape(user) // RFC 6749 §2.3.1.
		secret, secretErr := url.QueryUnescape(password)
		want := digests[id]
		got := sha256.Sum256([]byte(secret))
		if idErr != nil || secretErr != nil || subtle.ConstantTimeCompare(want[:], got[:]) != 1 {
			return Platform{}, ErrUnauthenticated
		}
		return Platform{ID: id}, nil
	}
}

// An Error is a refusal for a token endpoint to send (RFC 6749 §5.2). It
// marshals as the response's body.
type Error struct {
	Status      int    `json:"-"`
	Code        string `json:"error"`
	Description string `json:"error_description,omitempty"`
	URI         string `json:"error_uri,omitempty"`
	// Err is the cause of a server error. It is not for the client.
	Err error `json:"-"`
}

func (e *Error) Error() string {
	message := "business: " + e.Code + ": " + e.Description
	if e.Err != nil {
		message += ": " + e.Err.Error()
	}
	return message
}

// Unwrap returns Err.
func (e *Error) Unwrap() error { return e.Err }

// Onboard returns the error with which [Config.Account] sends the buyer to a
// page, to accept terms or open an account. The platform then tries again.
func Onboard(continueURL string) error {
	err := invalidGrant("the buyer must first complete a step at the business")
	err.URI = continueURL
	return err
}

func refusal(code, description string) *Error {
	return &Error{Status: http.StatusBadRequest, Code: code, Description: description}
}

func invalidGrant(description string) *Error { return refusal("invalid_grant", description) }

func serverError(description string, cause error) *Error {
	return &Error{Status: http.StatusInternalServerError, Code: "server_error", Description: description, Err: cause}
}
