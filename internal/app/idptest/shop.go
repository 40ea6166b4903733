package idptest

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/business"
)

// The credentials that every test shop takes.
const (
	ShopClient = "agent"
	ShopSecret = "the agent's secret"
)

// A Shop is a business built on ucp/business. It serves /read and /manage to buyers.
type Shop struct {
	admin.Business
	URL    string
	Server *business.Server
	Mux    *http.ServeMux
}

// replays stands in for the in-memory store, which waits for the next second at its start.
type replays struct{ sync.Map }

func (r *replays) Use(_ context.Context, u business.Use) (bool, error) {
	_, used := r.LoadOrStore(u.ID, true)
	return !used, nil
}

// Shop starts a shop that trusts this IdP, and registers it.
func (idp *IdP) Shop(name string, adjust ...func(*business.Config)) *Shop {
	s := &Shop{Mux: http.NewServeMux()}
	server := httptest.NewServer(s.Mux)
	idp.T.Cleanup(server.Close)
	cfg := business.Config{
		Issuer:       server.URL,
		Replays:      &replays{},
		Resolver:     &ucp.Resolver{AllowLoopbackHTTP: true},
		Linking:      ucp.Linking{Providers: []ucp.Provider{{Name: "example.id", AuthURL: idp.Issuer}}, Scopes: []ucp.Scope{{Name: Read}, {Name: Manage}}},
		Authenticate: business.Secrets(map[string]string{ShopClient: ShopSecret}),
		Account:      func(_ context.Context, g *business.Grant) (string, error) { return g.Subject, nil },
	}
	for _, change := range adjust {
		change(&cfg)
	}
	s.URL = server.URL
	s.Server = Must(business.New(cfg))
	s.Business = idp.Business(name, server.URL)
	s.Server.Mount(s.Mux)
	s.Mux.Handle(ProfilePath, s.Server.ProfileHandler(ucp.Capability{Name: "dev.ucp.shopping.order"}))
	account := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, business.CallerOf(r.Context()).Token.Account)
	})
	s.Mux.Handle("/read", s.Server.Buyer(account, Read))
	s.Mux.Handle("/manage", s.Server.Buyer(account, Read, Manage))
	return s
}
