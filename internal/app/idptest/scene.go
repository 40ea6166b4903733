package idptest

import (
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

// Scopes that the scene's businesses declare.
const (
	Read     = "dev.ucp.shopping.order:read"
	Manage   = "dev.ucp.shopping.order:manage"
	Checkout = "dev.ucp.shopping.checkout"
)

// A Scene has a buyer who has linked a platform and approved business A, for
// reading orders, and has said nothing of business B.
type Scene struct {
	*IdP
	A, B     admin.Business
	Platform *Platform
	Buyer    *Buyer
	Tokens   Reply
}

// NewScene starts a server and sets the scene.
func NewScene(t testing.TB, configure ...func(*server.Config)) *Scene {
	t.Helper()
	return Start(t, configure...).Scene()
}

// Scene sets the scene.
func (idp *IdP) Scene() *Scene {
	idp.T.Helper()
	s := &Scene{
		IdP:      idp,
		A:        idp.Business("Alder Books", "https://a.example"),
		B:        idp.Business("Birch Tools", "https://b.example"),
		Platform: idp.Platform("Scout"),
		Buyer:    idp.SignUp("ada@example.com"),
	}
	s.Tokens = s.Buyer.Link(s.Platform, "resource", s.A.Issuer, "scope", "openid email "+Read)
	return s
}

// Exchange asks for a grant with the scene's token.
func (s *Scene) Exchange(b admin.Business, params ...string) Reply {
	s.T.Helper()
	return s.Platform.Exchange(s.Tokens.Access(), b.Issuer, params...)
}

// Operate calls the admin API, and ends the test if that fails.
func Operate[Out any](idp *IdP, method, path string, in any) Out {
	idp.T.Helper()
	out, err := admin.Call[Out](idp.T.Context(), idp.Admin, method, path, in)
	Check(idp.T, err)
	return out
}

// Refusal calls the admin API, ends the test unless that is refused, and returns why.
func (idp *IdP) Refusal(method, path string, in any) string {
	idp.T.Helper()
	_, err := admin.Call[admin.None](idp.T.Context(), idp.Admin, method, path, in)
	refusal, refused := errors.AsType[*admin.Error](err)
	if !refused || refusal.Code == "failed" {
		idp.T.Fatalf("%s %s: got %v, want a refusal", method, path, err)
	}
	return refusal.Message
}

// Patch changes one field of a record, as the operator.
func (idp *IdP) Patch(collection, id, field string, value any) {
	idp.T.Helper()
	Operate[admin.None](idp, http.MethodPatch, "/"+collection+"/"+url.PathEscape(id), map[string]any{field: value})
}

// Business registers a business that declares Read, Manage and Checkout.
func (idp *IdP) Business(name, issuer string, adjust ...func(*registry.BusinessInput)) admin.Business {
	idp.T.Helper()
	in := registry.BusinessInput{Name: &name, Issuer: &issuer, Scopes: &[]string{Read, Manage, Checkout}}
	for _, change := range adjust {
		change(&in)
	}
	return Operate[admin.Business](idp, http.MethodPost, "/businesses", in)
}

// SiteClient registers the client with which a business signs buyers in on its own site.
func (idp *IdP) SiteClient(b admin.Business) *Platform {
	idp.T.Helper()
	in := registry.ClientInput{RedirectURIs: &[]string{Callback}}
	c := Operate[admin.Platform](idp, http.MethodPost, "/businesses/"+string(b.ID)+"/clients", in)
	return &Platform{IdP: idp, ID: string(c.ClientID), Secret: c.ClientSecret}
}

// Params builds parameters from names and values. An empty value removes the name.
func Params(base url.Values, params ...string) url.Values {
	seen := map[string]bool{}
	for i := 0; i+1 < len(params); i += 2 {
		name := params[i]
		value := params[i+1]
		if !seen[name] {
			base.Del(name)
		}
		seen[name] = true
		if value != "" {
			base.Add(name, value)
		}
	}
	return base
}

// Get fetches a URL or a route.
func (idp *IdP) Get(address string, header ...string) Reply {
	idp.T.Helper()
	return idp.Do(http.MethodGet, address, "", header...)
}

// Do sends a request with a form body, and headers given as names and values.
func (idp *IdP) Do(method, address, body string, header ...string) Reply {
	idp.T.Helper()
	if strings.HasPrefix(address, "/") {
		address = idp.URL(address)
	}
	req := Must(http.NewRequest(method, address, strings.NewReader(body))) //nolint:noctx // The client has a time-out.
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for i := 0; i+1 < len(header); i += 2 {
		req.Header.Set(header[i], header[i+1])
	}
	return readReply(idp.T, idp.HTTP, req)
}

// Stored returns every record of the store, as a backup has them.
func (idp *IdP) Stored() string {
	backup := Must(idp.Admin.Send(idp.T.Context(), http.MethodPost, "/backup", nil, nil))
	defer backup.Close()
	return string(Must(io.ReadAll(Must(gzip.NewReader(backup)))))
}
