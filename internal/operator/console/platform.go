package console

import (
	"context"
	"net/url"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

func (c console) platforms(r *request) (templ.Component, error) {
	q := r.query()
	if q.Search != "" {
		q.Limit = 1000 // The search looks at one page of the store.
	}
	list, err := c.Platforms(r.ctx, q)
	// Businesses' own clients can fill whole pages of the store.
	for tries := 0; err == nil && len(list.Items) == 0 && list.Next != "" && tries < 20; tries++ {
		list, err = c.Platforms(r.ctx, storage.Query{Search: q.Search, After: list.Next, Limit: 1000})
	}
	if err != nil {
		return nil, err
	}
	if len(list.Items) > linesShown {
		list.Items = list.Items[:linesShown]
		list.Next = string(list.Items[linesShown-1].ClientID)
	}
	var ids []string
	for _, p := range list.Items {
		ids = append(ids, string(p.ClientID))
	}
	uses, err := c.Uses(r.ctx, ids)
	return platformsPage(r, list, uses), err
}

func (c console) addPlatform(r *request) (string, templ.Component, error) {
	p, err := c.AddPlatform(r.ctx, "", registry.ClientInput{
		Name:         r.field("name"),
		RedirectURIs: r.list("redirect_uris"),
		Public:       r.Field("public") != "",
	})
	return "", platformPage(r, p, nil), err
}

func (c console) platform(r *request) (templ.Component, error) {
	p, err := c.Platform(r.ctx, r.id(), admin.None{})
	if err != nil {
		return nil, err
	}
	if p.Removing {
		return removingPage(r, p.Name), nil
	}
	u, err := c.PlatformUsage(r.ctx, r.id(), admin.None{})
	return platformPage(r, p, new(sumUp(u, r.Now()))), err
}

func platformRoute(id storage.ClientID) string {
	return "/admin/platforms/" + url.PathEscape(string(id))
}

func (c console) changePlatform(r *request) (string, templ.Component, error) {
	in := registry.ClientInput{Name: r.field("name"), RedirectURIs: r.list("redirect_uris"), Disabled: r.disabling()}
	switch r.Field("action") {
	case "remove":
		return c.remove(r, c.RemovePlatform, "/admin/platforms")
	case "rotate":
		p, err := c.RotateSecret(r.ctx, r.id(), r.rotation())
		return "", platformPage(r, p, nil), err
	case "logo", "remove-logo":
		return setLogo(r, c.SetPlatformLogo)
	case "end-overlap":
		in.EndOverlap = true
	case "save":
		in.RateLimit = new(r.number("rate_limit"))
		in.ProfileOrigins = r.list("profile_origins")
		in.RequireDPoP = new(r.Field("require_dpop") != "")
	}
	_, err := c.UpdatePlatform(r.ctx, r.id(), in)
	return r.Route(), nil, err
}

func setLogo[Record any](r *request, set func(context.Context, string, []byte) (Record, error)) (string, templ.Component, error) {
	file, err := r.File("logo")
	if err != nil {
		return "", nil, err
	}
	if file == nil && r.Field("action") == "logo" {
		return "", nil, &registry.Invalid{Field: "logo", Problem: "is missing; choose a file"}
	}
	_, err = set(r.ctx, r.id(), file)
	return r.Route(), nil, err
}
