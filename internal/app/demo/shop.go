package demo

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"sync"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/business"
)

const (
	orders     = "dev.ucp.shopping.order"
	readOrders = orders + ":read"
	checkout   = "dev.ucp.shopping.checkout"
	catalog    = "dev.ucp.shopping.catalog.search"
	// agentID is the agent's client id at every shop.
	agentID = "demo-agent"
)

type shop struct {
	name, about string
	linking     ucp.Linking
	// gated shops need a buyer for everything, and those with terms want them accepted first.
	gated, terms bool
	// listens is set for a shop that takes the IdP's security events.
	listens bool

	site, secret string

	mu       sync.Mutex
	accounts map[[2]string]*account // by (iss, sub)
}

type account struct {
	name, invitation string
	accepted         bool
}

func newShops(issuer string) []*shop {
	provider := func(claims ...string) []ucp.Provider {
		return []ucp.Provider{{Name: "example.idp", AuthURL: issuer, RequiredClaims: claims}}
	}
	return []*shop{{
		name:    "Fernway Outfitters",
		about:   "A retailer with guest checkout. It hears from the IdP when you withdraw.",
		listens: true,
		linking: ucp.Linking{Providers: provider("email"), Scopes: []ucp.Scope{{Name: readOrders}, {Name: checkout + ":manage", Optional: true}}},
	}, {
		name:  "Bulkhead Supply",
		about: "A wholesaler that gates everything. Its profile has the proposal's form.",
		gated: true,
		linking: ucp.Linking{
			Form:      ucp.Proposal,
			Providers: provider(),
			Scopes:    []ucp.Scope{{Name: readOrders}, {Name: checkout}, {Name: catalog}},
		},
	}, {
		name:    "Cellar Door Club",
		about:   "A shop that wants its terms accepted.",
		terms:   true,
		linking: ucp.Linking{Providers: provider(), Scopes: []ucp.Scope{{Name: readOrders}}},
	}}
}

// open starts a shop and registers it with the IdP.
func (d *Demo) open(ctx context.Context, s *shop, agentAtIdP string) (err error) {
	mux := http.NewServeMux()
	if s.site, err = d.serve(ctx, mux); err != nil {
		return err
	}
	s.secret = rand.Text()
	s.accounts = map[[2]string]*account{}
	bySecret := business.Secrets(map[string]string{agentID: s.secret})
	auth, err := business.New(business.Config{
		Issuer:   s.site,
		Linking:  s.linking,
		Account:  s.account,
		Resolver: &ucp.Resolver{AllowLoopbackHTTP: true},
		Authenticate: func(r *http.Request) (business.Platform, error) {
			p, err := bySecret(r)
			p.ProviderIDs = map[string]string{d.Issuer: agentAtIdP}
			return p, err
		},
	})
	if err != nil {
		return err
	}
	s.mount(mux, auth)

	var scopes []string
	for _, scope := range s.linking.Scopes {
		scopes = append(scopes, scope.Name)
	}
	in := registry.BusinessInput{
		Issuer:         &s.site,
		Name:           &s.name,
		Scopes:         &scopes,
		RequiredClaims: &s.linking.Providers[0].RequiredClaims,
	}
	if s.listens {
		in.EventsEndpoint = new(s.site + "/oauth/events")
	}
	_, err = d.idp.Admin.AddBusiness(ctx, "", in)
	return err
}

func (s *shop) mount(mux *http.ServeMux, auth *business.Server) {
	auth.Mount(mux)
	var capabilities []ucp.Capability
	for name, file := range map[string]string{orders: "order", checkout: "checkout", catalog: "catalog_search"} {
		capabilities = append(capabilities, ucp.Capability{Name: name, Schema: "https://ucp.dev/schemas/shopping/" + file + ".json"})
	}
	mux.Handle("GET /.well-known/ucp", auth.ProfileHandler(capabilities...))
	mux.Handle("GET /orders", auth.Buyer(serveAs("orders"), readOrders))
	if s.gated {
		mux.Handle("GET /catalog", auth.Buyer(serveAs("products"), catalog))
		mux.Handle("POST /checkout", auth.Buyer(serveAs("line_items"), checkout))
	} else {
		mux.Handle("GET /catalog", auth.Public(serveAs("products")))
		mux.Handle("POST /checkout", auth.Agent(serveAs("line_items")))
	}
	mux.Handle("GET /terms/{invitation}", templ.Handler(termsPage(s, false)))
	mux.HandleFunc("POST /terms/{invitation}", s.acceptTerms)
	mux.HandleFunc("GET /style.css", serveStyle)
}

// serveAs answers with an empty list, and says whose it is. The shops sell nothing.
func serveAs(list string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		caller := business.CallerOf(r.Context())
		customer := "guest"
		if caller.Token != nil {
			customer = caller.Token.Account
		}
		w.Header().Set("Content-Type", "application/json")
		//nolint:errcheck // Only a client that has gone can fail this.
		json.NewEncoder(w).Encode(map[string]any{
			"customer": customer,
			list:       []any{},
			"messages": caller.IdentityOptional("Sign in for member prices."),
		})
	}
}

func (s *shop) account(_ context.Context, g *business.Grant) (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	key := [2]string{g.Issuer, g.Subject}
	if s.accounts[key] == nil {
		s.accounts[key] = &account{name: fmt.Sprint("customer ", 1001+len(s.accounts)), invitation: rand.Text()}
	}
	a := s.accounts[key]
	if s.terms && !a.accepted {
		return "", business.Onboard(s.site + "/terms/" + a.invitation)
	}
	return a.name, nil
}

func (s *shop) acceptTerms(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, a := range s.accounts {
		if a.invitation == r.PathValue("invitation") {
			a.accepted = true
			templ.Handler(termsPage(s, true)).ServeHTTP(w, r)
			return
		}
	}
	http.NotFound(w, r)
}
