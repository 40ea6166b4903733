package web

import (
	"errors"
	"net/http"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

func (p *pages) showApply(v *page.Visit) error {
	if v.Field("done") != "" {
		return v.Render(http.StatusOK, appliedPage())
	}
	return v.Render(http.StatusOK, applyPage(p.Registry.ProviderEntry(), nil))
}

func (p *pages) apply(v *page.Visit) error {
	err := p.Registry.Apply(v.Context(), request.From(v.Context()).Network(), v.Field("site"), applicant(v))
	return answerApplicant(v, err, "applied", applyPage(p.Registry.ProviderEntry(), err))
}

// applyForHosting first shows the file with which to prove the site, and then checks it.
func (p *pages) applyForHosting(v *page.Visit) error {
	kit, err := p.Registry.KitOf(v.Context(), v.Field("site"))
	if kit != nil {
		return v.Render(http.StatusOK, kitPage(kit))
	}
	if errors.Is(err, storage.ErrUnavailable) {
		return err
	}
	scopes := v.R.PostForm["scope"]
	wish, err := p.Registry.HostingRequest(v.Field("site"), v.Field("name"), scopes, applicant(v))
	if err != nil {
		return v.Render(http.StatusUnprocessableEntity, hostingPage(scopes, err))
	}
	if v.Field("action") != "prove" {
		return v.Render(http.StatusOK, proofPage(wish, nil))
	}
	err = p.Registry.ApplyForHosting(v.Context(), request.From(v.Context()).Network(), wish)
	return answerApplicant(v, err, "applied-hosted", proofPage(wish, err))
}

// applicant returns the id of the buyer who would manage the business, if one is signed in.
func applicant(v *page.Visit) string {
	if v.Buyer == nil {
		return ""
	}
	return string(v.Buyer.ID)
}

func answerApplicant(v *page.Visit, err error, step string, formAgain templ.Component) error {
	switch {
	case errors.Is(err, registry.ErrBusy):
		v.W.Header().Set("Retry-After", "360")
		return page.Status(http.StatusTooManyRequests)
	case err == nil || errors.Is(err, storage.ErrUnavailable):
		return confirm(v, err, step, "/apply")
	}
	return v.Render(http.StatusUnprocessableEntity, formAgain)
}
