package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/service/check"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	maxOwnClients = 10
	// checkTime keeps a check of a slow site within the server's time-outs.
	checkTime = 15 * time.Second
)

// A Portal is all that a manager can do. No method takes a business, so none can reach another.
type Portal struct {
	// Business is as it was when the portal was opened.
	Business Business
	record   *storage.Business
	service  *Service
}

// Portals returns those that a session may enter, by name.
func (s *Service) Portals(ctx context.Context, session *storage.Session) (portals []*Portal, _ error) {
	managed, err := s.managedBy(ctx, session)
	for _, b := range managed {
		if !b.Removing {
			portals = append(portals, &Portal{Business: s.businessView(b), record: b, service: s})
		}
	}
	slices.SortFunc(portals, func(a, b *Portal) int { return strings.Compare(a.record.Listing, b.record.Listing) })
	return portals, err
}

func (s *Service) managedBy(ctx context.Context, session *storage.Session) ([]*storage.Business, error) {
	if session.Buyer != "" {
		return s.Store.Managed(ctx, session.Buyer)
	}
	_, linked, err := s.Store.Parties(ctx, nil, []storage.BusinessID{session.Portal})
	if b := linked[session.Portal]; b != nil && session.SignIn.Time.After(b.PortalClosed) {
		return []*storage.Business{b}, nil
	}
	return nil, err
}

func (p *Portal) id() string { return string(p.record.ID) }

// site returns the origin by which buyers know the business.
func (p *Portal) site() string { return cmp.Or(p.record.Site, urls.Origin(p.record.Issuer)) }

// mayReachOut bounds the requests that a manager can make the IdP send.
func (p *Portal) mayReachOut(ctx context.Context) error {
	limits := p.service.Registry.Limits
	wait, err := limits.Attempt(ctx, limits.Of(limit.PortalByBusiness, p.id()))
	if err == nil && wait > 0 {
		return &registry.Invalid{Field: "the site", Problem: "has been called too often just now; try again shortly"}
	}
	return err
}

// Check holds the live site to the rules of UCP, as `idp check` does.
func (p *Portal) Check(ctx context.Context) (check.Report, error) {
	if err := p.mayReachOut(ctx); err != nil {
		return check.Report{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, checkTime)
	defer cancel()
	return check.Run(ctx, p.service.Registry.HTTP, p.site(), check.Business), nil
}

// Kit returns the files that a hosted business publishes, or nil for any other.
func (p *Portal) Kit() (*registry.Kit, error) {
	if !p.record.Hosted {
		return nil, nil
	}
	kit, err := p.service.Registry.Kit(p.record, "")
	return &kit, err
}

// ProviderEntry returns what lists this IdP in the profile of a business that has its own server.
func (p *Portal) ProviderEntry() string { return p.service.Registry.ProviderEntry() }

// Usage returns the business's counts, which name no buyer.
func (p *Portal) Usage(ctx context.Context) (Usage, error) { return p.service.usage(ctx, p.id()) }

// Settings are those that a manager changes without the operator. A nil field is left as it is.
type Settings struct {
	Scopes, OptionalScopes, RequiredClaims, Platforms *[]string
	EventsEndpoint                                    *string
}

// Update changes the settings. A scope that is dropped loses its policy, which is the operator's, so such a one stays.
func (p *Portal) Update(ctx context.Context, in Settings) error {
	for scope := range p.record.Policies {
		if in.Scopes != nil && !slices.Contains(text.List(*in.Scopes...), scope) {
			return &registry.Invalid{Field: "scopes", Problem: "must keep " + scope + ", which has a policy that only the operator can lift"}
		}
	}
	_, err := p.service.UpdateBusiness(ctx, p.id(), registry.BusinessInput{
		Scopes:         in.Scopes,
		OptionalScopes: in.OptionalScopes,
		RequiredClaims: in.RequiredClaims,
		Platforms:      in.Platforms,
		EventsEndpoint: in.EventsEndpoint,
	})
	return err
}

// Refresh reads the business's profile again.
func (p *Portal) Refresh(ctx context.Context) error {
	if !p.Business.FromProfile {
		return &registry.Invalid{Field: "the business", Problem: "does not follow its profile"}
	}
	if err := p.mayReachOut(ctx); err != nil {
		return err
	}
	_, err := p.service.RefreshBusiness(ctx, p.id(), None{})
	return err
}

// Platforms returns those that the business could admit.
func (p *Portal) Platforms(ctx context.Context) ([]Platform, error) {
	return p.service.AdmissiblePlatforms(ctx)
}

// Propose asks the operator for a change.
func (p *Portal) Propose(ctx context.Context, in registry.ProposalInput) error {
	return p.service.Registry.Propose(audited(ctx, "request.make", p.id()), p.record, in)
}

// Proposal returns the request that waits, or nil.
func (p *Portal) Proposal(ctx context.Context) (*Proposal, error) {
	return p.service.ProposalOf(ctx, p.record.ID)
}

// WasRejected reports whether the operator turned the last request down.
func (p *Portal) WasRejected() bool { return p.record.Rejected }

// WithdrawProposal takes the request back.
func (p *Portal) WithdrawProposal(ctx context.Context) error {
	waiting, err := p.service.Store.Proposal(ctx, p.record.ID)
	if err != nil {
		return named(err, "request of", p.record.Name)
	}
	return p.service.Store.CloseProposal(audited(ctx, "request.withdraw", p.id()), waiting, storage.ProposalWithdrawn)
}

// Clients returns the business's own clients.
func (p *Portal) Clients(ctx context.Context) ([]Platform, error) {
	return p.service.OwnClients(ctx, p.record.ID)
}

// AddClient makes credentials. Buyers take the client for the business, so it can return them only to the business's sites.
func (p *Portal) AddClient(ctx context.Context, redirectURIs string) (Platform, error) {
	clients, err := p.Clients(ctx)
	if err != nil {
		return Platform{}, err
	}
	if len(clients) >= maxOwnClients {
		return Platform{}, &registry.Invalid{Field: "client", Problem: fmt.Sprintf("would be more than %d; remove one first", maxOwnClients)}
	}
	sites := append(p.record.Sites(), p.site())
	for uri := range strings.FieldsSeq(redirectURIs) {
		if origin := urls.Origin(uri); origin == "" || !slices.Contains(sites, origin) {
			problem := fmt.Sprintf("has %q, which is not on your site; for another place, ask the operator", text.Clip(uri, 100))
			return Platform{}, &registry.Invalid{Field: "redirect_uris", Problem: problem}
		}
	}
	return p.service.AddSiteClient(ctx, p.id(), registry.ClientInput{RedirectURIs: &[]string{redirectURIs}})
}

func (p *Portal) ownClient(ctx context.Context, id string) (Platform, error) {
	c, err := p.service.Platform(ctx, id, None{})
	if errors.Is(err, storage.ErrNotFound) || err == nil && c.Business != p.record.ID {
		return Platform{}, named(storage.ErrNotFound, "client", id)
	}
	return c, err
}

// RotateSecret replaces the secret of one of the business's clients.
func (p *Portal) RotateSecret(ctx context.Context, id string, in RotationInput) (Platform, error) {
	c, err := p.ownClient(ctx, id)
	if err != nil {
		return Platform{}, err
	}
	if !c.HasSecret() {
		return Platform{}, &registry.Invalid{Field: "client", Problem: "has no secret"}
	}
	return p.service.RotateSecret(ctx, id, in)
}

// RemoveClient ends one of the business's clients.
func (p *Portal) RemoveClient(ctx context.Context, id string) error {
	if _, err := p.ownClient(ctx, id); err != nil {
		return err
	}
	subject, err := p.service.RemovePlatform(ctx, id)
	if err == nil {
		_, err = p.service.Await(ctx, subject, time.Second)
	}
	return err
}

// Failure says how delivery of events is failing, or is nil.
func (p *Portal) Failure(ctx context.Context) (*Failure, error) {
	return p.service.FailureOf(ctx, p.record.ID)
}

// TestEvent sends an event that is about no buyer.
func (p *Portal) TestEvent(ctx context.Context) error {
	if err := p.mayReachOut(ctx); err != nil {
		return err
	}
	_, err := p.service.TestEvent(ctx, p.id(), None{})
	return err
}

// RetryEvents sends the failed events again.
func (p *Portal) RetryEvents(ctx context.Context) error {
	if err := p.mayReachOut(ctx); err != nil {
		return err
	}
	_, err := p.service.RetryEvents(ctx, p.id(), None{})
	return err
}
