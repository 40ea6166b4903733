package op

import (
	"context"
	"errors"
	"strings"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/storage"
)

// authenticateConfidential is for introspection, where the library does not authenticate clients.
func (s *server) authenticateConfidential(ctx context.Context, c *call) error {
	if err := s.authenticate(ctx, c); err != nil {
		return err
	}
	if c.client.Public {
		return invalidClient("introspection needs a confidential client")
	}
	return nil
}

// introspect tells a confidential client about one of its own tokens (RFC 7662).
func (s *server) introspect(ctx context.Context, c *call) (*oidc.IntrospectionResponse, error) {
	if err := s.authenticateConfidential(ctx, c); err != nil {
		return nil, err
	}
	token := c.form.Get("token")
	subject, err := s.Store.AccessSubject(ctx, secret.Digest(token))
	if strings.HasPrefix(token, secret.RefreshToken) {
		subject, err = s.Store.RefreshSubject(ctx, refreshToken(token).family(c.issuer), secret.Digest(token))
	}
	if errors.Is(err, storage.ErrNotFound) || err == nil && subject.Family.Client != c.client.ID {
		return &oidc.IntrospectionResponse{}, nil
	} else if err != nil {
		return nil, err
	}
	f := subject.Family
	reply := &oidc.IntrospectionResponse{
		Active:     true,
		Issuer:     s.Issuer.String(),
		ClientID:   string(f.Client),
		Subject:    s.Keys.ClientSubject(f.Buyer, c.client),
		Scope:      f.Scopes,
		Expiration: oidc.FromTime(f.Expires),
		AuthTime:   oidc.Time(claimsOf(f.SignIn).AuthTime),
	}
	boundTo := f.Thumbprint
	if t := subject.Token; t != nil {
		boundTo = t.Thumbprint
		reply.TokenType = tokenType(t.Thumbprint)
		reply.Scope = t.Scopes
		reply.Expiration = oidc.FromTime(t.Expires)
		reply.IssuedAt = oidc.FromTime(t.Expires.Add(-accessLife))
	}
	if boundTo != "" {
		reply.Claims = map[string]any{"cnf": map[string]string{"jkt": boundTo}} // RFC 9449 §6.2.
	}
	return reply, nil
}
