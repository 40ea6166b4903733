package business_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/business"
)

var linking = ucp.Linking{
	Providers: []ucp.Provider{{Name: "example.id", AuthURL: "https://id.example"}},
	Scopes:    []ucp.Scope{{Name: "dev.ucp.shopping.order:read"}},
}

// A merchant without an authorization server mounts one, and guards its own handlers.
func Example() {
	auth, err := business.New(business.Config{
		Resolver:     &ucp.Resolver{RefuseSpecialUse: true},
		Issuer:       "https://shop.example",
		Linking:      linking,
		Authenticate: business.Secrets(map[string]string{"agent": "its secret"}),
		Account: func(_ context.Context, g *business.Grant) (string, error) {
			return g.Issuer + " " + g.Subject, nil
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	auth.Mount(mux)
	mux.Handle("GET /orders", auth.Buyer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintln(w, "the orders of", business.CallerOf(r.Context()).Token.Account)
	}), "dev.ucp.shopping.order:read"))

	reply := httptest.NewRecorder()
	mux.ServeHTTP(reply, httptest.NewRequestWithContext(context.Background(), http.MethodGet, "/orders", nil))
	fmt.Println(reply.Code, reply.Header().Get("WWW-Authenticate"))
	// Output: 401 Bearer realm="https://shop.example", resource_metadata="https://shop.example/.well-known/oauth-protected-resource"
}

// A merchant with an authorization server calls the verifier from its token
// endpoint, after authenticating the platform.
func ExampleVerifier() {
	verifier, err := business.NewVerifier(business.Config{
		Issuer:   "https://shop.example",
		Linking:  linking,
		Resolver: &ucp.Resolver{RefuseSpecialUse: true},
	})
	if err != nil {
		log.Fatal(err)
	}
	grant, err := verifier.Verify(context.Background(), "the request's assertion", business.Platform{ID: "agent"})
	if refusal, ok := errors.AsType[*business.Error](err); ok {
		fmt.Println(refusal.Status, refusal.Code) // Send it as the JSON body.
		return
	}
	scopes, err := verifier.Scopes(grant, []string{"dev.ucp.shopping.order:read"})
	fmt.Println("issue a token for", grant.Issuer, grant.Subject, scopes, err)
	// Output: 400 invalid_grant
}
