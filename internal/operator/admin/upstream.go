package admin

import (
	"context"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/upstream"
	"github.com/ucpidp/ucp-idp/storage"
)

// An Upstream is a provider through which buyers sign in, as an operator sees it. Its secret is never shown.
type Upstream struct {
	ID       storage.UpstreamID `json:"id"`
	Kind     string             `json:"kind"`
	Name     string             `json:"name"`
	Issuer   string             `json:"issuer"`
	ClientID string             `json:"client_id"`
	TeamID   string             `json:"team_id"`
	KeyID    string             `json:"key_id"`
	// RedirectURI is to be registered at the provider.
	RedirectURI string    `json:"redirect_uri"`
	Disabled    bool      `json:"disabled"`
	Created     time.Time `json:"created"`
	// Note says, when it is added, why buyers could not sign in by it yet.
	Note string `json:"note,omitempty"`
}

func (s *Service) upstreamView(u *storage.Upstream) Upstream {
	return Upstream{
		ID:          u.ID,
		Kind:        u.Kind,
		Name:        u.Name,
		Issuer:      u.Issuer,
		ClientID:    u.ClientID,
		TeamID:      u.TeamID,
		KeyID:       u.KeyID,
		RedirectURI: s.Providers.RedirectURI(u.ID),
		Disabled:    u.Disabled,
		Created:     u.Created,
	}
}

// Upstreams lists them all.
func (s *Service) Upstreams(ctx context.Context, q storage.Query) (List[Upstream], error) {
	all, err := s.Store.Upstreams(ctx)
	list := List[Upstream]{Items: []Upstream{}}
	for _, u := range all {
		if strings.Contains(strings.ToLower(u.Name+" "+u.Issuer), strings.ToLower(q.Search)) {
			list.Items = append(list.Items, s.upstreamView(u))
		}
	}
	return list, err
}

// Upstream returns one by its id.
func (s *Service) Upstream(ctx context.Context, id string, _ None) (Upstream, error) {
	u, err := s.Store.Upstream(ctx, storage.UpstreamID(id))
	if err != nil {
		return Upstream{}, named(err, "upstream", id)
	}
	return s.upstreamView(u), nil
}

// AddUpstream adds a provider. If the operator typed its issuer, that is tried at once.
func (s *Service) AddUpstream(ctx context.Context, _ string, in upstream.Input) (Upstream, error) {
	u, err := s.Providers.Add(ctx, in)
	if err != nil {
		return Upstream{}, err
	}
	view := s.upstreamView(u)
	if in.Issuer != nil && strings.TrimSpace(*in.Issuer) != "" {
		if err := s.Providers.Check(ctx, u); err != nil {
			view.Note = "Nobody can sign in by it yet: " + text.Clip(err.Error(), 400)
		}
	}
	return view, s.audit(ctx, "upstream.add", string(u.ID)+" "+u.Issuer, nil)
}

// UpdateUpstream changes, disables or enables a provider.
func (s *Service) UpdateUpstream(ctx context.Context, id string, in upstream.Input) (Upstream, error) {
	u, err := s.Providers.Update(audited(ctx, "upstream."+changeOf(in.Disabled), text.Clip(id, 100)), storage.UpstreamID(id), in)
	if err != nil {
		return Upstream{}, named(err, "upstream", id)
	}
	return s.upstreamView(u), nil
}

// RemoveUpstream removes a provider, and returns the subject of the job that deletes buyers' links to it.
func (s *Service) RemoveUpstream(ctx context.Context, id string) (string, error) {
	err := s.Store.RemoveUpstream(audited(ctx, "upstream.remove", text.Clip(id, 100)), storage.UpstreamID(id))
	return id, named(err, "upstream", id)
}
