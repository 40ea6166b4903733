package op

import (
	"context"
	"net/url"

	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/storage"
)

// logout checks a client's request to sign the buyer out (OpenID Connect
// RP-Initiated Logout), and returns the page that asks the buyer.
func (s *server) logout(ctx context.Context, c *call) (string, error) {
	id := storage.ClientID(c.form.Get("client_id"))
	uri := c.form.Get("post_logout_redirect_uri")
	if c.form.Has("id_token_hint") {
		hint, ok := s.readIDToken(c.form.Get("id_token_hint"))
		if !ok || id != "" && id != hint.Audience[0] {
			return "", invalidRequest("id_token_hint is not an ID token of this client")
		}
		id = hint.Audience[0]
	}
	if uri == "" {
		return s.Issuer.URL("/signout") + localesQuery("?", localesOf(c)), nil
	}
	client, err := s.findClient(ctx, id)
	if err != nil {
		return "", err
	}
	if client == nil || !urls.MatchRedirect(client.LogoutURIs, uri) {
		return "", invalidRequest("post_logout_redirect_uri is not registered for this client")
	}
	if client.SelfDescribed() && !c.form.Has("id_token_hint") { // Anybody could register any URI that way.
		return "", invalidRequest("this client must send id_token_hint")
	}
	if state := c.form.Get("state"); len(state) > maxState {
		return "", invalidRequest("state is longer than %d bytes", maxState)
	} else if state != "" {
		uri = urls.WithQuery(uri, url.Values{"state": {state}})
	}
	return s.Issuer.URL("/signout?then=" + s.Keys.Seal(urls.AfterSignOut, []byte(uri)) + localesQuery("&", localesOf(c))), nil
}
