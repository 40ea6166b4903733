package web

import (
	"errors"
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

func (p *pages) showApply(v *page.Visit) error {
	return v.Render(http.StatusOK, applyPage(p.Registry.ProviderEntry(), nil))
}

func (p *pages) apply(v *page.Visit) error {
	err := p.Registry.Apply(v.Context(), request.From(v.Context()).Network(), v.Field("site"))
	switch {
	case errors.Is(err, registry.ErrBusy):
		v.W.Header().Set("Retry-After", "360")
		return page.Status(http.StatusTooManyRequests)
	case err == nil || errors.Is(err, storage.ErrUnavailable):
		return confirm(v, err, "applied", "/apply")
	}
	return v.Render(http.StatusUnprocessableEntity, applyPage(p.Registry.ProviderEntry(), err))
}
