package console_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

func TestMain(m *testing.M) { Main(m) }

func enter(idp *IdP) Page {
	return idp.Visitor("").Open(Operate[admin.Link](idp, "POST", "/console-link", nil).URL).Press("Enter").At("/admin")
}

func TestOnlyALinkOrTheRoleAdmits(t *testing.T) {
	s := NewScene(t)
	form := s.Buyer.Open("/account").Form("Sign out").Set("action", "rotate")
	for _, route := range []string{"", "/businesses", "/businesses/" + string(s.A.ID), "/applications", "/platforms", "/platforms/" + s.Platform.ID, "/buyers", "/keys"} {
		form.Action = s.URL("/admin" + route)
		Equal(t, route, []int{s.Buyer.Open(form.Action).Status, s.Buyer.Submit(form).Status, s.Get(form.Action).Status}, []int{403, 403, 403})
	}

	link := Operate[admin.Link](s.IdP, "POST", "/console-link", nil).URL
	operator := s.Visitor("")
	operator.Open(link).Press("Enter").Says("Overview")
	Equal(t, "second use", s.Visitor("").Open(link).Press("Enter").Status, 404)
	Equal(t, "a recovery's token", s.Visitor("").Open(strings.Replace(s.Buyer.RecoveryLink(false), "/recover/", "/admin/enter/", 1)).Press("Enter").Status, 404)
	operator.Open(s.Exchange(s.B).Approval()).At("/signin")

	_, unproved := admin.Call[admin.Buyer](t.Context(), s.Admin, "PUT", "/buyers/"+s.Buyer.Email+"/role", JSON{"operator": true})
	id := string(Operate[admin.Buyer](s.IdP, "GET", "/buyers/"+s.Buyer.Email, nil).ID)
	Contains(t, fmt.Sprint(unproved), "has not proved this address", id)
	Operate[admin.Buyer](s.IdP, "PUT", "/buyers/"+id+"/role", JSON{"operator": true})
	s.Buyer.Open("/admin").Says("Overview")
	s.Advance(12*time.Hour + time.Minute)
	operator.Open("/admin").Says("for operators")
	s.Buyer.Open("/admin").SignIn(Password).Says("Overview")
	Operate[admin.Buyer](s.IdP, "PUT", "/buyers/"+s.Buyer.Email+"/role", JSON{"operator": false})
	s.Buyer.Open("/admin").Says("for operators")
}

func TestOperatorManagesEverythingInTheConsole(t *testing.T) {
	s := NewScene(t)
	s.Exchange(s.A).OK()
	s.Exchange(s.B).Approval()
	s.Maintain()
	page := enter(s.IdP).Says("1 grant in 30 days", "1 refusal", "interaction_required 1")

	page = page.Follow("Businesses").Press("Add", "issuer", "c.example", "name", "Cedar").Says("must be an absolute URL").Press("Add", "issuer", "https://c.example").Says("Done", "Cedar")
	page = page.Press("Remove").Says("needs the box").Press("Remove", "sure", "on").At("/admin/businesses").Omits("Cedar")
	page = page.Follow("Alder").Press("Save", "issuer", "https://new.example").Says("tick the box below").Press("Disable")
	s.Exchange(s.A).Refused(400, "invalid_target")
	page = page.Press("Enable").Press("Save", "name", "Alder & Sons").Says("Alder & Sons")
	Equal(t, "scope", s.Exchange(s.A).Grant()["scope"], any(Read))

	page = page.Follow("Platforms").Press("Add", "name", "Rover", "redirect_uris", Callback).Says("ucpcs_").Follow("Platforms").Follow("Scout").Omits("ucpcs_")
	page = page.Press("Save", "rate_limit", "lots").Says("must be from 0").Press("Replace its secret")
	s.Exchange(s.A).Refused(401, "invalid_client")
	s.Platform.Secret = regexp.MustCompile(`ucpcs_\S+`).FindString(page.Text())
	s.Exchange(s.A).OK()

	page = page.Follow("Keys").Press("Rotate").Says("retired").Follow("Buyers").Omits("Mail a recovery").Press("Disable ada")
	s.Exchange(s.A).Refused(400, "invalid_request")
	page.Follow("Audit log").Says("buyer.disable", "keys.rotate", "business.remove", "console link").Omits("ada@")
}

func TestOperatorHostsABusinessInTheConsole(t *testing.T) {
	s := NewScene(t)
	page := enter(s.IdP).Follow("Businesses").Press("Host it", "site", "fir.example", "name", "Fir", "scopes", Read)
	fir := Operate[admin.Business](s.IdP, "GET", "/businesses/fir.example", nil)
	page.Says("Hosted here", fir.Issuer, "dev.ucp.common.identity_linking")
	page = page.Press("Save", "scope_policies", Read+" strong").Says("is no scope")
	page = page.Press("Save", "scope_policies", Read+" require_mfa", "platforms", s.Platform.ID).Says("Done")
	Contains(t, s.Kit(fir).Profile, `"require_mfa": true`)
	page.Press("Make credentials").Says("ucpcs_")
	page.Press("Stop hosting", "issuer", "https://fir.example").Says("Start hosting")

	page.Follow("Businesses").Follow("Birch").Press("Start hosting").Says("Hosted here")
	Equal(t, "its site", Operate[admin.Business](s.IdP, "GET", "/businesses/"+string(s.B.ID), nil).Site, s.B.Issuer)
}
