package library_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/ucp"
)

func withConfig(config string) string {
	return `{"ucp":{"version":"1999-01-01","capabilities":{"dev.ucp.common.identity_linking":[{"version":"x","future":1,"config":` + config + `}]}}}`
}

var provider = []ucp.Provider{{Name: "example.id", AuthURL: "https://id.example"}}

func TestProfilesAreReadByShape(t *testing.T) {
	for name, c := range map[string]struct {
		profile string
		want    *ucp.Linking
		warning string
	}{
		"merged": {
			withConfig(`{"providers":{"example.id":[{"type":"wallet","auth_url":7},{"type":"oauth2","auth_url":"https://id.example","required_claims":["email"]}]},
				"scopes":{"dev.ucp.shopping.order:manage":{"description":{"plain":"Change"},"min_acr":"2","max_token_age":300,"require_mfa":true,"x":1}}}`),
			&ucp.Linking{
				Providers: []ucp.Provider{{Name: "example.id", AuthURL: "https://id.example", RequiredClaims: []string{"email"}}},
				Scopes:    []ucp.Scope{{Name: Manage, Description: "Change", MinACR: "2", MaxAge: 5 * time.Minute, RequireMFA: true}},
			}, `"wallet"`,
		},
		"proposal": {
			withConfig(`{"providers":{"example.id":{"auth_url":"https://id.example"}},
				"capabilities":{"dev.ucp.shopping.checkout":{},"dev.ucp.shopping.order":{"required":true,"scopes":["read"]}}}`),
			&ucp.Linking{Form: ucp.Proposal, Providers: provider, Scopes: []ucp.Scope{{Name: Checkout, Optional: true}, {Name: Read}}}, "",
		},
		"proposal without scopes": {withConfig(`{"providers":{"example.id":{"auth_url":"https://id.example"}}}`), &ucp.Linking{Form: ucp.Proposal, Providers: provider}, ""},
		"provider object":         {withConfig(`{"providers":{"example.id":{"type":"oauth2","auth_url":"https://id.example"}},"scopes":[]}`), &ucp.Linking{Providers: provider}, ""},
		"no config":               {"\uFEFF" + withConfig(`null`), &ucp.Linking{}, ""},
		"withdrawn draft":         {withConfig(`{"supported_mechanisms":[{"type":"oauth2","issuer":"https://id.example"}]}`), &ucp.Linking{}, "withdrawn draft"},
		"odd scopes": {
			withConfig(`{"scopes":{"orders":{},"ucp:scopes:checkout_session":{"description":"Pay","max_token_age":0}}}`),
			&ucp.Linking{Scopes: []ucp.Scope{{Name: "ucp:scopes:checkout_session", Description: "Pay", MaxAge: time.Second}}}, `"orders" is not a UCP scope`,
		},
		"arrays of names": {
			`{"ucp":{"capabilities":[{"name":"dev.ucp.common.identity_linking","config":{"capabilities":[{"name":"dev.ucp.shopping.checkout","required":true}]}}]}}`,
			&ucp.Linking{Form: ucp.Proposal, Scopes: []ucp.Scope{{Name: Checkout}}}, "",
		},
		"wrong name": {`{"ucp":{"capabilities":{"dev.ucp.shopping.identity_linking":[{}]}}}`, nil, "the name is dev.ucp.common.identity_linking"},
	} {
		p, err := ucp.ParseProfile([]byte(c.profile))
		Check(t, err)
		Equal(t, name, p.Linking, c.want)
		Equal(t, name+" has warnings", p.Warnings != nil, c.warning != "")
		Contains(t, strings.Join(p.Warnings, " "), c.warning)
	}
}

func TestBadProfilesNameTheCause(t *testing.T) {
	nested := func(depth int) string {
		return `{"ucp":{},"x":` + strings.Repeat("[", depth-1) + `"\"[{"` + strings.Repeat("]", depth-1) + "}"
	}
	padded := func(size int) string { return `{"ucp":{}}` + strings.Repeat(" ", size-10) }
	Must(ucp.ParseProfile([]byte(nested(64))))
	Must(ucp.ParseProfile([]byte(padded(1 << 20))))
	for profile, cause := range map[string]string{
		"<html>": "not JSON: line 1", "{\n\n,}": "line 3", `{}`: `no "ucp" object`, "{\x00}\x00": "not UTF-8",
		nested(65): "deeper than 64", padded(1<<20 + 1): "larger than 1 MiB",
		`{"ucp":{"capabilities":[{}]}}`:                         "entry 1 has no name",
		withConfig(`{"providers":{"a.b":[{"type":"oauth2"}]}}`): `provider "a.b" has no auth_url`,
		withConfig(`{"providers":["https://id.example"]}`):      "config.providers has a JSON array where an object belongs",
	} {
		_, err := ucp.ParseProfile([]byte(profile))
		Contains(t, fmt.Sprint(err), cause)
	}
}

var written = []ucp.Linking{
	{Providers: []ucp.Provider{{Name: "example.id", AuthURL: "https://id.example", RequiredClaims: []string{"email"}}},
		Scopes: []ucp.Scope{{Name: Manage, Description: "Change orders", MinACR: "2", MaxAge: time.Minute, RequireMFA: true}, {Name: Read}}},
	{},
	{Form: ucp.Proposal, Providers: provider, Scopes: []ucp.Scope{{Name: Checkout, Optional: true}, {Name: Read}, {Name: Manage}}},
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	for _, linking := range written {
		var p ucp.Profile
		Check(t, json.Unmarshal(Must(json.Marshal(ucp.Profile{Linking: &linking})), &p))
		Equal(t, "linking", *p.Linking, linking)
	}
}

func TestFormRefusesWhatItCannotSay(t *testing.T) {
	for cause, linking := range map[string]ucp.Linking{
		"needs a permission":      {Scopes: []ucp.Scope{{Name: Checkout}}},
		"reverse-domain":          {Providers: []ucp.Provider{{Name: "idp", AuthURL: "https://id.example"}}},
		"no place for the policy": {Form: ucp.Proposal, Scopes: []ucp.Scope{{Name: Read, MinACR: "2"}}},
		"all optional or all not": {Form: ucp.Proposal, Scopes: []ucp.Scope{{Name: Read}, {Name: Manage, Optional: true}}},
	} {
		_, err := linking.Entry()
		Contains(t, fmt.Sprint(err), cause)
	}
}

func TestIntersectPicksVersionsAndPrunesOrphans(t *testing.T) {
	platform := []ucp.Capability{{Name: "a", Version: "1"}, {Name: "a", Version: "2"}, {Name: "b", Version: "1"}, {Name: "c"}, {Name: "d"}, {Name: "e"}}
	business := []ucp.Capability{
		{Name: "a", Version: "3"}, {Name: "a", Version: "2"}, {Name: "a", Version: "1"}, {Name: "b", Version: "2"},
		{Name: "c", Extends: []string{"b"}}, {Name: "d", Extends: []string{"c"}}, {Name: "e", Extends: []string{"b", "a"}}, {Name: "f"},
	}
	Equal(t, "shared", ucp.Intersect(platform, business), []ucp.Capability{business[1], business[6]})
}

func TestSelectSkipsTheBusinessAndMissingClaims(t *testing.T) {
	l := ucp.Linking{Providers: []ucp.Provider{
		{AuthURL: "https://shop.example/"}, {AuthURL: "https://a.example", RequiredClaims: []string{"email", "address"}},
		{AuthURL: "https://b.example", RequiredClaims: []string{"email"}},
	}}
	Equal(t, "any claims", l.Select("https://shop.example", nil), l.Providers[1:])
	Equal(t, "email alone", l.Select("https://shop.example", func(_ ucp.Provider, claim string) bool { return claim == "email" }), l.Providers[2:])
}

func TestSlipInOnePolicyLeavesTheProfileReadable(t *testing.T) {
	for policy, want := range map[string]ucp.Scope{
		`{"min_acr": 2}`:            {MinACR: "2"},
		`{"min_acr": ["2"]}`:        {MinACR: "unreadable"},
		`{"max_token_age": "300"}`:  {MaxAge: 300 * time.Second},
		`{"max_token_age": "soon"}`: {MinACR: "unreadable"},
		`{"require_mfa": "true"}`:   {RequireMFA: true},
		`{"require_mfa": 0}`:        {},
		`{"require_mfa": "always"}`: {RequireMFA: true},
		`[]`:                        {},
	} {
		const profile = `{"ucp":{"capabilities":{"dev.ucp.common.identity_linking":[{"config":{"providers":[],"scopes":{%q:%s}}}]}}}`
		p := Must(ucp.ParseProfile(fmt.Appendf(nil, profile, Read, policy)))
		want.Name = Read
		Equal(t, policy, p.Linking.Scopes, []ucp.Scope{want})
		Equal(t, policy+" is warned of", len(p.Warnings) > 0, policy != "[]")
	}
}
