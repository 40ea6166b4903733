package registry

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/storage"
)

// Bounds on what strangers can store by registering. With the allowances in
// [Service.Register], they keep at most 48,200 clients that no buyer has linked.
const (
	maxRegisteredRedirects = 10
	// maxRegisteredBytes covers a client's name, URIs and keys together.
	maxRegisteredBytes = 4 << 10
	// unlinkedLife is how long a registered client is kept that no buyer has linked.
	unlinkedLife = 24 * time.Hour
)

// Registered is a client that has just registered itself.
type Registered struct {
	Client     *storage.Client
	Secret     string
	AuthMethod string
}

// clientMetadata holds the fields of RFC 7591 §2 that the IdP uses. It ignores the rest.
type clientMetadata struct {
	Name         string           `json:"client_name"`
	RedirectURIs []string         `json:"redirect_uris"`
	AuthMethod   string           `json:"token_endpoint_auth_method"`
	GrantTypes   []string         `json:"grant_types"`
	JWKSURI      string           `json:"jwks_uri"`
	JWKS         *json.RawMessage `json:"jwks"`
	DPoP         bool             `json:"dpop_bound_access_tokens"`
}

// Register adds a platform from the metadata that it sent (RFC 7591). Home is the hosted
// business at whose server it registers, or empty for the IdP's own.
func (s *Service) Register(ctx context.Context, network string, home storage.BusinessID, metadata []byte) (Registered, error) {
	var m clientMetadata
	if err := outbound.Decode(metadata, &m); err != nil {
		return Registered{}, invalid("the body", "%v", err)
	}
	made, err := m.client()
	if err != nil {
		return Registered{}, err
	}
	// One network gets much, since hosted agents register for all their users from a few addresses.
	err = s.attempt(ctx, s.Limits.Of(limit.RegisterByNetwork, network), s.Limits.Of(limit.RegisterByAll, ""))
	if err != nil {
		return Registered{}, err
	}
	made.Client.Home = home
	made.Client.Expires = s.Store.Now().Add(unlinkedLife)
	return made, s.Store.AddClient(ctx, made.Client)
}

func (m clientMetadata) client() (made Registered, err error) {
	if len(m.GrantTypes) > 0 && !slices.Contains(m.GrantTypes, "authorization_code") {
		return made, invalid("grant_types", "must have authorization_code, the only way in which a registered client can link")
	}
	c := &storage.Client{
		ID:             storage.ClientID(secret.ID("dyn_")),
		Name:           cmp.Or(text.Clip(m.Name, text.MaxName), "An unnamed app"),
		SelfRegistered: true,
		AsksDPoP:       m.DPoP,
	}
	if c.RedirectURIs, err = usableRedirects(m.RedirectURIs); err != nil {
		return made, err
	}
	made = Registered{Client: c, AuthMethod: cmp.Or(m.AuthMethod, "client_secret_basic")}
	switch made.AuthMethod {
	case "none":
		c.Public = true
	case "client_secret_basic", "client_secret_post":
		made.Secret = secret.New(secret.ClientSecret)
		c.SecretDigest = secret.Digest(made.Secret)
	case "private_key_jwt":
		err = m.applyKeys(c)
	default:
		err = invalid("token_endpoint_auth_method", "must be none, client_secret_basic, client_secret_post or private_key_jwt")
	}
	if size := len(c.Name + strings.Join(c.RedirectURIs, "") + c.JWKS + c.JWKSURI); err == nil && size > maxRegisteredBytes {
		err = invalid("the name, the URIs and the keys", "are together larger than 4 KiB")
	}
	return made, err
}

func (m clientMetadata) applyKeys(c *storage.Client) error {
	switch {
	case (m.JWKS == nil) == (m.JWKSURI == ""):
		return invalid("private_key_jwt", "needs one of jwks and jwks_uri")
	case m.JWKS != nil:
		return ClientInput{Keys: new(string(*m.JWKS))}.applyKeys(c)
	}
	return ClientInput{JWKSURI: &m.JWKSURI}.applyKeys(c)
}

// usableRedirects leaves out the URIs that cannot be registered, since an app sends one list to every server.
func usableRedirects(sent []string) (uris []string, _ error) {
	fault := invalid("redirect_uris", "is missing")
	for _, uri := range sent {
		if err := urls.CheckStrangersRedirect(uri); err != nil {
			fault = invalid("redirect_uris", "has %q, which %v", text.Clip(uri, 100), err)
		} else if !slices.Contains(uris, uri) {
			uris = append(uris, uri)
		}
		if len(uris) > maxRegisteredRedirects {
			return nil, invalid("redirect_uris", "are more than %d", maxRegisteredRedirects)
		}
	}
	if len(uris) == 0 {
		return nil, fault
	}
	return uris, nil
}
