package op

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

// A registration is what the IdP made of a client's metadata (RFC 7591 §3.2.1).
type registration struct {
	ID       storage.ClientID `json:"client_id"`
	IssuedAt int64            `json:"client_id_issued_at"`
	Secret   string           `json:"client_secret,omitempty"`
	// SecretExpires comes with a secret. Its zero means never.
	SecretExpires *int             `json:"client_secret_expires_at,omitempty"`
	Name          string           `json:"client_name"`
	RedirectURIs  []string         `json:"redirect_uris"`
	AuthMethod    string           `json:"token_endpoint_auth_method"`
	GrantTypes    []oidc.GrantType `json:"grant_types"`
	ResponseTypes []string         `json:"response_types"`
	JWKSURI       string           `json:"jwks_uri,omitempty"`
	JWKS          json.RawMessage  `json:"jwks,omitempty"`
	DPoP          bool             `json:"dpop_bound_access_tokens,omitempty"`
}

// register takes a dynamic client registration (RFC 7591), which the library does not know.
func (s *server) register(w http.ResponseWriter, r *http.Request) {
	c := callOf(r.Context())
	var reply *registration
	reply, c.err = s.storeRegistration(r.Context(), c)
	if c.err == nil {
		writeJSON(w, http.StatusCreated, reply)
	}
}

func (s *server) storeRegistration(ctx context.Context, c *call) (*registration, error) {
	body, err := readBody(c.request)
	if err != nil {
		return nil, err
	}
	made, err := s.Registry.Register(ctx, request.From(ctx).Network(), c.issuer.businessID(), body)
	if err != nil {
		return nil, registrationRefusal(err)
	}
	client := made.Client
	request.From(ctx).Client = string(client.ID)
	reply := &registration{
		ID:            client.ID,
		IssuedAt:      client.Created.Unix(),
		Secret:        made.Secret,
		Name:          client.Name,
		RedirectURIs:  client.RedirectURIs,
		AuthMethod:    made.AuthMethod,
		GrantTypes:    c.issuer.features.grantTypesOf(client),
		ResponseTypes: []string{"code"},
		JWKSURI:       client.JWKSURI,
		JWKS:          json.RawMessage(client.JWKS),
		DPoP:          client.AsksDPoP,
	}
	if made.Secret != "" {
		reply.SecretExpires = new(0)
	}
	return reply, nil
}

func registrationRefusal(err error) error {
	fault, invalid := errors.AsType[*registry.Invalid](err)
	switch {
	case errors.Is(err, registry.ErrBusy):
		return tryLater(http.StatusTooManyRequests, 5, "too many clients are registering; try again shortly")
	case invalid && fault.Field == "redirect_uris":
		return refuse("invalid_redirect_uri", "%v", fault)
	case invalid:
		return refuse("invalid_client_metadata", "%v", fault)
	}
	return err
}
