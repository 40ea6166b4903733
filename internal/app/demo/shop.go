package demo

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"sync"

	"github.com/a-h/templ"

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
	// hosted is set for a shop whose authorization server is the IdP, and listens for one that takes its security events.
	hosted, listens bool

	site, issuer, secret string

	mu       sync.Mutex
	accounts map[[2]string]*account // by (iss, sub)
}

type account struct {
	name, invitation string
	accepted         bool
}

// newShops gives those that issue their own tokens the proposal's form, since only that lets a shop do without direct OAuth.
func newShops(issuer string) []*shop {
	proposal := func(scopes ...ucp.Scope) ucp.Linking {
		return ucp.Linking{Form: ucp.Proposal, Providers: []ucp.Provider{{Name: "example.idp", AuthURL: issuer}}, Scopes: scopes}
	}
	return []*shop{{
		name:   "Fernway Outfitters",
		about:  "A retailer with guest checkout, and no OAuth code: the IdP hosts its authorization server.",
		hosted: true,
	}, {
		name:    "Bulkhead Supply",
		about:   "A wholesaler that gates everything, and issues its own tokens.",
		gated:   true,
		linking: proposal(ucp.Scope{Name: readOrders}, ucp.Scope{Name: checkout}, ucp.Scope{Name: catalog}),
	}, {
		name:    "Cellar Door Club",
		about:   "A shop that wants its terms accepted. It hears from the IdP when you withdraw.",
		terms:   true,
		listens: true,
		linking: proposal(ucp.Scope{Name: readOrders}),
	}}
}

// open starts a shop and registers it with the IdP.
func (d *Demo) open(ctx context.Context, s *shop, agentAtIdP string) (err error) {
	mux := http.NewServeMux()
	if s.site, err = d.serve(ctx, mux); err != nil {
		return err
	}
	s.accounts = map[[2]string]*account{}
	if s.hosted {
		return d.openHosted(ctx, s, mux)
	}
	return d.openWithOwnServer(ctx, s, mux, agentAtIdP)
}

// guards are the same for a hosted shop and for one with a server of its own.
type guards interface {
	Public(next http.Handler, scopes ...string) http.Handler
	Buyer(next http.Handler, scopes ...string) http.Handler
}

func (s *shop) mount(mux *http.ServeMux, auth guards) {
	mux.Handle("GET /orders", auth.Buyer(s.serve("orders"), readOrders))
	if s.gated {
		mux.Handle("GET /catalog", auth.Buyer(s.serve("products"), catalog))
		mux.Handle("POST /checkout", auth.Buyer(s.serve("line_items"), checkout))
	} else {
		mux.Handle("GET /catalog", auth.Public(s.serve("products")))
		mux.Handle("POST /checkout", auth.Public(s.serve("line_items")))
	}
	mux.Handle("GET /terms/{invitation}", templ.Handler(termsPage(s, false)))
	mux.HandleFunc("POST /terms/{invitation}", s.acceptTerms)
	mux.HandleFunc("GET /style.css", serveStyle)
}

// serve answers with an empty list, and says whose it is. The shops sell nothing.
func (s *shop) serve(list string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		caller := business.CallerOf(r.Context())
		customer := "guest"
		if caller.Token != nil {
			customer = s.accountOf(caller.Token.Identity).name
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

// accountOf returns a copy of a buyer's account, which it opens if need be.
func (s *shop) accountOf(buyer business.Identity) account {
	s.mu.Lock()
	defer s.mu.Unlock()
	key := [2]string{buyer.Issuer, buyer.Subject}
	if s.accounts[key] == nil {
		s.accounts[key] = &account{name: fmt.Sprint("customer ", 1001+len(s.accounts)), invitation: rand.Text()}
	}
	return *s.accounts[key]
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
