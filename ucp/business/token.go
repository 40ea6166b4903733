package business

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/ucp"
)

const maxBody = 64 << 10

// TokenHandler serves the token endpoint for the jwt-bearer grant (RFC 7523
// §2.1). It issues no refresh token, which would outlast the buyer's consent.
func (s *Server) TokenHandler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		err := readForm(w, r)
		var reply any
		switch {
		case err != nil:
		case r.PostForm.Get("grant_type") == ucp.GrantTypeJWTBearer:
			reply, err = s.trade(r)
		case s.cfg.OtherGrants != nil:
			s.cfg.OtherGrants.ServeHTTP(w, r)
			return
		default:
			err = refusal("unsupported_grant_type", "grant_type must be "+ucp.GrantTypeJWTBearer)
		}
		s.answer(w, r, reply, err)
	})
}

func (s *Server) trade(r *http.Request) (any, error) {
	ctx := r.Context()
	platform, err := s.cfg.Authenticate(r)
	if err != nil {
		return nil, err
	}
	if r.PostForm.Get("assertion") == "" {
		return nil, refusal("invalid_request", "assertion is missing")
	}
	grant, err := s.verifier.Verify(ctx, r.PostForm.Get("assertion"), platform)
	if err != nil {
		return nil, err
	}
	t := Token{Identity: grant.Identity, Platform: platform.ID}
	if t.Scopes, err = s.verifier.Scopes(grant, strings.Fields(r.PostForm.Get("scope"))); err != nil {
		return nil, err
	}
	if t.Account, err = s.cfg.Account(ctx, grant); err != nil {
		return nil, err
	}
	token, err := s.Issue(ctx, t)
	// This comes after storing, so that an event either finds the token or is found here.
	if err == nil && s.ended.overtook(t.Identity) {
		if err := s.cfg.Tokens.Delete(ctx, digest(token)); err != nil {
			return nil, err
		}
		return nil, invalidGrant("the provider has ended this access since it made the grant")
	}
	return map[string]any{
		"access_token": token,
		"token_type":   "Bearer",
		"expires_in":   int(s.cfg.TokenLife.Seconds()),
		"scope":        strings.Join(t.Scopes, " "),
	}, err
}

// Issue stores and returns a new access token. The business's direct OAuth can
// call it too, so that one middleware and one policy serve both paths. If t has
// no expiry, it gets [Config.TokenLife].
func (s *Server) Issue(ctx context.Context, t Token) (string, error) {
	if t.Account == "" {
		return "", errors.New("business: a token needs an account")
	}
	if t.Expires.IsZero() {
		t.Expires = time.Now().Add(s.cfg.TokenLife)
	}
	token := rand.Text() + rand.Text()
	if err := s.cfg.Tokens.Put(ctx, digest(token), &t); err != nil {
		return "", err
	}
	return token, nil
}

func digest(token string) string {
	sum := sha256.Sum256([]byte(token))
	return base64.RawURLEncoding.EncodeToString(sum[:])
}

// RevocationHandler lets a platform revoke its own tokens (RFC 7009).
func (s *Server) RevocationHandler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		err := readForm(w, r)
		if err == nil {
			err = s.revoke(r)
		}
		s.answer(w, r, struct{}{}, err)
	})
}

func (s *Server) revoke(r *http.Request) error {
	platform, err := s.cfg.Authenticate(r)
	if err != nil {
		return err
	}
	if r.PostForm.Get("token") == "" {
		return refusal("invalid_request", "token is missing")
	}
	key := digest(r.PostForm.Get("token"))
	t, err := s.cfg.Tokens.Get(r.Context(), key)
	switch {
	case err == nil && t == nil && s.cfg.OtherTokens != nil:
		return s.cfg.OtherTokens(r.Context(), platform, r.PostForm.Get("token"))
	case err != nil || t == nil || t.Platform != platform.ID:
		return err
	}
	return s.cfg.Tokens.Delete(r.Context(), key)
}

// Revoke ends the tokens that a filter selects, as when an account is closed.
func (s *Server) Revoke(ctx context.Context, f Filter) error {
	if f.Subject == "" && f.Account == "" && f.Family == "" {
		return errors.New("business: a filter needs a Subject, an Account or a Family")
	}
	return s.cfg.Tokens.DeleteMatching(ctx, f)
}

func readForm(w http.ResponseWriter, r *http.Request) error {
	r.Body = http.MaxBytesReader(w, r.Body, maxBody)
	if r.Method != http.MethodPost || r.ParseForm() != nil {
		return refusal("invalid_request", "the request must post a form of at most 64 KiB")
	}
	for name, values := range r.PostForm {
		if len(values) > 1 && name != "resource" {
			return refusal("invalid_request", "a parameter is repeated")
		}
	}
	return nil
}

func (s *Server) answer(w http.ResponseWriter, r *http.Request, reply any, err error) {
	if err == nil {
		writeJSON(w, http.StatusOK, "no-store", reply)
		return
	}
	e, ok := errors.AsType[*Error](err)
	switch {
	case errors.Is(err, ErrUnauthenticated):
		e = &Error{Status: http.StatusUnauthorized, Code: "invalid_client", Description: "client authentication failed"}
		w.Header().Set("WWW-Authenticate", "Basic "+param("realm", s.cfg.Issuer))
	case !ok:
		e = serverError("the request could not be completed", err)
	}
	if e.Err != nil {
		s.cfg.Logger.ErrorContext(r.Context(), "ucp token request failed", "error", e)
	}
	status := max(e.Status, http.StatusBadRequest)
	if e.URI != "" && s.cfg.Linking.Form == ucp.Proposal {
		// That text asks for a UCP error here. The OAuth fields stay for generic clients.
		writeJSON(w, status, "no-store", struct {
			*Error
			errorResponse
		}{e, newErrorResponse(ucp.Proposal, "identity_required", e.Description, e.URI)})
		return
	}
	writeJSON(w, status, "no-store", e)
}
