package admin_test

import (
	"encoding/json"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

func remote(idp *IdP, token, method, path, body string) Reply {
	return idp.Do(method, admin.APIRoot+path, body, "Authorization", "Bearer "+token, "Content-Type", "application/json")
}

// closed makes a schema refuse the fields that it does not name.
func closed(s *openapi3.Schema) *openapi3.Schema {
	for _, p := range s.Properties {
		closed(p.Value)
	}
	if s.Items != nil {
		closed(s.Items.Value)
	}
	return s.WithoutAdditionalProperties()
}

func TestEveryDescribedOperationWorksAsDescribedAndIsAudited(t *testing.T) {
	box := NewMailbox(t)
	idp := Start(t, box.Use, func(c *server.Config) { c.OpenApplications = true })
	token := Operate[admin.Token](idp, "POST", "/tokens", JSON{"name": "CI"})
	doc := Must(openapi3.NewLoader().LoadFromData([]byte(idp.Get(admin.APIRoot + "/openapi.json").OK().Body)))
	Check(t, doc.Validate(t.Context()))
	unused := map[string]*openapi3.Operation{}
	for path, item := range doc.Paths.Map() {
		for method, operation := range item.Operations() {
			unused[method+" "+path] = operation
		}
	}
	call := func(pattern, id string, in any) Reply {
		t.Helper()
		method, path, _ := strings.Cut(pattern, " ")
		operation := unused[pattern]
		path = strings.Replace(path, "{id}", url.PathEscape(id), 1)
		body := ""
		delete(unused, pattern)
		if body, _ = in.(string); in != nil && body == "" {
			body = string(Must(json.Marshal(in)))
			Check(t, closed(operation.RequestBody.Value.Content.Get("application/json").Schema.Value).VisitJSON(in))
		}
		check := func(r Reply, described *openapi3.ResponseRef) {
			Check(t, closed(described.Value.Content.Get("application/json").Schema.Value).VisitJSON(r.JSON))
		}
		check(remote(idp, "wrong", method, path, body).Refused(401, "unauthorized"), operation.Responses.Default())
		newest := func() admin.Action {
			return Operate[admin.List[admin.Action]](idp, "GET", "/audit?limit=1", nil).Items[0]
		}
		before := newest()
		reply := remote(idp, token.Token, method, path, body).OK()
		check(reply, operation.Responses.Status(200))
		acts := (method != "GET" || pattern == "GET /buyers/{id}/access") && pattern != "POST /jobs/{id}/wait"
		Equal(t, pattern+" is audited", newest() != before && newest().Actor == "token "+token.ID, acts)
		return reply
	}

	business := call("POST /businesses", "", JSON{"issuer": "https://a.example/auth", "name": "Alder", "scopes": []any{Read}}).String("issuer")
	platform := call("POST /platforms", "", JSON{"name": "Scout", "redirect_uris": []any{Callback}}).String("client_id")
	client := call("POST /businesses/{id}/clients", business, JSON{"redirect_uris": []any{Callback}}).String("client_id")
	call("POST /businesses/{id}/refresh", call("POST /sites", "", JSON{"site": newMerchant(t, idp.Issuer).URL}).String("id"), nil)
	call("GET /businesses/{id}/kit", string(idp.Hosted("Fir", "https://fir.example").ID), nil)
	provider := call("POST /upstreams", "", JSON{"kind": "google", "client_id": "id", "client_secret": "secret"}).String("id")
	Lacks(t, call("POST /buyers", "", JSON{"email": "invited@example.com"}).Body, "/recover")
	call("POST /imports", "", "issuer,name\nhttps://b.example,Birch")
	applicants := []string{newMerchant(t, idp.Issuer).URL, newMerchant(t, idp.Issuer).URL}
	for _, site := range applicants {
		idp.Visitor("").Open("/apply").Press("Apply", "site", site)
	}
	buyer := box.SignUp(idp, "ada@example.com")
	idp.Platform("Other").Exchange("x", business)
	idp.Maintain()
	for _, list := range []string{"platforms", "clients", "businesses", "applications", "buyers", "upstreams", "keys", "tokens", "audit", "outcomes"} {
		Equal(t, list+" has items", len(call("GET /"+list, "", nil).JSON["items"].([]any)) > 0, true)
	}
	for _, record := range [][2]string{{"platforms", platform}, {"businesses", business}} {
		Contains(t, call("PUT /"+record[0]+"/{id}/logo", record[1], Picture(1)).String("logo_url"), idp.URL("/logos/"))
		call("DELETE /"+record[0]+"/{id}/logo", record[1], nil)
		call("GET /"+record[0]+"/{id}/usage", record[1], nil)
	}
	shop := NewSite(t).Set("/events", 202)
	managed := string(idp.Hosted("Oak", shop.URL).ID)
	idp.Patch("businesses", managed, "events_endpoint", shop.URL+"/events")
	call("POST /businesses/{id}/event-test", managed, nil)
	idp.Visitor("").Open(call("POST /businesses/{id}/portal-link", managed, nil).String("url")).Press("Enter").Follow("Name and logo").Press("Ask", "name", "Elm")
	request := call("GET /requests", "", nil).JSON["items"].([]any)[0].(JSON)["id"]
	Equal(t, "name", call("POST /businesses/{id}/request-answer", managed, JSON{"id": request, "approve": true}).String("name"), "Elm")
	call("POST /businesses/{id}/managers", managed, JSON{"buyer": buyer.Email})
	Contains(t, call("GET /businesses/{id}/managers", managed, nil).Body, buyer.Email)
	call("POST /businesses/{id}/manager-removal", managed, JSON{"buyer": buyer.Email})
	call("GET /buyers/{id}/access", buyer.Email, nil)
	call("POST /buyers/{id}/endings", buyer.Email, JSON{"session": "all"})
	call("POST /explanations", "", JSON{"buyer": buyer.Email, "platform": platform, "business": managed})
	call("GET /overview", "", nil)
	call("GET /diagnosis", "", nil)
	call("GET /event-failures", "", nil)
	call("GET /jobs", "", nil)
	call("GET /mail", "", nil)
	call("POST /mail/test", "", JSON{"to": "ops@example.com"})
	Equal(t, "waiting for no job", call("POST /jobs/{id}/wait", platform, nil).JSON["finished"], any(true))
	call("POST /businesses/{id}/event-retry", business, nil)
	call("POST /applications/{id}/approval", applicants[0], JSON{"name": "Cedar"})
	call("DELETE /applications/{id}", applicants[1], nil)
	Lacks(t, call("POST /buyers/{id}/recovery-mail", buyer.Email, nil).Body, "/recover")
	buyer.Open(regexp.MustCompile(`http\S+`).FindString(box.Next(buyer.Email, "Get back").Body)).Says("Choose a new password")
	call("POST /platforms/{id}/secret", platform, nil)
	call("POST /clients/{id}/secret", client, nil)
	for _, record := range [][2]string{{"platforms", platform}, {"clients", client}, {"businesses", business}, {"buyers", buyer.Email}, {"upstreams", provider}} {
		call("PATCH /"+record[0]+"/{id}", record[1], JSON{"disabled": true})
		Equal(t, "disabled", call("GET /"+record[0]+"/{id}", record[1], nil).JSON["disabled"], any(true))
		call("DELETE /"+record[0]+"/{id}", record[1], nil)
	}
	call("DELETE /keys/{id}", call("POST /keys/rotation", "", nil).JSON["items"].([]any)[0].(JSON)["kid"].(string), nil)
	Lacks(t, remote(idp, token.Token, "GET", "/audit", "").Body, "ada@")
	call("DELETE /tokens/{id}", token.ID, nil)
	remote(idp, token.Token, "GET", "/keys", "").Refused(401, "unauthorized")
	Equal(t, "operations left untried", slices.Collect(maps.Keys(unused)), nil)
}

func TestRemoteAPIRevealsNoLinkAndGivesNoRole(t *testing.T) {
	s := NewScene(t)
	token := Operate[admin.Token](s.IdP, "POST", "/tokens", JSON{"name": "CI"}).Token
	for _, pattern := range []string{"POST /buyers/ada@example.com/recovery-link", "PUT /buyers/ada@example.com/role", "POST /console-link", "POST /tokens", "POST /backup", "POST /buyer-imports"} {
		method, path, _ := strings.Cut(pattern, " ")
		remote(s.IdP, token, method, path, "{}").Refused(403, "local_only")
	}
	remote(s.IdP, token, "PATCH", "/buyers/ada@example.com", `{"email":"eve@example.com"}`).Refused(400, "invalid")
	remote(s.IdP, s.Tokens.Access(), "GET", "/buyers", "").Refused(401, "unauthorized")
	Lacks(t, remote(s.IdP, token, "POST", "/buyers", `{"email":"eve@example.com"}`).OK().Body, "/recover")
	NewMailbox(t).Use(&s.Config)
	s.Restart()
	Contains(t, remote(s.IdP, token, "POST", "/buyers/ada@example.com/recovery-mail", "").Refused(400, "invalid").Body, "proved address")
}

func TestPlatformsRateLimit(t *testing.T) {
	s := NewScene(t, func(c *server.Config) { c.RateLimit = 1000 })
	s.Patch("platforms", s.Platform.ID, "rate_limit", 1)
	s.Exchange(s.A).OK()
	refused := slices.DeleteFunc(Race(20, func(int) Reply { return s.Exchange(s.A) }), Reply.Succeeded)
	Equal(t, "Retry-After", refused[0].Refused(429, "temporarily_unavailable").Header.Get("Retry-After"), "1")
	s.Buyer.Link(s.IdP.Platform("Other"))
	s.Advance(time.Second)
	s.Exchange(s.A).OK()
}
