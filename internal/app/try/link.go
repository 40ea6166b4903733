package try

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"time"

	"golang.org/x/oauth2"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
)

// RedirectURI is the one that a platform must have registered. On loopback the port may differ (RFC 8252 §7.3).
const RedirectURI = "http://127.0.0.1" + callbackPath

const (
	callbackPath = "/callback"
	// patience is how long the provider keeps an authorization request.
	patience = 30 * time.Minute
)

// linkByRedirect runs the authorization code flow, with a listener on this machine to return to.
func (a *attempt) linkByRedirect(ctx context.Context) (*oauth2.Token, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	a.config.RedirectURL = "http://" + listener.Addr().String() + callbackPath
	state := rand.Text()
	verifier := oauth2.GenerateVerifier()
	page := a.config.AuthCodeURL(state, oauth2.S256ChallengeOption(verifier), a.resource())
	a.recorder.begin("Ask the buyer")
	a.recorder.addVisit(page)
	a.Prompt(page, "")

	response, err := awaitCallback(ctx, listener, state)
	switch {
	case err != nil:
		return nil, err
	case response.Get("iss") != a.Issuer: // RFC 9207.
		return nil, fmt.Errorf("the browser came back from %q, not from %q", response.Get("iss"), a.Issuer)
	case response.Has("error"):
		return nil, refused(response.Get("error"), response.Get("error_description"))
	}
	a.recorder.begin("Redeem the code for an access token")
	return a.config.Exchange(ctx, response.Get("code"), oauth2.VerifierOption(verifier))
}

// awaitCallback returns the query of the first request that has the right state.
func awaitCallback(ctx context.Context, listener net.Listener, state string) (url.Values, error) {
	responses := make(chan url.Values, 1)
	server := &http.Server{ReadHeaderTimeout: 10 * time.Second}
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !secret.Equal(r.URL.Query().Get("state"), state) {
			http.Error(w, "This is not the answer that idp try is waiting for.", http.StatusBadRequest)
			return
		}
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		fmt.Fprintln(w, "You can close this tab. The result is in the terminal where idp try runs.")
		select {
		case responses <- r.URL.Query():
		default: // The page was reloaded.
		}
	})
	go server.Serve(listener) //nolint:errcheck // It ends with the shutdown below.
	defer shutDown(ctx, server)

	select {
	case response := <-responses:
		return response, nil
	case <-time.After(patience):
		return nil, errors.New("nobody answered within 30 minutes")
	case <-ctx.Done():
		return nil, errors.New("stopped before the buyer answered")
	}
}

// shutDown lets the last page go out, and does not wait for the spare connections that browsers open.
func shutDown(ctx context.Context, server *http.Server) {
	ctx, cancel := context.WithTimeout(ctx, 200*time.Millisecond)
	defer cancel()
	if server.Shutdown(ctx) != nil {
		server.Close() //nolint:errcheck // Nothing is left to lose.
	}
}

// linkByDevice runs the device grant (RFC 8628), for which the browser can be on any machine.
func (a *attempt) linkByDevice(ctx context.Context) (*oauth2.Token, error) {
	params := []oauth2.AuthCodeOption{a.resource()}
	if a.ClientSecret != "" { // The library sends none to this endpoint.
		params = append(params, oauth2.SetAuthURLParam("client_secret", a.ClientSecret))
	}
	a.recorder.begin("Get a device code")
	device, err := a.config.DeviceAuth(ctx, params...)
	if err != nil {
		return nil, err
	}
	a.Prompt(cmp.Or(device.VerificationURIComplete, device.VerificationURI), device.UserCode)
	a.recorder.begin("Poll for the buyer's answer")
	token, err := a.config.DeviceAccessToken(ctx, device)
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return nil, errors.New("nobody answered before the code expired")
	case ctx.Err() != nil:
		return nil, errors.New("stopped before the buyer answered")
	}
	return token, err
}

// resource has the buyer approve the business on the same page as the link.
func (a *attempt) resource() oauth2.AuthCodeOption {
	return oauth2.SetAuthURLParam("resource", a.Business)
}
