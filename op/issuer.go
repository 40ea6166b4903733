package op

import (
	"errors"
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/storage"
)

// hostedPattern matches the path of any hosted business's issuer, so that a business needs no routes of its own.
const hostedPattern = urls.HostedRoute + "{business}"

// An issuer is the authorization server that a request has reached: the provider's own, or a hosted business's.
type issuer struct {
	urls.Issuer
	features *features
	// business is nil for the provider.
	business *storage.Business
}

var errNoIssuer = &refusal{
	status:      http.StatusNotFound,
	Code:        "invalid_request",
	Description: "no business is hosted at this address, or it has no such endpoint",
}

// issuerOf returns the issuer that a request's path names.
func (s *server) issuerOf(r *http.Request, e endpoint) (*issuer, error) {
	id := r.PathValue("business")
	if id == "" {
		return s.provider, nil
	}
	b, err := s.Store.Business(r.Context(), storage.BusinessID(id))
	switch {
	case errors.Is(err, storage.ErrNotFound):
		return nil, errNoIssuer
	case err != nil:
		return nil, err
	case !b.Hosted || b.Disabled:
		return nil, errNoIssuer
	}
	hosted := &issuer{Issuer: s.Issuer.Hosted(id), features: s.hostedFeatures, business: b}
	if len(b.Platforms) > 0 { // Whoever registered there would not be on the list.
		hosted.features = &hostedFeatures
		if e.route == routeRegister {
			return nil, errNoIssuer
		}
	}
	return hosted, nil
}

func (i *issuer) isHosted() bool { return i.business != nil }

// businessID is empty for the provider.
func (i *issuer) businessID() storage.BusinessID {
	if !i.isHosted() {
		return ""
	}
	return i.business.ID
}

// digest returns the key under which the store keeps a secret that this issuer handed
// out. Each issuer has keys of its own, so nothing that one made is found at another.
func (i *issuer) digest(handedOut string) string {
	return secret.DigestAt(string(i.businessID()), handedOut)
}

// admit says why a client cannot use one of the issuer's endpoints, if it cannot.
func (i *issuer) admit(client *storage.Client, route string) error {
	switch {
	case client.Home != "" && client.Home != i.businessID():
		return invalidClient("this client was registered at another issuer")
	case !i.isHosted():
		return nil
	case route == routeIntrospect && client.Business != i.business.ID:
		return invalidClient("only this business's own client may introspect here")
	case route == routeIntrospect:
		return nil
	case !client.IsPlatform():
		return invalidClient("a business's own client can only introspect here")
	case route != routeRevoke && !i.business.Admits(client):
		return invalidClient("this business admits only certain platforms, and not this one")
	}
	return nil
}
