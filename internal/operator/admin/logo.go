package admin

import (
	"context"
	"io"
	"net/http"
	"reflect"

	"github.com/ucpidp/ucp-idp/internal/base/picture"
	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

func (s *Service) logoURL(id storage.LogoID) string {
	if id == "" {
		return ""
	}
	return s.Issuer.URL(page.LogoRoute + string(id))
}

func cleanLogo(file []byte) ([]byte, error) {
	if file == nil {
		return nil, nil
	}
	return registry.CleanLogo(file)
}

// SetBusinessLogo gives a business the image in a file or, with nil, none.
func (s *Service) SetBusinessLogo(ctx context.Context, name string, file []byte) (Business, error) {
	b, err := s.findBusiness(ctx, name)
	if err != nil {
		return Business{}, err
	}
	image, err := cleanLogo(file)
	if err != nil {
		return Business{}, err
	}
	if err := s.Store.SetBusinessLogo(audited(ctx, "business.logo", string(b.ID)), b.ID, image); err != nil {
		return Business{}, named(err, "business", name)
	}
	return s.Business(ctx, string(b.ID), None{})
}

// SetPlatformLogo is SetBusinessLogo for a client.
func (s *Service) SetPlatformLogo(ctx context.Context, id string, file []byte) (Platform, error) {
	image, err := cleanLogo(file)
	if err != nil {
		return Platform{}, err
	}
	if err := s.Store.SetClientLogo(audited(ctx, "platform.logo", id), storage.ClientID(id), image); err != nil {
		return Platform{}, named(err, "platform", id)
	}
	return s.Platform(ctx, id, None{})
}

// logoUpload adapts a method that takes an image as its body.
func logoUpload[Out any](path, summary string, set func(context.Context, string, []byte) (Out, error)) operation {
	return operation{
		method:  http.MethodPut,
		path:    path,
		summary: summary,
		upload:  true,
		out:     reflect.TypeFor[Out](),
		run: func(w http.ResponseWriter, r *http.Request) (any, error) {
			request.AllowUpload(w, r, picture.MaxBytes, picture.UploadTime)
			file, err := io.ReadAll(r.Body)
			if err != nil {
				return nil, unreadable(err)
			}
			return set(r.Context(), r.PathValue("id"), file)
		},
	}
}

func logoRemoval[Out any](path, summary string, set func(context.Context, string, []byte) (Out, error)) operation {
	return call("DELETE "+path, summary, func(ctx context.Context, id string, _ None) (Out, error) { return set(ctx, id, nil) })
}
