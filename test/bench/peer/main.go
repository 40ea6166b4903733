// Command peer serves zitadel/oidc's example server on loopback, where its own main would listen everywhere.
package main

import (
	"fmt"
	"log/slog"
	"net/http/httptest"

	"github.com/zitadel/oidc/v3/example/server/exampleop"
	"github.com/zitadel/oidc/v3/example/server/storage"
)

// oneUser lets a token from the client credentials grant be exchanged, which spares a sign-in.
type oneUser struct{ storage.UserStore }

func (u oneUser) GetUserByID(string) *storage.User { return u.UserStore.GetUserByID("id1") }

func main() {
	server := httptest.NewUnstartedServer(nil)
	issuer := fmt.Sprintf("http://%s/", server.Listener.Addr())
	storage.RegisterClients(storage.WebClient("agent", "secret"))
	server.Config.Handler = exampleop.SetupServer(issuer, storage.NewStorage(oneUser{storage.NewUserStore(issuer)}), slog.Default(), false)
	server.Start()
	fmt.Printf("{\"listen\":%q}\n", server.Listener.Addr())
	select {}
}
