package console

import (
	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/upstream"
)

func (c console) upstreams(r *request) (templ.Component, error) {
	list, err := c.Upstreams(r.ctx, r.query())
	return upstreamsPage(r, list.Items, c.Accounts.Methods), err
}

func (r *request) upstreamInput() upstream.Input {
	return upstream.Input{
		Issuer:       r.field("issuer"),
		Name:         r.field("name"),
		ClientID:     r.field("client_id"),
		ClientSecret: r.field("client_secret"),
		TeamID:       r.field("team_id"),
		KeyID:        r.field("key_id"),
		PrivateKey:   r.field("private_key"),
		Disabled:     r.disabling(),
	}
}

func (c console) addUpstream(r *request) (string, templ.Component, error) {
	in := r.upstreamInput()
	in.Kind = r.field("action")
	u, err := c.AddUpstream(r.ctx, "", in)
	if u.Note != "" {
		return "", upstreamPage(r, u), err
	}
	return "/admin/upstreams/" + string(u.ID), nil, err
}

func (c console) upstream(r *request) (templ.Component, error) {
	u, err := c.Upstream(r.ctx, r.id(), admin.None{})
	return upstreamPage(r, u), err
}

func (c console) changeUpstream(r *request) (string, templ.Component, error) {
	if r.Field("action") == "remove" {
		return c.remove(r, c.RemoveUpstream, "/admin/upstreams")
	}
	_, err := c.UpdateUpstream(r.ctx, r.id(), r.upstreamInput())
	return r.Route(), nil, err
}
