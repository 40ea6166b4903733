package business

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/ucp"
)

// A Caller is who made a request that passed one of the server's guards.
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

// Public admits everyone. A valid token that holds the scopes makes the request
// a buyer's; one that lacks them counts as its platform's credentials alone.
//
// Like the other guards, it answers a token that is not valid with
// identity_required, so that the platform learns to get another. It panics if a
// scope is not in [Config.Linking].
func (s *Server) Public(next http.Handler, scopes ...string) http.Handler {
	return s.guard(public, next, scopes)
}

// Agent is like [Server.Public], and demands an authenticated platform.
func (s *Server) Agent(next http.Handler, scopes ...string) http.Handler {
	return s.guard(agent, next, scopes)
}

// Buyer demands a buyer's token that holds all the scopes and, now, meets their
// policies. It answers with identity_required or insufficient_scope otherwise.
func (s *Server) Buyer(next http.Handler, scopes ...string) http.Handler {
	return s.guard(buyer, next, scopes)
}

var errBadToken = errors.New("the token is not valid")

func (s *Server) guard(needs level, next http.Handler, names []string) http.Handler {
	var scopes []ucp.Scope
	for _, name := range names {
		i := slices.Index(s.scopeNames(), name)
		if i < 0 {
			panic(fmt.Sprintf("business: the scope %q is not in Config.Linking", name))
		}
		scopes = append(scopes, s.verifier.scopes[i])
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c, err := s.identify(r)
		narrow := c.Token != nil && slices.ContainsFunc(scopes, func(scope ucp.Scope) bool {
			return !slices.Contains(c.Token.Scopes, scope.Name) || !s.verifier.satisfies(c.Token.Identity, scope)
		})
		switch {
		case errors.Is(err, errBadToken):
			s.challenge(w, http.StatusUnauthorized, "identity_required", "The token is not valid. Get a new one.", param("error", "invalid_token"))
		case err != nil:
			s.cfg.Logger.ErrorContext(r.Context(), "ucp request could not be checked", "error", err)
			http.Error(w, "the request could not be checked", http.StatusServiceUnavailable)
		case needs == buyer && c.Token == nil:
			s.challenge(w, http.StatusUnauthorized, "identity_required", "This operation needs the buyer's identity.")
		case needs == buyer && narrow:
			s.challenge(w, http.StatusForbidden, "insufficient_scope", "This operation needs the scopes "+strings.Join(names, ", ")+".",
				param("error", "insufficient_scope"), param("scope", strings.Join(names, " ")))
		case needs == agent && c.Platform == "" && c.Token == nil:
			s.answer(w, r, nil, ErrUnauthenticated)
		default:
			if narrow {
				c.Token = nil
			}
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), callerKey{}, c)))
		}
	})
}

func (s *Server) identify(r *http.Request) (Caller, error) {
	platform, err := s.cfg.Authenticate(r)
	authenticated := err == nil
	if errors.Is(err, ErrUnauthenticated) {
		platform = Platform{}
		err = nil
	}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if err != nil || platform.Bearer || !strings.EqualFold(scheme, "Bearer") {
		return Caller{Platform: platform.ID}, err
	}
	t, err := s.cfg.Tokens.Get(r.Context(), digest(strings.TrimSpace(token)))
	switch {
	case err != nil:
		return Caller{}, err
	case t == nil || !time.Now().Before(t.Expires),
		authenticated && platform.ID != t.Platform, !authenticated && s.cfg.AuthenticateAlways:
		return Caller{}, errBadToken
	}
	return Caller{t.Platform, t}, nil
}

type errorResponse struct {
	UCP         map[string]string `json:"ucp"`
	Messages    []Message         `json:"messages"`
	ContinueURL string            `json:"continue_url,omitempty"`
}

func (s *Server) errorResponse(code, content, continueURL string) errorResponse {
	return errorResponse{
		UCP:         map[string]string{"version": s.cfg.Linking.Form.Version(), "status": "error"},
		Messages:    []Message{{"error", code, content, "requires_buyer_review"}},
		ContinueURL: continueURL,
	}
}

func (s *Server) challenge(w http.ResponseWriter, status int, code, content string, params ...string) {
	params = slices.Concat([]string{param("realm", s.cfg.Issuer)}, params, []string{param("resource_metadata", s.cfg.Site+resourcePath)})
	w.Header().Set("WWW-Authenticate", "Bearer "+strings.Join(params, ", "))
	body := s.errorResponse(code, content, "")
	if status == http.StatusUnauthorized {
		body.ContinueURL = s.cfg.ContinueURL
	}
	writeJSON(w, status, "no-store", body)
}

func param(name, value string) string { return fmt.Sprintf("%s=%q", name, value) }
