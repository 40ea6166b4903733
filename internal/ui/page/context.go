package page

import (
	"context"
	"strings"
	"time"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/service/words"
	"github.com/ucpidp/ucp-idp/storage"
)

// What a template can learn from its context.

type renderingKey struct{}

// A rendering is a visit whose page is being written.
type rendering struct {
	*Visit
	language *words.Language
	zone     func() *time.Location
}

func visit(ctx context.Context) *rendering {
	r, _ := ctx.Value(renderingKey{}).(*rendering)
	return r
}

// URL returns the link to a route, with a query of names and values.
func URL(ctx context.Context, route string, query ...string) templ.SafeURL {
	return templ.SafeURL(visit(ctx).site.Issuer.Path(Route(route, query...)))
}

// Here returns the route of the page.
func Here(ctx context.Context) string { return visit(ctx).Route() }

// Typed returns what the request holds for a field, so that a form keeps it.
func Typed(ctx context.Context, name string) string { return visit(ctx).Field(name) }

// Buyer returns the buyer who is signed in, or nil.
func Buyer(ctx context.Context) *storage.Buyer {
	if b := visit(ctx).Browser; b != nil {
		return b.Buyer
	}
	return nil
}

// BrandOf returns the operator's brand.
func BrandOf(ctx context.Context) Brand { return visit(ctx).site.Brand }

// Now returns the time.
func Now(ctx context.Context) time.Time { return visit(ctx).site.now() }

// Asset returns the link to a static file.
func Asset(ctx context.Context, name string) string { return visit(ctx).site.assets[name] }

// Confirmed returns the step that [Visit.Confirm] passed on, if any.
func Confirmed(ctx context.Context) string {
	v := visit(ctx)
	if step, _, _ := strings.Cut(v.Field("done"), "."); v.Field("done") == v.receipt(step) {
		return step
	}
	return ""
}
