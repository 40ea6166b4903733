package demo

import (
	"context"
	"io"
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/business"
)

// openHosted does all that a hosted shop must: it publishes two files, and introspects tokens.
func (d *Demo) openHosted(ctx context.Context, s *shop, mux *http.ServeMux) error {
	b, err := d.idp.Admin.AddBusiness(ctx, "", registry.BusinessInput{
		Hosted:         new(true),
		Site:           &s.site,
		Name:           &s.name,
		Scopes:         &[]string{readOrders},
		OptionalScopes: &[]string{checkout + ":manage"},
		RequiredClaims: &[]string{"email"},
	})
	if err != nil {
		return err
	}
	s.issuer = b.Issuer
	kit, err := d.idp.Admin.Kit(ctx, string(b.ID), admin.None{})
	if err != nil {
		return err
	}
	mux.Handle("GET "+registry.ProfilePath, publish(kit.Profile))
	mux.Handle("GET "+registry.ResourcePath, publish(kit.Resource))

	client, err := d.idp.Admin.AddSiteClient(ctx, string(b.ID), registry.ClientInput{})
	if err != nil {
		return err
	}
	auth, err := business.NewHosted(business.HostedConfig{
		Issuer:       s.issuer,
		Site:         s.site,
		ClientID:     string(client.ClientID),
		ClientSecret: client.ClientSecret,
		Resolver:     &ucp.Resolver{RefuseSpecialUse: true, AllowLoopbackHTTP: true},
	})
	if err != nil {
		return err
	}
	s.mount(mux, auth)
	return nil
}

func publish(document string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Cache-Control", "public, max-age=300")
		io.WriteString(w, document) //nolint:errcheck // Only a client that has gone can fail this.
	}
}
