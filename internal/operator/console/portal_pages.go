package console

import (
	"errors"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

func showChecklist(r *request) (templ.Component, error) {
	kit, err := r.portal.Kit()
	if err != nil {
		return nil, err
	}
	report, err := r.portal.Check(r.ctx)
	if tooOften, ok := errors.AsType[*registry.Invalid](err); ok {
		return checklistPage(r, nil, "Not checked: "+tooOften.Error()+".", kit), nil
	}
	return checklistPage(r, report.Results, "", kit), err
}

func showUsage(r *request) (templ.Component, error) {
	u, err := r.portal.Usage(r.ctx)
	return usagePage(r, sumUp(u, r.Now())), err
}

func showAccess(r *request) (templ.Component, error) {
	platforms, err := r.portal.Platforms(r.ctx)
	return accessPage(r, platforms), err
}

func changeAccess(r *request) (string, templ.Component, error) {
	if r.Field("action") == "refresh" {
		return r.Route(), nil, r.portal.Refresh(r.ctx)
	}
	return r.Route(), nil, r.portal.Update(r.ctx, admin.Settings{
		Scopes:         r.list("scopes"),
		OptionalScopes: r.optionalScopes(),
		RequiredClaims: r.list("required_claims"),
		Platforms:      r.list("platforms"),
	})
}

func showCredentials(r *request) (templ.Component, error) {
	return credentialsWith(r, admin.Platform{})
}

// credentialsWith shows the secret of a client that has just got one.
func credentialsWith(r *request, made admin.Platform) (templ.Component, error) {
	clients, err := r.portal.Clients(r.ctx)
	return credentialsPage(r, clients, made), err
}

func changeCredentials(r *request) (_ string, _ templ.Component, err error) {
	var made admin.Platform
	switch r.Field("action") {
	case "remove":
		return r.Route(), nil, r.portal.RemoveClient(r.ctx, r.Field("id"))
	case "rotate":
		made, err = r.portal.RotateSecret(r.ctx, r.Field("id"), r.rotation())
	default:
		made, err = r.portal.AddClient(r.ctx, r.Field("redirect_uris"))
	}
	if err != nil {
		return "", nil, err
	}
	shown, err := credentialsWith(r, made)
	return "", shown, err
}

func showEvents(r *request) (templ.Component, error) {
	failure, err := r.portal.Failure(r.ctx)
	return eventsPage(r, failure), err
}

func changeEvents(r *request) (string, templ.Component, error) {
	switch r.Field("action") {
	case "test":
		return r.Route(), nil, r.portal.TestEvent(r.ctx)
	case "retry":
		return r.Route(), nil, r.portal.RetryEvents(r.ctx)
	}
	return r.Route(), nil, r.portal.Update(r.ctx, admin.Settings{EventsEndpoint: r.field("events_endpoint")})
}

func showDetails(r *request) (templ.Component, error) {
	waiting, err := r.portal.Proposal(r.ctx)
	return detailsPage(r, waiting), err
}

func changeDetails(r *request) (string, templ.Component, error) {
	if r.Field("action") == "withdraw" {
		return r.Route(), nil, r.portal.WithdrawProposal(r.ctx)
	}
	logo, err := r.File("logo")
	if err != nil {
		return "", nil, err
	}
	in := registry.ProposalInput{Name: r.Field("name"), Site: r.Field("site"), Issuer: r.Field("issuer"), Logo: logo}
	return r.Route(), nil, r.portal.Propose(r.ctx, in)
}
