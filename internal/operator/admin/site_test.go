package admin_test

import (
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/ucp"
)

func TestBestOfASitesServersIsChosenAndKept(t *testing.T) {
	s := NewScene(t)
	m := newMerchant(t, s.Issuer)
	host := NewSite(t)
	takesGrants := []string{ucp.GrantTypeJWTBearer}
	host.Set(MetadataPath+"/down", 503)
	host.Set(MetadataPath+"/anothers", ucp.Metadata{Issuer: host.URL + "/anothers", GrantTypes: takesGrants})
	host.Set(MetadataPath+"/staff", ucp.Metadata{Issuer: host.URL + "/staff", ProtectedResources: []string{m.URL}})
	best := ucp.Metadata{Issuer: host.URL + "/best", GrantTypes: takesGrants, ProtectedResources: []string{m.URL, "https://outlet.example/api/mcp"}}
	host.Set(MetadataPath+"/best", best)
	name := func(paths ...string) {
		resource := ucp.ResourceMetadata{Resource: m.URL}
		for _, path := range paths {
			resource.AuthorizationServers = append(resource.AuthorizationServers, host.URL+path)
		}
		m.Set(ResourcePath, resource)
	}

	name("/missing", "/down")
	Contains(t, s.Refusal("POST", "/sites", JSON{"site": m.URL}), "answered 404", "answered 503")
	name("/missing", "/down", "/anothers", "/staff", "/best")
	b := Operate[admin.Business](s.IdP, "POST", "/sites", JSON{"site": m.URL})
	Equal(t, "issuer", b.Issuer, best.Issuer)
	s.Buyer.Approve(s.Platform.Exchange(s.Tokens.Access(), "outlet.example").Approval())
	s.Exchange(b).OK()
	s.Patch("businesses", string(s.A.ID), "other_sites", []string{"outlet.example"})
	Equal(t, "by the operator's word", s.Platform.Exchange(s.Tokens.Access(), "outlet.example").Grant()["aud"], any(s.A.Issuer))
	s.Patch("businesses", string(s.A.ID), "other_sites", []string{})

	host.Set(MetadataPath+"/staff", ucp.Metadata{Issuer: host.URL + "/staff", GrantTypes: takesGrants, ProtectedResources: []string{m.URL}})
	best.ProtectedResources = []string{m.URL}
	host.Set(MetadataPath+"/best", best)
	Equal(t, "pending", Operate[admin.Business](s.IdP, "POST", "/businesses/"+string(b.ID)+"/refresh", nil).PendingIssuer, "")
	s.Platform.Exchange(s.Tokens.Access(), "outlet.example").Refused(400, "invalid_target")
}

func TestProfileWithoutLinkingIsBlamedBeforeTheMetadata(t *testing.T) {
	idp := Start(t)
	site := NewSite(t).Set(ProfilePath, ucp.Profile{})
	Contains(t, idp.Refusal("POST", "/sites", JSON{"site": site.URL}), "has a profile without identity linking")
}

func TestDryRunSaysWhatWouldChange(t *testing.T) {
	s := NewScene(t)
	file := "issuer,name,algorithm,disabled,other sites\n" +
		"https://a.example,Alder Books,,,\n" +
		"https://b.example,Birch,RS256,yes,outlet.example\n" +
		"https://c.example,Cedar,,,\n"
	result := Must(admin.Upload[registry.Imported](t.Context(), s.Admin, "POST", "/imports?dry_run=true", nil, []byte(file)))
	Equal(t, "changes", result.Changes, []registry.Change{
		{Line: 3, Name: "Birch", Address: "https://b.example", Fields: []registry.FieldChange{
			{Column: "algorithm", From: "ES256", To: "RS256"},
			{Column: "disabled", From: "false", To: "true"},
			{Column: "name", From: "Birch Tools", To: "Birch"},
			{Column: "other_sites", To: "https://outlet.example"},
		}},
		{Line: 4, Name: "Cedar", Address: "https://c.example", Added: true, Fields: []registry.FieldChange{}},
	})
	s.Platform.Exchange(s.Tokens.Access(), "outlet.example").Refused(400, "invalid_target")
	s.Exchange(s.B).Approval()
}
