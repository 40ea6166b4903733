// Command fosite-peer is a token endpoint on Fosite, the engine of Ory Hydra. It takes the grants
// of one provider for one buyer, whose key it pins. It is a module of its own, to keep Fosite out of ours.
package main

import (
	"encoding/json"
	"flag"
	"log"
	"net/http"
	"time"

	"github.com/go-jose/go-jose/v3"
	"github.com/ory/fosite"
	"github.com/ory/fosite/compose"
	"github.com/ory/fosite/handler/oauth2"
	"github.com/ory/fosite/storage"
)

func main() {
	listen := flag.String("listen", "", "the address to serve at")
	issuer := flag.String("issuer", "", "the provider to trust")
	subject := flag.String("subject", "", "the buyer to trust it for")
	keyJSON := flag.String("key", "", "the provider's public key, as a JWK")
	flag.Parse()
	var key jose.JSONWebKey
	if err := json.Unmarshal([]byte(*keyJSON), &key); err != nil {
		log.Fatal(err)
	}
	store := storage.NewMemoryStore()
	trusted := storage.PublicKeyScopes{Key: &key, Scopes: flag.Args()}
	store.IssuerPublicKeys[*issuer] = storage.IssuerPublicKeys{
		Issuer: *issuer,
		KeysBySub: map[string]storage.SubjectPublicKeys{
			*subject: {Subject: *subject, Keys: map[string]storage.PublicKeyScopes{key.KeyID: trusted}},
		},
	}
	config := &fosite.Config{
		TokenURL:                            "http://" + *listen + "/oauth2/token",
		GlobalSecret:                        make([]byte, 32),
		ScopeStrategy:                       fosite.ExactScopeStrategy,
		GrantTypeJWTBearerCanSkipClientAuth: true,
		SendDebugMessagesToClients:          true,
	}
	provider := compose.Compose(config, store, compose.NewOAuth2HMACStrategy(config), compose.RFC7523AssertionGrantFactory)
	server := &http.Server{Addr: *listen, Handler: tokenEndpoint(provider), ReadHeaderTimeout: 5 * time.Second}
	log.Fatal(server.ListenAndServe())
}

func tokenEndpoint(provider fosite.OAuth2Provider) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		request, err := provider.NewAccessRequest(r.Context(), r, &oauth2.JWTSession{})
		var response fosite.AccessResponder
		if err == nil {
			response, err = provider.NewAccessResponse(r.Context(), request)
		}
		if err != nil {
			provider.WriteAccessError(r.Context(), w, request, err)
			return
		}
		provider.WriteAccessResponse(r.Context(), w, request, response)
	}
}
