package upstream

import (
	"context"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/zitadel/oidc/v3/pkg/client/rp"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"golang.org/x/oauth2"

	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/storage"
)

// clockLeeway is how far a provider's clock may be ahead of ours.
const clockLeeway = 10 * time.Second

// A client is the library's relying party, for one request. It brings its own
// endpoints and issuer rule, since the library's discovery fits only some providers.
type client struct {
	rp.RelyingParty
	upstream *storage.Upstream
	at       *endpoints
	nonce    string
	// keyIssuer is what the key that verified the ID token says of its issuer, if anything.
	keyIssuer string
}

func (s *Service) clientOf(ctx context.Context, u *storage.Upstream) (*client, error) {
	at, err := s.discover(ctx, u)
	if err != nil {
		return nil, err
	}
	config := &oauth2.Config{
		ClientID:    u.ClientID,
		RedirectURL: s.RedirectURI(u.ID),
		Scopes:      []string{"openid", "email", "profile"},
		Endpoint:    oauth2.Endpoint{AuthURL: at.Authorization, TokenURL: at.Token},
	}
	if u.Kind == Apple {
		config.Scopes = []string{"name", "email"}
	}
	if config.ClientSecret, err = s.secretOf(u); err != nil {
		return nil, err
	}
	style := oauth2.AuthStyleAutoDetect // That tries Basic first, and the body if Basic is refused.
	if u.Kind != OIDC || slices.Contains(at.AuthMethods, "client_secret_post") && !slices.Contains(at.AuthMethods, "client_secret_basic") {
		style = oauth2.AuthStyleInParams
	}
	party, err := rp.NewRelyingPartyOAuth(config, rp.WithHTTPClient(s.HTTP), rp.WithAuthStyle(style))
	return &client{RelyingParty: party, upstream: u, at: at}, err
}

// secretOf returns the client secret. Apple's is a short-lived JWT.
func (s *Service) secretOf(u *storage.Upstream) (string, error) {
	stored, ok := s.Keys.Unseal(secretPurpose(u), u.Secret)
	if !ok {
		return "", errors.New("its secret cannot be unsealed")
	}
	if u.Kind != Apple {
		return string(stored), nil
	}
	key, err := x509.ParseECPrivateKey(stored)
	if err != nil {
		return "", err
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: jose.JSONWebKey{Key: key, KeyID: u.KeyID}}, nil)
	if err != nil {
		return "", err
	}
	now := time.Now()
	return jwt.Signed(signer).Claims(jwt.Claims{
		Issuer:   u.TeamID,
		Subject:  u.ClientID,
		Audience: jwt.Audience{u.Issuer},
		IssuedAt: jwt.NewNumericDate(now),
		Expiry:   jwt.NewNumericDate(now.Add(5 * time.Minute)),
	}).Serialize()
}

func (c *client) IsOAuth2Only() bool { return false }

func (c *client) UserinfoEndpoint() string { return c.at.UserInfo }

func (c *client) IDTokenVerifier() *rp.IDTokenVerifier {
	return rp.NewIDTokenVerifier(c.at.Issuer, c.upstream.ClientID, c,
		rp.WithISSVerifier(c.checkIssuer),
		rp.WithNonce(func(context.Context) string { return c.nonce }),
		rp.WithIssuedAtOffset(clockLeeway),
		rp.WithSupportedSigningAlgorithms("RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"))
}

func (c *client) checkIssuer(issuer string) error {
	if !c.couldBeIssuer(issuer) {
		return fmt.Errorf("the ID token's iss is %q", issuer)
	}
	return nil
}

var guid = regexp.MustCompile(`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`)

// couldBeIssuer leaves to [client.microsoftSubject] whether the tenant is the token's own.
func (c *client) couldBeIssuer(issuer string) bool {
	_, withoutScheme, _ := strings.Cut(c.at.Issuer, "://")
	switch c.upstream.Kind {
	case Google:
		return issuer == c.at.Issuer || issuer == withoutScheme
	case Microsoft:
		return issuer == strings.Replace(c.at.Issuer, tenantMark, guid.FindString(issuer), 1)
	}
	return issuer == c.at.Issuer
}

// VerifySignature implements [oidc.KeySet]. It fetches the keys each time, so none can be stale.
func (c *client) VerifySignature(ctx context.Context, signed *jose.JSONWebSignature) ([]byte, error) {
	body, _, err := outbound.Get(ctx, c.HttpClient(), c.at.Keys)
	if err != nil {
		return nil, err
	}
	var set struct{ Keys []json.RawMessage }
	if err := outbound.Decode(body, &set); err != nil {
		return nil, fmt.Errorf("%s %w", c.at.Keys, err)
	}
	kid := signed.Signatures[0].Header.KeyID
	for _, raw := range set.Keys {
		var key jose.JSONWebKey
		var more struct{ Issuer string } // go-jose drops this member.
		isReadable := json.Unmarshal(raw, &key) == nil && json.Unmarshal(raw, &more) == nil
		if !isReadable || !key.IsPublic() || key.Use == "enc" || kid != "" && key.KeyID != kid {
			continue
		}
		if payload, err := signed.Verify(key); err == nil {
			c.keyIssuer = more.Issuer
			return payload, nil
		}
	}
	return nil, oidc.ErrKeyNone
}

// withoutBody keeps a token endpoint's reply out of the log, apart from its error code.
func withoutBody(err error) error {
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		return fmt.Errorf("its token endpoint answered %d %s; check the client id and the secret", refusal.Response.StatusCode, refusal.ErrorCode)
	}
	return err
}
