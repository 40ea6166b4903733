// Command go is a small shop whose authorization server is hosted by ucp-idp.
// See ../README.md for how to run it.
package main

import (
	"cmp"
	"encoding/json"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/business"
)

func main() {
	auth, err := business.NewHosted(business.HostedConfig{
		Issuer:       os.Getenv("UCP_ISSUER"),
		Site:         os.Getenv("UCP_SITE"),
		ClientID:     os.Getenv("UCP_CLIENT_ID"), // Optional: with credentials, it introspects.
		ClientSecret: os.Getenv("UCP_CLIENT_SECRET"),
		Resolver:     &ucp.Resolver{RefuseSpecialUse: true, AllowLoopbackHTTP: true}, // For an IdP on this machine.
	})
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.Handle("POST /catalog/search", auth.Public(http.HandlerFunc(searchCatalog)))
	mux.Handle("GET /orders/{id}", auth.Buyer(http.HandlerFunc(getOrder), "dev.ucp.shopping.order:read"))
	mux.HandleFunc("GET /.well-known/ucp", serveKit)
	mux.HandleFunc("GET /.well-known/oauth-protected-resource", serveKit)

	server := &http.Server{Addr: cmp.Or(os.Getenv("LISTEN"), "127.0.0.1:8000"), Handler: mux, ReadHeaderTimeout: 5 * time.Second}
	log.Fatal(server.ListenAndServe())
}

func searchCatalog(w http.ResponseWriter, r *http.Request) {
	writeJSON(w, map[string]any{
		"products": []any{map[string]string{"id": "kite", "title": "Kite"}},
		"messages": business.CallerOf(r.Context()).IdentityOptional("Sign in for member prices."),
	})
}

// getOrder invents an order. A real shop looks it up among those of this customer.
func getOrder(w http.ResponseWriter, r *http.Request) {
	writeJSON(w, map[string]string{
		"id":       r.PathValue("id"),
		"customer": business.CallerOf(r.Context()).Token.Subject,
	})
}

// serveKit serves the files that `idp business kit` wrote.
func serveKit(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "public, max-age=300")
	w.Header().Set("Access-Control-Allow-Origin", "*")
	http.ServeFileFS(w, r, os.DirFS(cmp.Or(os.Getenv("UCP_KIT"), "public")), r.URL.Path) //nolint:gosec // The routes admit two paths.
}

func writeJSON(w http.ResponseWriter, body any) {
	w.Header().Set("Content-Type", "application/json")
	if err := json.NewEncoder(w).Encode(body); err != nil {
		log.Print(err)
	}
}
