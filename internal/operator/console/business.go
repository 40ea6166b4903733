package console

import (
	"errors"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

func (c console) businesses(r *request) (templ.Component, error) {
	list, err := c.Businesses(r.ctx, r.query())
	return businessesPage(r, list), err
}

func (r *request) businessInput() (in registry.BusinessInput, err error) {
	in = registry.BusinessInput{
		Issuer:         r.field("issuer"),
		Name:           r.field("name"),
		Site:           r.field("site"),
		OtherSites:     r.list("other_sites"),
		Scopes:         r.list("scopes"),
		OptionalScopes: r.list("optional_scopes"),
		Platforms:      r.list("platforms"),
		RequiredClaims: r.list("required_claims"),
		Algorithm:      r.field("algorithm"),
		GrantAudience:  r.field("grant_audience"),
		EventsEndpoint: r.field("events_endpoint"),
		Disabled:       r.disabling(),
		EndConsents:    r.Field("end_consents") != "",
	}
	switch r.Field("action") {
	case "host":
		in.Hosted = new(true)
	case "unhost":
		in.Hosted = new(false)
	}
	if typed := r.field("scope_policies"); typed != nil {
		in.ScopePolicies, err = registry.ParsePolicies(*typed)
	}
	return in, err
}

func (c console) addBusiness(r *request) (string, templ.Component, error) {
	in, err := r.businessInput()
	if err != nil {
		return "", nil, err
	}
	var b admin.Business
	if r.Field("action") == "read" {
		b, err = c.AddSite(r.ctx, "", registry.SiteInput{Site: r.Field("site"), ConfirmIssuer: r.Field("confirm_issuer")})
	} else {
		b, err = c.AddBusiness(r.ctx, "", in)
	}
	return "/admin/businesses/" + string(b.ID), nil, err
}

func (c console) business(r *request) (templ.Component, error) {
	b, err := c.Business(r.ctx, r.id(), admin.None{})
	if err != nil {
		return nil, err
	}
	if b.Removing {
		return removingPage(r, b.Name), nil
	}
	kit, err := c.Kit(r.ctx, r.id(), admin.None{})
	if _, hasNoSite := errors.AsType[*registry.Invalid](err); hasNoSite {
		return businessPage(r, b, nil), nil
	}
	return businessPage(r, b, &kit), err
}

func (c console) changeBusiness(r *request) (string, templ.Component, error) {
	in, err := r.businessInput()
	if err != nil {
		return "", nil, err
	}
	switch r.Field("action") {
	case "remove":
		return c.remove(r, c.RemoveBusiness, "/admin/businesses")
	case "client":
		client, err := c.AddSiteClient(r.ctx, r.id(), registry.ClientInput{})
		return "", platformPage(r, client), err
	case "refresh":
		_, err = c.RefreshBusiness(r.ctx, r.id(), admin.None{})
	default:
		_, err = c.UpdateBusiness(r.ctx, r.id(), in)
	}
	return r.Route(), nil, err
}
