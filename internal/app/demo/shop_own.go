package demo

import (
	"context"
	"crypto"
	"crypto/rand"
	"net/http"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/business"
)

// openWithOwnServer opens a shop that issues its own tokens, and has its own credentials for the agent.
func (d *Demo) openWithOwnServer(ctx context.Context, s *shop, mux *http.ServeMux, agentAtIdP string) error {
	s.issuer = s.site
	s.secret = rand.Text()
	bySecret := business.Secrets(map[string]string{agentID: s.secret})
	byKey := &assertions{audience: s.issuer, key: d.agentKey.Public()}
	auth, err := business.New(business.Config{
		Issuer:   s.issuer,
		Linking:  s.linking,
		Account:  s.admit,
		Resolver: &ucp.Resolver{RefuseSpecialUse: true, AllowLoopbackHTTP: true},
		Metadata: func(m *ucp.Metadata) { m.AuthMethods = append(m.AuthMethods, "private_key_jwt") },
		Authenticate: func(r *http.Request) (business.Platform, error) {
			authenticate := bySecret
			if r.PostForm.Has("client_assertion") {
				authenticate = byKey.authenticate
			}
			p, err := authenticate(r)
			p.ProviderIDs = map[string]string{d.Issuer: agentAtIdP}
			return p, err
		},
	})
	if err != nil {
		return err
	}
	auth.Mount(mux)
	mux.Handle("GET "+registry.ProfilePath, auth.ProfileHandler(ucp.Capability{Name: orders}, ucp.Capability{Name: checkout}, ucp.Capability{Name: catalog}))
	s.mount(mux, auth)

	var scopes []string
	for _, scope := range s.linking.Scopes {
		scopes = append(scopes, scope.Name)
	}
	in := registry.BusinessInput{Issuer: &s.issuer, Name: &s.name, Scopes: &scopes}
	if s.listens {
		in.EventsEndpoint = new(s.site + "/oauth/events")
	}
	_, err = d.idp.Admin.AddBusiness(ctx, "", in)
	return err
}

func (s *shop) admit(_ context.Context, g *business.Grant) (string, error) {
	a := s.accountOf(g.Identity)
	if s.terms && !a.accepted {
		return "", business.Onboard(s.site + "/terms/" + a.invitation)
	}
	return a.name, nil
}

// assertions authenticates the agent by private_key_jwt.
type assertions struct {
	audience string
	key      crypto.PublicKey
	used     sync.Map
}

func (a *assertions) authenticate(r *http.Request) (business.Platform, error) {
	var claims jwt.Claims
	expected := jwt.Expected{Issuer: agentID, Subject: agentID, AnyAudience: jwt.Audience{a.audience}, Time: time.Now()}
	signed, err := jwt.ParseSigned(r.PostForm.Get("client_assertion"), []jose.SignatureAlgorithm{jose.ES256})
	if err != nil || signed.Claims(a.key, &claims) != nil || claims.Expiry == nil || claims.Validate(expected) != nil {
		return business.Platform{}, business.ErrUnauthenticated
	}
	if _, replayed := a.used.LoadOrStore(claims.ID, true); replayed {
		return business.Platform{}, business.ErrUnauthenticated
	}
	return business.Platform{ID: agentID}, nil
}
