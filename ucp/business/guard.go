package business

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/ucp"
)

// A Caller is who made a request that passed a guard.
type Caller struct {
	// Platform is empty for an anonymous request.
	Platform string
	// Token is nil unless the request is for a buyer.
	Token *Token
}

type callerKey struct{}

// CallerOf returns the caller of the request that ctx belongs to.
func CallerOf(ctx context.Context) Caller {
	c, _ := ctx.Value(callerKey{}).(Caller)
	return c
}

// A Message is an entry of a UCP response's messages.
type Message struct {
	Type     string `json:"type"`
	Code     string `json:"code"`
	Content  string `json:"content"`
	Severity string `json:"severity,omitempty"`
}

// IdentityOptional returns the messages for a success that a buyer's identity
// would have improved: none if there was a buyer, else one that says what
// signing in would bring.
func (c Caller) IdentityOptional(content string) []Message {
	if c.Token != nil {
		return []Message{}
	}
	return []Message{{Type: "info", Code: "identity_optional", Content: content}}
}

type level int

const (
	public level = iota
	agent
	buyer
)

// A gate gives UCP's answers to the requests that a guard turns away.
type gate struct {
	realm, site, continueURL string
	form                     ucp.Form
	logger                   *slog.Logger
	// identify returns errBadToken or errOtherProfile to turn a request away.
	identify func(*http.Request) (Caller, error)
	// noPlatform answers an anonymous request for an operation that needs a platform.
	noPlatform http.HandlerFunc
}

var (
	errBadToken     = errors.New("the token is not valid")
	errOtherProfile = errors.New("the platform may not act for the profile in UCP-Agent")
)

// guard passes requests on to next. Suffices says whether a token holds the scopes.
func (g *gate) guard(needs level, next http.Handler, scopes []string, suffices func(*Token) bool) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c, err := g.identify(r)
		narrow := c.Token != nil && !suffices(c.Token)
		switch {
		case errors.Is(err, errBadToken):
			g.challenge(w, http.StatusUnauthorized, "identity_required", "The token is not valid. Get a new one.", param("error", "invalid_token"))
		case errors.Is(err, errOtherProfile):
			body := newErrorResponse(g.form, "profile_not_trusted", "This platform may not act for the profile in UCP-Agent.", "")
			body.Messages[0].Severity = "unrecoverable"
			writeJSON(w, http.StatusForbidden, "no-store", body)
		case err != nil:
			g.logger.ErrorContext(r.Context(), "ucp request could not be checked", "error", err)
			http.Error(w, "the request could not be checked", http.StatusServiceUnavailable)
		case needs == buyer && c.Token == nil:
			g.askForIdentity(w, r)
		case needs == buyer && narrow:
			g.challenge(w, http.StatusForbidden, "insufficient_scope", "This operation needs the scopes "+strings.Join(scopes, ", ")+".",
				param("error", "insufficient_scope"), param("scope", strings.Join(scopes, " ")))
		case needs == agent && c.Platform == "" && c.Token == nil:
			g.noPlatform(w, r)
		default:
			if narrow {
				c.Token = nil
			}
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), callerKey{}, c)))
		}
	})
}

func (g *gate) askForIdentity(w http.ResponseWriter, _ *http.Request) {
	g.challenge(w, http.StatusUnauthorized, "identity_required", "This operation needs the buyer's identity.")
}

type errorResponse struct {
	UCP         map[string]string `json:"ucp"`
	Messages    []Message         `json:"messages"`
	ContinueURL string            `json:"continue_url,omitempty"`
}

func newErrorResponse(form ucp.Form, code, content, continueURL string) errorResponse {
	return errorResponse{
		UCP:         map[string]string{"version": form.Version(), "status": "error"},
		Messages:    []Message{{"error", code, content, "requires_buyer_review"}},
		ContinueURL: continueURL,
	}
}

func (g *gate) challenge(w http.ResponseWriter, status int, code, content string, params ...string) {
	params = slices.Concat([]string{param("realm", g.realm)}, params, []string{param("resource_metadata", g.site+resourcePath)})
	w.Header().Set("WWW-Authenticate", "Bearer "+strings.Join(params, ", "))
	body := newErrorResponse(g.form, code, content, "")
	if status == http.StatusUnauthorized {
		body.ContinueURL = g.continueURL
	}
	writeJSON(w, status, "no-store", body)
}

func param(name, value string) string { return fmt.Sprintf("%s=%q", name, value) }
