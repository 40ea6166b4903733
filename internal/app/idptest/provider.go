package idptest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"html"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/webclient"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

// What every stand-in knows of us. Tenant is Microsoft's.
const (
	ProviderSecret = "the secret at the provider"
	Tenant         = "0a1b2c3d-1111-2222-3333-444455556666"
	providerClient = "our-client"
)

// A Provider stands in on loopback for an upstream, with the habits that its kind is documented to have.
type Provider struct {
	admin.Upstream
	Site *Site
	// Key signs its ID tokens.
	Key *Key
	// RefusesBasic makes it take a secret in the body alone, as Apple always does.
	RefusesBasic bool
	idp          *IdP
	appleKey     *ecdsa.PrivateKey
	// visits holds a visit under each code.
	visits sync.Map
}

type providerVisit struct {
	request url.Values
	claims  JSON
}

// Provider starts a stand-in, and adds it as an upstream.
func (idp *IdP) Provider(kind, name string) *Provider {
	idp.T.Helper()
	p := &Provider{Site: NewSite(idp.T), Key: idp.NewKey(), idp: idp}
	base := p.Site.URL
	in := JSON{"kind": kind, "name": name, "issuer": base, "client_id": providerClient, "client_secret": ProviderSecret}
	document := JSON{
		"issuer":                 base,
		"authorization_endpoint": base + "/auth/authorize",
		"token_endpoint":         base + "/auth/token",
		"jwks_uri":               base + "/auth/keys",
		"userinfo_endpoint":      base + "/userinfo",
	}
	switch kind {
	case "microsoft":
		in["issuer"] = base + "/common/v2.0"
		document["issuer"] = base + "/{tenantid}/v2.0"
	case "apple":
		document["issuer"] = "https://account.apple.example"
		p.RefusesBasic = true
		p.appleKey = Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
		in["private_key"] = string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: Must(x509.MarshalPKCS8PrivateKey(p.appleKey))}))
		in["team_id"] = "TEAM"
		in["key_id"] = "KEY"
		delete(in, "client_secret")
	}
	p.Site.Set(strings.TrimPrefix(fmt.Sprint(in["issuer"]), base)+"/.well-known/openid-configuration", document)
	p.Site.Set("/auth/token", http.HandlerFunc(p.token))
	p.Site.Set("/userinfo", http.HandlerFunc(userInfo))
	p.PublishKey(fmt.Sprint(document["issuer"]))
	p.Upstream = Operate[admin.Upstream](idp, http.MethodPost, "/upstreams", in)
	return p
}

// PublishKey serves the key with the member issuer, which Microsoft's have.
func (p *Provider) PublishKey(issuer string) {
	var key JSON
	Check(p.idp.T, json.Unmarshal(Must(json.Marshal(p.Key.Public())), &key))
	key["issuer"] = issuer
	p.Site.Set("/auth/keys", JSON{"keys": []JSON{key}})
}

// Response returns the fields with which the provider answers a request. Claims change the ID token.
func (p *Provider) Response(request url.Values, claims JSON) url.Values {
	p.idp.T.Helper()
	Equal(p.idp.T, "redirect_uri", request.Get("redirect_uri"), p.RedirectURI)
	code := rand.Text()
	p.visits.Store(code, providerVisit{request, claims})
	return url.Values{"state": {request.Get("state")}, "code": {code}}
}

// Return has a buyer's browser bring a response, with fields given as names and values.
func (p *Provider) Return(b *Buyer, response url.Values, fields ...string) Page {
	p.idp.T.Helper()
	response = Params(response, fields...)
	if p.Kind != "apple" {
		return b.Open(p.RedirectURI + "?" + response.Encode())
	}
	crossSite := webclient.New(p.idp.HTTP.Transport, func(*url.URL) bool { return false }) // It has no cookie.
	crossSite.Header.Set("Sec-Fetch-Site", "cross-site")
	return b.Open(Must(crossSite.Submit(p.idp.T.Context(), &webclient.Form{Action: p.RedirectURI, Values: response})).URL.String())
}

// Answer signs somebody in for a browser that has been sent to the provider.
func (p *Provider) Answer(sent Page, claims JSON, fields ...string) Page {
	p.idp.T.Helper()
	return p.Return(sent.buyer, p.Response(sent.URL.Query(), claims), fields...)
}

// SignIn presses the provider's button on a sign-in page, and answers.
func (p *Provider) SignIn(page Page, claims JSON, fields ...string) Page {
	p.idp.T.Helper()
	return p.Answer(page.Press("Continue with "+p.Name), claims, fields...)
}

// ShowPostingPage gives a real browser a page whose button posts the response from the provider's site.
func (p *Provider) ShowPostingPage(claims JSON, fields ...string) {
	p.Site.Set("/auth/authorize", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `<!doctype html><main><form method="post" action="%s">`, p.RedirectURI)
		for name, values := range Params(p.Response(r.URL.Query(), claims), fields...) {
			fmt.Fprintf(w, `<input type="hidden" name="%s" value="%s">`, name, html.EscapeString(values[0]))
		}
		fmt.Fprint(w, `<button>Go on</button></form></main>`)
	}))
}

func (p *Provider) token(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	if !p.knowsClient(r) {
		http.Error(w, `{"error":"invalid_client"}`, http.StatusUnauthorized)
		return
	}
	stored, _ := p.visits.Load(r.PostFormValue("code")) // A code is not used up, so only we can stop a replay.
	visit, known := stored.(providerVisit)
	provesPKCE := secret.Digest(r.PostFormValue("code_verifier")) == visit.request.Get("code_challenge")
	if !known || r.PostFormValue("redirect_uri") != p.RedirectURI || !provesPKCE && p.Kind != "apple" {
		http.Error(w, `{"error":"invalid_grant"}`, http.StatusBadRequest)
		return
	}
	now := time.Now().Unix()
	claims := JSON{"iss": p.Issuer, "aud": providerClient, "sub": "somebody", "exp": now + 60, "nonce": visit.request.Get("nonce")}
	if p.Kind == "microsoft" {
		claims["iss"] = p.Site.URL + "/" + Tenant + "/v2.0"
		claims["tid"] = Tenant
		claims["oid"] = "somebody"
	}
	changes := JSON{"iat": now}
	maps.Copy(changes, visit.claims)
	idToken := p.Key.Sign(nil, claims, changes)
	fmt.Fprintf(w, `{"access_token":"for %v","token_type":"Bearer","id_token":%q}`, claims["sub"], idToken)
}

// userInfo knows nothing but whom the token is for.
func userInfo(w http.ResponseWriter, r *http.Request) {
	fmt.Fprintf(w, `{"sub":%q}`, strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer for "))
}

func (p *Provider) knowsClient(r *http.Request) bool {
	if r.Header.Get("Authorization") != "" {
		return !p.RefusesBasic && r.Header.Get("Authorization") == Basic(providerClient, ProviderSecret)
	}
	given := r.PostFormValue("client_secret")
	if p.Kind != "apple" {
		return given == ProviderSecret
	}
	var claims jwt.Claims
	token, err := jwt.ParseSigned(given, []jose.SignatureAlgorithm{jose.ES256})
	if err != nil || token.Claims(&p.appleKey.PublicKey, &claims) != nil || token.Headers[0].KeyID != "KEY" {
		return false
	}
	isShort := claims.Expiry.Time().Before(time.Now().Add(time.Hour))
	return isShort && claims.Validate(jwt.Expected{Issuer: "TEAM", Subject: providerClient, AnyAudience: jwt.Audience{p.Issuer}}) == nil
}
