package console

import (
	"errors"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

func (c console) businesses(r *request) (templ.Component, error) {
	list, err := c.Businesses(r.ctx, r.query())
	if err != nil {
		return nil, err
	}
	var ids []string
	for _, b := range list.Items {
		ids = append(ids, string(b.ID))
	}
	uses, err := c.Uses(r.ctx, ids)
	return businessesPage(r, list, uses), err
}

func (r *request) businessInput() (in registry.BusinessInput, err error) {
	in = registry.BusinessInput{
		Issuer:         r.field("issuer"),
		Name:           r.field("name"),
		Site:           r.field("site"),
		OtherSites:     r.list("other_sites"),
		Scopes:         r.list("scopes"),
		OptionalScopes: r.optionalScopes(),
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

// businessFacts are all that a business's page shows.
type businessFacts struct {
	admin.Business
	// kit is nil for a business that has no site, and proposal unless one waits.
	kit                *registry.Kit
	proposal           *admin.Proposal
	usage              usage
	managers           admin.List[admin.Buyer]
	clients, platforms []admin.Platform
	// link is set when one has just been made.
	link string
}

func (c console) business(r *request) (templ.Component, error) { return c.businessWith(r, "") }

func (c console) businessWith(r *request, link string) (templ.Component, error) {
	b, err := c.Business(r.ctx, r.id(), admin.None{})
	if err != nil {
		return nil, err
	}
	if b.Removing {
		return removingPage(r, b.Name), nil
	}
	facts := businessFacts{Business: b, link: link}
	kit, err := c.Kit(r.ctx, r.id(), admin.None{})
	if err == nil {
		facts.kit = &kit
	} else if _, hasNoSite := errors.AsType[*registry.Invalid](err); !hasNoSite {
		return nil, err
	}
	if err := c.readRelations(r, &facts); err != nil {
		return nil, err
	}
	return businessPage(r, facts), nil
}

func (c console) readRelations(r *request, facts *businessFacts) (err error) {
	if facts.proposal, err = c.ProposalOf(r.ctx, facts.ID); err != nil {
		return err
	}
	if facts.managers, err = c.Managers(r.ctx, r.id(), admin.None{}); err != nil {
		return err
	}
	if facts.clients, err = c.OwnClients(r.ctx, facts.ID); err != nil {
		return err
	}
	if facts.platforms, err = c.AdmissiblePlatforms(r.ctx); err != nil {
		return err
	}
	u, err := c.BusinessUsage(r.ctx, r.id(), admin.None{})
	facts.usage = sumUp(u, r.Now())
	return err
}

func (c console) makePortalLink(r *request) (string, templ.Component, error) {
	link, err := c.PortalLink(r.ctx, r.id(), admin.None{})
	if err != nil {
		return "", nil, err
	}
	shown, err := c.businessWith(r, link.URL)
	return "", shown, err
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
		return "", platformPage(r, client, nil), err
	case "logo", "remove-logo":
		return setLogo(r, c.SetBusinessLogo)
	case "link":
		return c.makePortalLink(r)
	case "add-manager":
		_, err = c.AddManager(r.ctx, r.id(), admin.ManagerInput{Buyer: r.Field("buyer")})
	case "remove-manager":
		_, err = c.RemoveManager(r.ctx, r.id(), admin.ManagerInput{Buyer: r.Field("id")})
	case "approve", "reject":
		answer := admin.ProposalAnswer{ID: r.Field("id"), Approve: r.Field("action") == "approve", EndConsents: in.EndConsents}
		_, err = c.AnswerProposal(r.ctx, r.id(), answer)
	case "refresh":
		_, err = c.RefreshBusiness(r.ctx, r.id(), admin.None{})
	default:
		_, err = c.UpdateBusiness(r.ctx, r.id(), in)
	}
	return r.Route(), nil, err
}
