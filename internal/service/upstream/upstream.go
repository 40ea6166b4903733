// Package upstream signs buyers in through other identity providers, as their
// OpenID client. It keeps the providers, runs the flow, and says who came back.
// What that person may then do is for package account to say.
package upstream

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"errors"
	"net/http"
	"slices"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/ucpidp/ucp-idp/internal/base/pemfile"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

// The kinds of provider.
const (
	Google    = "google"
	Apple     = "apple"
	Microsoft = "microsoft"
	OIDC      = "oidc"
)

// Kinds returns them all.
func Kinds() []string { return []string{Google, Apple, Microsoft, OIDC} }

var usualIssuers = map[string]string{
	Google:    "https://accounts.google.com",
	Apple:     "https://appleid.apple.com",
	Microsoft: "https://login.microsoftonline.com/common/v2.0",
}

var usualNames = map[string]string{Google: "Google", Apple: "Apple", Microsoft: "Microsoft"}

// maxUpstreams is more than a sign-in page can bear.
const maxUpstreams = 20

// Config holds what the service needs.
type Config struct {
	Issuer urls.Issuer
	Store  *storage.Store
	Keys   *keys.Ring
	Limits *limit.Set
	HTTP   *http.Client
}

// A Service is the client of every upstream.
type Service struct {
	Config
	discovered *lru.Cache[storage.UpstreamID, *endpoints]
}

// New returns a Service.
func New(cfg Config) *Service {
	discovered, _ := lru.New[storage.UpstreamID, *endpoints](maxUpstreams) // It fails only for a size below one.
	return &Service{Config: cfg, discovered: discovered}
}

// CallbackRoute returns where an upstream sends buyers back. Each has its own, so none can answer for another.
func CallbackRoute(id storage.UpstreamID) string { return "/upstream/" + string(id) + "/callback" }

// RedirectURI is built from the issuer alone, and never from a request.
func (s *Service) RedirectURI(id storage.UpstreamID) string { return s.Issuer.URL(CallbackRoute(id)) }

// Input sets the fields of an upstream. A nil field is left as it is.
type Input struct {
	// Kind and Issuer cannot be changed, since they say whose subjects are linked to buyers.
	Kind     *string `json:"kind,omitempty"`
	Issuer   *string `json:"issuer,omitempty"`
	Name     *string `json:"name,omitempty"`
	ClientID *string `json:"client_id,omitempty"`
	// ClientSecret is for every kind but Apple, which takes TeamID, KeyID and the PrivateKey in PEM.
	ClientSecret *string `json:"client_secret,omitempty"`
	TeamID       *string `json:"team_id,omitempty"`
	KeyID        *string `json:"key_id,omitempty"`
	PrivateKey   *string `json:"private_key,omitempty"`
	Disabled     *bool   `json:"disabled,omitempty"`
}

func invalid(field, problem string) error { return &registry.Invalid{Field: field, Problem: problem} }

func typed(value *string, otherwise string) string {
	if value == nil {
		return otherwise
	}
	return text.Line(*value)
}

// Add stores a new upstream, and makes no request.
func (s *Service) Add(ctx context.Context, in Input) (*storage.Upstream, error) {
	u := &storage.Upstream{ID: storage.UpstreamID(secret.ID("up_")), Kind: strings.ToLower(typed(in.Kind, ""))}
	if !slices.Contains(Kinds(), u.Kind) {
		return nil, invalid("kind", "must be google, apple, microsoft or oidc")
	}
	u.Issuer = cmp.Or(strings.TrimSuffix(typed(in.Issuer, ""), discoveryPath), usualIssuers[u.Kind])
	if u.Issuer == "" {
		return nil, invalid("issuer", "is missing")
	}
	if _, err := urls.CheckIssuer(u.Issuer); err != nil {
		return nil, invalid("issuer", err.Error())
	}
	if err := s.apply(in, u); err != nil {
		return nil, err
	}
	others, err := s.Store.Upstreams(ctx)
	if err != nil {
		return nil, err
	}
	if len(others) >= maxUpstreams {
		return nil, invalid("upstreams", "are limited to 20")
	}
	return u, s.Store.AddUpstream(ctx, u)
}

// Update changes an upstream.
func (s *Service) Update(ctx context.Context, id storage.UpstreamID, in Input) (*storage.Upstream, error) {
	return s.Store.ChangeUpstream(ctx, id, func(u *storage.Upstream) error {
		if typed(in.Kind, u.Kind) != u.Kind || typed(in.Issuer, u.Issuer) != u.Issuer {
			return invalid("issuer", "and kind cannot be changed, or other people could sign in to the linked accounts; add another provider instead")
		}
		return s.apply(in, u)
	})
}

func (s *Service) apply(in Input, u *storage.Upstream) (err error) {
	if u.Name, err = text.Name(cmp.Or(typed(in.Name, u.Name), usualNames[u.Kind])); err != nil {
		return invalid("name", err.Error())
	}
	u.ClientID = typed(in.ClientID, u.ClientID)
	u.TeamID = typed(in.TeamID, u.TeamID)
	u.KeyID = typed(in.KeyID, u.KeyID)
	if in.Disabled != nil {
		u.Disabled = *in.Disabled
	}
	switch {
	case u.Name == "":
		return invalid("name", "is missing")
	case u.ClientID == "":
		return invalid("client_id", "is missing")
	case u.Kind == Apple:
		return s.applyKey(in, u)
	case u.TeamID != "" || u.KeyID != "" || typed(in.PrivateKey, "") != "":
		return invalid("private_key", "is only for apple, as are team_id and key_id")
	}
	if given := typed(in.ClientSecret, ""); given != "" {
		u.Secret = s.Keys.Seal(secretPurpose(u), []byte(given))
	}
	if u.Secret == "" {
		return invalid("client_secret", "is missing")
	}
	return nil
}

func (s *Service) applyKey(in Input, u *storage.Upstream) error {
	if typed(in.PrivateKey, "") != "" {
		der, err := appleKey(*in.PrivateKey)
		if err != nil {
			return invalid("private_key", err.Error())
		}
		u.Secret = s.Keys.Seal(secretPurpose(u), der)
	}
	switch {
	case typed(in.ClientSecret, "") != "":
		return invalid("client_secret", "is not for apple, whose secrets are made from its key")
	case u.TeamID == "":
		return invalid("team_id", "is missing")
	case u.KeyID == "":
		return invalid("key_id", "is missing")
	case u.Secret == "":
		return invalid("private_key", "is missing")
	}
	return nil
}

func appleKey(saved string) (der []byte, _ error) {
	key, err := pemfile.PrivateKey([]byte(saved))
	if err != nil {
		return nil, err
	}
	private, ok := key.(*ecdsa.PrivateKey)
	if !ok || private.Curve != elliptic.P256() {
		return nil, errors.New("is not a P-256 key, as the .p8 file from Apple is")
	}
	return x509.MarshalECPrivateKey(private)
}

func secretPurpose(u *storage.Upstream) string { return "upstream secret " + string(u.ID) }
