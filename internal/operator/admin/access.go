package admin

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

// A Token admits its holder to the API.
type Token struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	// Token is shown once, when it is made.
	Token   string    `json:"token,omitempty"`
	Created time.Time `json:"created"`
}

// TokenInput says what a token is for.
type TokenInput struct {
	Name string `json:"name"`
}

// Tokens lists the API's tokens.
func (s *Service) Tokens(ctx context.Context, q storage.Query) (List[Token], error) {
	return listOf(ctx, q, s.Store.APITokens, func(t *storage.APIToken) Token { return Token{ID: t.ID, Name: t.Name, Created: t.Created} })
}

// addToken is for the local command line alone, so that a stolen token cannot outlive its revocation.
func (s *Service) addToken(ctx context.Context, _ string, in TokenInput) (Token, error) {
	name, err := text.Name(in.Name)
	if err != nil || name == "" {
		return Token{}, &registry.Invalid{Field: "name", Problem: "must have 1 to 200 characters"}
	}
	token := secret.New(secret.APIToken)
	t := &storage.APIToken{ID: secret.ID("tok_"), Digest: secret.Digest(token), Name: name}
	err = s.audit(ctx, "token.add", t.ID, s.Store.AddAPIToken(ctx, t))
	return Token{ID: t.ID, Name: t.Name, Token: token, Created: t.Created}, err
}

// RevokeToken revokes a token.
func (s *Service) RevokeToken(ctx context.Context, id string, _ None) (None, error) {
	return None{}, named(s.Store.RemoveAPIToken(audited(ctx, "token.revoke", id), id), "token", id)
}

// authenticated admits a request that carries a token.
func (s *Service) authenticated(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		t, err := s.Store.APIToken(r.Context(), secret.Digest(strings.TrimSpace(token)))
		switch {
		case errors.Is(err, storage.ErrNotFound) || !strings.EqualFold(scheme, "Bearer"):
			w.Header().Set("WWW-Authenticate", "Bearer")
			writeJSON(w, http.StatusUnauthorized, &Error{Code: "unauthorized", Message: "the token is missing, wrong or revoked; `idp admin token add` makes one"})
		case err != nil:
			request.From(r.Context()).Err = err
			writeError(w, r, storage.ErrUnavailable)
		default:
			next.ServeHTTP(w, r.WithContext(As(r.Context(), "token "+t.ID)))
		}
	})
}

const consolePurpose = "console"

// consoleLink is for the local command line alone.
func (s *Service) consoleLink(ctx context.Context, _ string, _ None) (Link, error) {
	token := secret.New("")
	t := &storage.Ticket{
		Digest:  secret.Digest(token),
		Purpose: consolePurpose,
		Expires: s.Store.Now().Add(account.TicketLife),
	}
	return Link{s.Issuer.URL("/admin/enter/" + token), t.Expires}, s.audit(ctx, "console.link", "", s.Store.AddTicket(ctx, t))
}

// UseConsoleLink uses up the token of a link to the console.
func (s *Service) UseConsoleLink(ctx context.Context, token string) error {
	_, err := s.Store.UseTicket(ctx, consolePurpose, secret.Digest(token))
	return s.audit(ctx, "console.enter", "", err)
}

// RoleInput gives or takes the operator's role.
type RoleInput struct {
	Operator bool `json:"operator"`
}

// setRole is for the local command line alone.
func (s *Service) setRole(ctx context.Context, name string, in RoleInput) (Buyer, error) {
	b, err := s.findBuyer(ctx, name)
	if err != nil {
		return Buyer{}, err
	}
	action := "role.take"
	if in.Operator {
		action = "role.give"
		if err := checkProved(b, name); err != nil {
			return Buyer{}, err
		}
	}
	b.Operator = in.Operator
	_, err = s.Store.ChangeAccount(audited(ctx, action, string(b.ID)), b.ID, func(a *storage.Account) (storage.ActivityKind, error) {
		a.Buyer.Operator = in.Operator
		return "", nil
	})
	return buyerView(b), err
}
