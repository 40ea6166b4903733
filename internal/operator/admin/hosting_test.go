package admin_test

import (
	"encoding/json"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/check"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/ucp"
)

func TestTwoPublishedFilesPassEveryRuleOfTheCheck(t *testing.T) {
	idp := Start(t)
	site := NewSite(t)
	fir := idp.Hosted("Fir", site.URL, func(in *registry.BusinessInput) {
		in.OptionalScopes = &[]string{"dev.ucp.shopping.checkout:manage"}
		in.RequiredClaims = &[]string{"email"}
		in.ScopePolicies = &registry.Policies{Manage: {RequireMFA: true, MaxAge: 300}}
	})
	Equal(t, "requests made", site.Requests(), "")
	kit := idp.Kit(fir)
	site.Publish(kit)
	for _, result := range check.Run(t.Context(), idp.HTTP, site.URL, "").Results {
		Equal(t, result.Rule+": "+result.Found, result.OK, true)
	}
	profile := Must(ucp.ParseProfile([]byte(kit.Profile)))
	Equal(t, "gated scopes", profile.Linking.Scopes, []ucp.Scope{{Name: Manage, RequireMFA: true, MaxAge: 300e9}, {Name: Read}})
	Contains(t, kit.Profile, "schemas/shopping/order.json", "schemas/shopping/checkout.json")
	Equal(t, "the entry is a member of an object", json.Valid([]byte("{"+kit.Entry+"}")), true)

	refreshed := Operate[admin.Business](idp, "POST", "/businesses/"+string(fir.ID)+"/refresh", nil)
	Equal(t, "the kit, after reading it back", idp.Kit(refreshed).Profile, kit.Profile)
	site.Set(ProfilePath, strings.Replace(kit.Profile, `"require_mfa": true`, `"min_acr": "gold"`, 1))
	refreshed = Operate[admin.Business](idp, "POST", "/businesses/"+string(fir.ID)+"/refresh", nil)
	Equal(t, "the merchant's own policy", refreshed.ScopePolicies, registry.Policies{Manage: {MinACR: "gold", MaxAge: 300}})
	Contains(t, fmt.Sprint(refreshed.Notes), "No token can have "+Manage)
}

func TestHostingNeedsASiteOfItsOwn(t *testing.T) {
	idp := Start(t)
	fir := idp.Hosted("Fir", "Fir.Example/shop")
	Equal(t, "site", fir.Site, "https://fir.example")
	for cause, in := range map[string]JSON{
		"site is missing":   {"hosted": true, "name": "Oak"},
		"already exists":    {"hosted": true, "name": "Oak", "site": "fir.example"},
		"own address":       {"hosted": true, "name": "Oak", "site": idp.Issuer},
		"cannot be chosen":  {"hosted": true, "name": "Oak", "site": "oak.example", "issuer": "https://oak.example"},
		"server of its own": {"hosted": true, "name": "Oak", "site": "oak.example", "grant_audience": idp.Issuer},
		"use --hosted":      {"name": "Oak", "issuer": idp.URL("/b/biz_other")},
		"not among":         {"hosted": true, "name": "Oak", "site": "oak.example", "scope_policies": JSON{Read: JSON{"require_mfa": true}}},
	} {
		Contains(t, idp.Refusal("POST", "/businesses", in), cause)
	}
	Contains(t, idp.Refusal("PATCH", "/businesses/"+string(fir.ID), JSON{"hosted": false}), "needs one of its own")
}

func TestMoveKeepsConsentsOnlyIfTheSiteNamesTheNewIssuer(t *testing.T) {
	site := NewSite(t)
	idp := Start(t)
	shop := idp.Business("Fir", site.URL)
	path := "/businesses/" + string(shop.ID)
	platform := idp.Platform("Scout")
	token := idp.SignUp("ada@example.com").Link(platform, "resource", shop.Issuer).Access()
	sub := platform.Exchange(token, site.URL).Grant()["sub"]

	Contains(t, idp.Refusal("PATCH", path, JSON{"hosted": true}), "--end-consents")
	site.Publish(idp.Kit(idp.Hosted("Oak", "https://oak.example"))).Set(ResourcePath, JSON{"resource": site.URL, "authorization_servers": []string{idp.URL("/b/biz_other")}})
	Contains(t, idp.Refusal("PATCH", path, JSON{"hosted": true}), "names the issuer")
	site.Publish(idp.Kit(shop))
	other := NewSite(t)
	other.Set(ResourcePath, JSON{"resource": other.URL, "authorization_servers": []string{idp.Kit(shop).Issuer}})
	Contains(t, idp.Refusal("PATCH", path, JSON{"hosted": true, "site": other.URL}), "which buyers approved")

	hosted := Operate[admin.Business](idp, "PATCH", path, JSON{"hosted": true})
	access := platform.At(hosted).Present(platform.Exchange(token, site.URL).OK().Access()).OK().Access()
	Equal(t, "id and sub", []any{hosted.ID, Claims(access)["sub"]}, []any{shop.ID, sub})
	Contains(t, idp.Refusal("PATCH", path, JSON{"site": other.URL}), "--end-consents")

	out := JSON{"hosted": false, "issuer": "https://login.example/fir"}
	Contains(t, idp.Refusal("PATCH", path, out), "--end-consents")
	site.Set(ResourcePath, JSON{"resource": site.URL, "authorization_servers": []any{out["issuer"]}})
	Operate[admin.Business](idp, "PATCH", path, out)
	grant := platform.Exchange(token, site.URL).Grant()
	Equal(t, "aud and sub", []any{grant["aud"], grant["sub"]}, []any{out["issuer"], sub})
	Equal(t, "the hosted server", idp.Get(hosted.Issuer+MetadataPath).Status, 404)

	Operate[admin.Business](idp, "PATCH", path, JSON{"hosted": true, "end_consents": true})
	platform.Exchange(token, site.URL).Approval()
}

func TestHostedIssuersFollowTheProviders(t *testing.T) {
	idp := Start(t)
	fir := idp.Hosted("Fir", "https://fir.example")
	idp.Config.Issuer = "https://id.example"
	idp.Restart()
	Equal(t, "issuer", Operate[admin.Business](idp, "GET", "/businesses/fir.example", nil).Issuer, "https://id.example/b/"+string(fir.ID))
}

func importFile(idp *IdP, file string) (registry.Imported, error) {
	return admin.Upload[registry.Imported](idp.T.Context(), idp.Admin, "POST", "/imports", nil, []byte(file))
}

func TestImportFindsHostedBusinessesByTheirSite(t *testing.T) {
	idp := Start(t)
	idp.Business("Alder", "https://a.example")
	file := "Name;Hosted;Website;Scope;Scope policies\nFir;WAHR;fir.example;" + Read + ";" + Read + " Max-Token-Age = 60\nOak; x ;oak.example;;\n"
	Equal(t, "added", Must(importFile(idp, file)).Added, 2)
	Equal(t, "again", Must(importFile(idp, file)).Unchanged, 2)
	Equal(t, "renamed", Must(importFile(idp, `[{"hosted": true, "site": "https://fir.example/", "name": "Fir Toys"}]`)).Updated, 1)
	fir := Operate[admin.Business](idp, "GET", "/businesses/fir.example", nil)
	Equal(t, "Fir", []any{fir.Hosted, fir.Name, fir.ScopePolicies}, []any{true, "Fir Toys", registry.Policies{Read: {MaxAge: 60}}})

	for cause, rows := range map[string]string{
		"line 2: hosted must be yes or no":   ",Elm,elm.example,perhaps",
		"line 3: its site is also on line 2": ",Elm,elm.example,yes\n,Ash,elm.example,yes",
		"does not move":                      ",Alder,a.example,yes",
		"line 2: site is not":                fir.Issuer + ",Fir,elm.example,yes",
		"line 2: issuer cannot be chosen":    "https://elm.example,Elm,elm.example,yes",
	} {
		_, err := importFile(idp, "issuer,name,site,hosted\n"+rows)
		Contains(t, fmt.Sprint(err), cause)
	}
}

func TestManyHostedBusinessesAreImportedAndServed(t *testing.T) {
	Slow(t)
	idp := Start(t)
	var file strings.Builder
	file.WriteString("hosted,name,site,scopes\n")
	const size = 100_000
	for i := range size {
		fmt.Fprintf(&file, "yes,Shop %d,shop%[1]d.example,%s\n", i, Read)
	}
	Equal(t, "added", Must(importFile(idp, file.String())).Added, size)
	idp.Restart()
	last := Operate[admin.Business](idp, "GET", fmt.Sprintf("/businesses/shop%d.example", size-1), nil)
	token := idp.SignUp("ada@example.com").Link(idp.Platform("Scout").At(last)).Access()
	Equal(t, "its token", idp.SiteClient(last).At(last).Active(token), true)
}

func TestMerchantAsksForHostingAndProvesTheSiteWithAFile(t *testing.T) {
	idp := Start(t, func(c *server.Config) { c.OpenApplications = true })
	site := NewSite(t)
	const proofPath = "/.well-known/ucp-idp-proof.txt"
	ask := func(name string) Page {
		return idp.Visitor("").Open("/apply").Follow("Ask to be hosted").Press("Continue", "site", site.URL+"/home", "name", name, "scope", Read)
	}
	ask(" ").Says("name is missing")
	page := ask("Fir Toys").Says(site.URL + proofPath)
	Equal(t, "requests before the file is there", site.Requests(), "")
	proof := regexp.MustCompile(`ucp-idp-proof=[\w-]+`).FindString(page.Text())
	page.Press("Check and apply").Says("answered 404")
	site.Set(proofPath, "<p>No results for "+proof+"</p>")
	page.Press("Check and apply").Says("does not have the line")

	site.Set(proofPath, "\xff\xfe"+strings.Join(strings.Split(proof+" \r\n", ""), "\x00")+"\x00") // As PowerShell saves it.
	ask("Somebody Else").Press("Check and apply").Says("does not have the line")
	page.Press("Check and apply").Says("We have your application")
	waiting := Operate[admin.List[admin.Application]](idp, "GET", "/applications", nil).Items[0]
	Equal(t, "the application", []any{waiting.Hosted, waiting.Name, waiting.Scopes}, []any{true, "Fir Toys", []string{Read}})

	approval := "/applications/" + url.PathEscape(site.URL) + "/approval"
	site.Set(proofPath, "gone")
	Contains(t, idp.Refusal("POST", approval, nil), "changed its proof file")
	site.Set(proofPath, proof)
	fir := Operate[admin.Business](idp, "POST", approval, nil)
	Equal(t, "applications left", len(Operate[admin.List[admin.Application]](idp, "GET", "/applications", nil).Items), 0)
	ask("Fir Toys").Says("Your shop is hosted here", fir.Issuer, "dev.ucp.common.identity_linking")
}
