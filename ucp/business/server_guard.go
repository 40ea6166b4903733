package business

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/ucp"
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

func (s *Server) guard(needs level, next http.Handler, names []string) http.Handler {
	var scopes []ucp.Scope
	for _, name := range names {
		i := slices.Index(s.scopeNames(), name)
		if i < 0 {
			panic(fmt.Sprintf("business: the scope %q is not in Config.Linking", name))
		}
		scopes = append(scopes, s.verifier.scopes[i])
	}
	return s.gate().guard(needs, next, names, func(t *Token) bool {
		return !slices.ContainsFunc(scopes, func(scope ucp.Scope) bool {
			return !slices.Contains(t.Scopes, scope.Name) || !s.verifier.satisfies(t.Identity, scope)
		})
	})
}

func (s *Server) gate() *gate {
	return &gate{
		realm:       s.cfg.Issuer,
		site:        s.cfg.Site,
		continueURL: s.cfg.ContinueURL,
		form:        s.cfg.Linking.Form,
		logger:      s.cfg.Logger,
		identify:    s.identify,
		noPlatform:  func(w http.ResponseWriter, r *http.Request) { s.answer(w, r, nil, ErrUnauthenticated) },
	}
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
