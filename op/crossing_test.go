package op_test

import (
	"net/url"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

// A place is one issuer, with one of each credential from there.
type place struct {
	name                string
	platform, inspector *Platform
	// below is the route under which its endpoints lie.
	below  string
	tokens Reply
	code   string
	pushed string
	device Reply
	// grant is for a hosted issuer.
	grant string
}

func TestNothingCrossesIssuers(t *testing.T) {
	s := NewHostedScene(t)
	oak := s.Hosted("Oak", "https://oak.example")
	s.Buyer.Approve(s.Platform.Exchange(s.Tokens.Access(), oak.Issuer).Approval())
	key := s.NewKey()
	signer := s.IdP.Platform("Signer", key.Register)
	places := []*place{
		{name: "the provider", platform: s.Platform, inspector: s.Platform},
		{name: "Fir", platform: s.AtFir, inspector: s.Merchant, below: "/b/" + string(s.Fir.ID), grant: s.Grant()},
		{name: "Oak", platform: s.Platform.At(oak), inspector: s.SiteClient(oak).At(oak), below: "/b/" + string(oak.ID)},
	}
	places[2].grant = s.Platform.Exchange(s.Tokens.Access(), oak.Issuer).OK().Access()
	signers := map[*place]*Platform{places[0]: signer, places[1]: signer.At(s.Fir), places[2]: signer.At(oak)}
	for _, p := range places {
		p.tokens = s.Buyer.Link(p.platform, "scope", "openid")
		p.code = s.Buyer.Code(p.platform)
		p.pushed = p.platform.Post("/oauth/par", p.platform.Request()).String("request_uri")
		p.device = p.platform.Post("/oauth/device", url.Values{}).OK()
		s.Buyer.Open(p.device.String("verification_uri_complete")).Press("Allow")
	}
	opens := func(at *place, pushed string) bool {
		return s.Get(at.below+"/oauth/authorize?"+url.Values{"client_id": {s.Platform.ID}, "request_uri": {pushed}}.Encode()).Status < 400
	}
	uses := map[string]func(at *place, credential string) bool{
		"as a code":          func(at *place, c string) bool { return at.platform.Redeem(c).Succeeded() },
		"as a refresh token": func(at *place, c string) bool { return at.platform.Refresh(c).Succeeded() },
		"as a device code": func(at *place, c string) bool {
			return at.platform.Poll(Reply{JSON: JSON{"device_code": c}}).Succeeded()
		},
		"as a grant":          func(at *place, c string) bool { return at.platform.Present(c).Succeeded() },
		"as a subject token":  func(at *place, c string) bool { return at.platform.Exchange(c, s.Fir.Issuer).Succeeded() },
		"as a pushed request": opens,
		"at introspection":    func(at *place, c string) bool { return at.inspector.Active(c) },
		"at userinfo": func(at *place, c string) bool {
			return s.Get(at.below+"/oauth/userinfo", "Authorization", "Bearer "+c).Succeeded()
		},
		"as a client assertion": func(at *place, c string) bool {
			return signers[at].Asserting(func() string { return c }).Revoke("x").Succeeded()
		},
		"as a proof": func(at *place, c string) bool {
			return at.platform.WithProof(c).Redeem(s.Buyer.Code(at.platform)).Succeeded()
		},
		"at revocation": func(at *place, c string) bool {
			at.platform.Revoke(c) // That it had no effect shows at the end.
			return false
		},
	}
	assertion := func(from *place) string { return key.Assertion(signer.ID, JSON{"aud": from.platform.Audience()}) }
	proof := func(from *place) string { return key.Proof(from.below+"/oauth/token", nil) }
	for _, from := range places {
		credentials := map[string]string{
			"code": from.code, "pushed request": from.pushed, "device code": from.device.String("device_code"),
			"refresh token": from.tokens.Refresh(), "access token": from.tokens.Access(),
			"assertion": assertion(from), "proof": proof(from),
		}
		if from.grant != "" {
			credentials["grant"] = from.grant
		} else {
			credentials["ID token"] = from.tokens.String("id_token")
		}
		for _, at := range places {
			for kind, credential := range credentials {
				for how, use := range uses {
					if at != from && use(at, credential) {
						t.Errorf("the %s of %s works %s at %s", kind, from.name, how, at.name)
					}
				}
			}
		}
	}

	// Each still works at home, so the refusals were for crossing, and spoilt nothing.
	for _, home := range places {
		atHome := map[string]string{
			"as a code": home.code, "as a pushed request": home.pushed, "as a device code": home.device.String("device_code"),
			"as a refresh token": home.tokens.Refresh(), "at introspection": home.tokens.Access(),
			"as a client assertion": assertion(home), "as a proof": proof(home),
		}
		if home.grant != "" {
			Equal(t, "a token as a grant, and a grant as a token", uses["as a grant"](home, home.tokens.Access()) || uses["at introspection"](home, home.grant), false)
			Equal(t, "a token as a subject token", uses["as a subject token"](home, home.tokens.Access()), false)
			atHome["as a grant"] = home.grant
		}
		for how, credential := range atHome {
			Equal(t, home.name+", "+how, uses[how](home, credential), true)
		}
	}
}
