package library_test

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/ucp"
)

func resolver() *ucp.Resolver { return &ucp.Resolver{AllowLoopbackHTTP: true} }

func TestMetadataFallsBackOnlyOn404(t *testing.T) {
	const inserted, appended, openid = MetadataPath + "/auth", "/auth" + MetadataPath, "/auth/.well-known/openid-configuration"
	site := NewSite(t)
	issuer := site.URL + "/auth"
	site.Set(openid, ucp.Metadata{Issuer: issuer})
	Must(resolver().Metadata(t.Context(), issuer, ucp.Merged))
	Equal(t, "merged", site.Requests(), inserted+" "+openid)
	Must(resolver().Metadata(t.Context(), issuer, ucp.Proposal))
	Equal(t, "proposal", site.Requests(), inserted+" "+appended+" "+openid)

	hangUp := http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	for cause, answer := range map[string]any{
		"500": 500, "403": 403, "410": 410, "redirects": 302, "not JSON": "<html>", "more than 1000": ucp.Metadata{Issuer: issuer, Scopes: make([]string, 1001)}, "EOF": hangUp,
		"only in the final slash": ucp.Metadata{Issuer: issuer + "/"}, `says "https://other.example"`: ucp.Metadata{Issuer: "https://other.example"},
	} {
		_, err := resolver().Metadata(t.Context(), site.Set(inserted, answer).URL+"/auth", ucp.Proposal)
		Contains(t, fmt.Sprint(err), cause)
		Lacks(t, site.Requests(), appended, openid, "/elsewhere")
	}
}

func TestPlainHTTPIsRefusedByDefault(t *testing.T) {
	site := NewSite(t).Set(ProfilePath, withConfig("{}"))
	_, err := new(ucp.Resolver).Profile(t.Context(), site.URL)
	Contains(t, fmt.Sprint(err), "not an HTTPS URL")
	Equal(t, "requests", site.Requests(), "")
}

func TestBusinessIsItsOwnIssuerByDefaultAndIsCached(t *testing.T) {
	site := NewSite(t)
	r := resolver()
	site.Set(ProfilePath, withConfig(`{"scopes":{"`+Read+`":{}}}`)).Set(MetadataPath, ucp.Metadata{Issuer: site.URL, Scopes: []string{"openid", Checkout, Read}})
	Must(r.Business(t.Context(), site.URL+"/products/1"))
	Equal(t, "scopes", Must(r.Business(t.Context(), site.URL)).Scopes(), []ucp.Scope{{Name: Read}, {Name: Checkout, Optional: true}})
	Equal(t, "requests", site.Requests(), ProfilePath+" "+ResourcePath+" "+MetadataPath)

	for cause, answer := range map[string]any{"503": 503, "as its resource": ucp.ResourceMetadata{Resource: "https://other.example"}} {
		_, err := resolver().Business(t.Context(), site.Set(ResourcePath, answer).URL)
		Contains(t, fmt.Sprint(err), cause)
	}
}

func TestIssuerOnAnotherOriginMustVouchForTheSite(t *testing.T) {
	site := NewSite(t)
	host := NewSite(t)
	issuer := host.URL + "/7"
	site.Set(ProfilePath, withConfig("{}")).Set(ResourcePath, ucp.ResourceMetadata{Resource: site.URL, AuthorizationServers: []string{issuer}})
	host.Set(MetadataPath+"/7", ucp.Metadata{Issuer: issuer, ProtectedResources: []string{"https://real.example", site.URL + "0"}})
	_, err := resolver().Business(t.Context(), site.URL)
	Equal(t, "error", err, error(&ucp.UnvouchedError{Site: site.URL, Issuer: issuer}))

	trusting := resolver()
	trusting.TrustIssuer = func(s, i string) bool { return s == site.URL && i == issuer }
	Must(trusting.Business(t.Context(), site.URL))
	host.Set(MetadataPath+"/7", ucp.Metadata{Issuer: issuer, ProtectedResources: []string{site.URL + "/"}})
	Equal(t, "issuer", Must(resolver().Business(t.Context(), site.URL)).Metadata.Issuer, issuer)
}

// recording stands in for the network, so that no address here is dialled.
type recording struct{ hosts []string }

func (r *recording) RoundTrip(req *http.Request) (*http.Response, error) {
	r.hosts = append(r.hosts, req.URL.Host)
	return nil, errors.New("no network")
}

func TestResolverCanRefuseSpecialUseAddresses(t *testing.T) {
	network := &recording{}
	guarded := &ucp.Resolver{RefuseSpecialUse: true, Client: &http.Client{Transport: network}}
	for _, host := range []string{"10.0.0.1", "192.168.1.1:8443", "[fd00::1]", "[::ffff:10.0.0.1]", "127.0.0.1", "localhost"} {
		_, err := guarded.Profile(t.Context(), host)
		Contains(t, err.Error(), "special-use address")
	}
	_, err := guarded.Profile(t.Context(), "8.8.8.8")
	Equal(t, err.Error(), network.hosts, []string{"8.8.8.8"})

	site := NewSite(t).Set(ProfilePath, ucp.Profile{})
	_, err = (&ucp.Resolver{RefuseSpecialUse: true}).Profile(t.Context(), strings.Replace(site.URL, "http", "https", 1))
	Contains(t, err.Error(), "special-use address")
	Must((&ucp.Resolver{RefuseSpecialUse: true, AllowLoopbackHTTP: true}).Profile(t.Context(), site.URL))
}

func TestServerThatDoesNotExistIsPassedOverAndOneThatIsDownIsNot(t *testing.T) {
	site := NewSite(t).Set(ProfilePath, ucp.Profile{})
	site.Set(MetadataPath+"/second", ucp.Metadata{Issuer: site.URL + "/second"})
	site.Set(ResourcePath, ucp.ResourceMetadata{Resource: site.URL, AuthorizationServers: []string{site.URL + "/first", site.URL + "/second"}})
	Equal(t, "issuer", Must((&ucp.Resolver{AllowLoopbackHTTP: true}).Business(t.Context(), site.URL)).Metadata.Issuer, site.URL+"/second")
	site.Set(MetadataPath+"/first", 503)
	_, err := (&ucp.Resolver{AllowLoopbackHTTP: true}).Business(t.Context(), site.URL)
	Contains(t, err.Error(), "answered 503")
}
