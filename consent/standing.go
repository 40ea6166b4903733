package consent

import (
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/storage"
)

// knownScopes mean the same at every business, so a buyer can approve them unseen.
var knownScopes = []string{
	"dev.ucp.shopping.catalog.search:read", "dev.ucp.shopping.catalog.lookup:read", "dev.ucp.shopping.cart:manage",
	"dev.ucp.shopping.checkout:manage", "dev.ucp.shopping.order:read", "dev.ucp.shopping.order:manage",
}

// KnownScopes returns the scopes whose meaning UCP defines.
func KnownScopes() []string { return slices.Clone(knownScopes) }

// StandingOptions returns the tick boxes for a standing consent, which may be nil.
func StandingOptions(held *storage.Standing) (claims, scopes []Option) {
	if held == nil {
		held = &storage.Standing{}
	}
	return options(claimNames, held.Claims, nil), options(knownScopes, held.Scopes, nil)
}

// StandingEnabled reports whether the operator allows standing consents.
func (s *Service) StandingEnabled() bool { return s.opts.Standing }

// StandingAllowed reports whether a buyer may give this client a standing consent.
func (s *Service) StandingAllowed(c *storage.Client) bool {
	return s.opts.Standing && c.IsPlatform() && c.Home == ""
}

// Standing returns a link's standing consent, if it has one and the operator allows them.
func (s *Service) Standing(l *storage.Link) *storage.Standing {
	if l == nil || !s.opts.Standing {
		return nil
	}
	return l.Standing
}

func (s *Service) cleanStanding(st *storage.LinkState, ticked *storage.Standing) *storage.Standing {
	if ticked == nil || !s.StandingAllowed(st.Client) {
		return nil
	}
	return &storage.Standing{Claims: intersect(claimNames, ticked.Claims), Scopes: intersect(knownScopes, ticked.Scopes)}
}

// fromStanding returns the consent that a standing one stands for, if the buyer
// has never refused this business, nor spoken of it on this link. A business that requires more
// than the buyer chose to share gets none, so that the buyer is asked.
func (s *Service) fromStanding(x *storage.Exchange) *storage.Consent {
	standing := s.Standing(x.Link)
	b := x.Business
	if standing == nil || x.Consent != nil || x.Refused || x.Returned || len(without(required(b), standing.Claims)) > 0 {
		return nil
	}
	c := &storage.Consent{
		Buyer:      x.Link.Buyer,
		Client:     x.Link.Client,
		Business:   b.ID,
		Given:      x.Now,
		Epoch:      b.Epoch,
		Claims:     standing.Claims,
		Scopes:     standing.Scopes,
		ByStanding: true,
	}
	if b.DeclaresScopes() {
		c.Scopes = filter(b.Scopes, func(scope string) bool { return chosen(standing, scope) })
	}
	return c
}

// chosen reports whether a standing consent holds a scope. A capability's bare
// name counts once every known scope of that capability is ticked.
func chosen(standing *storage.Standing, scope string) bool {
	parts := filter(knownScopes, func(known string) bool { return strings.HasPrefix(known, scope+":") })
	return slices.Contains(standing.Scopes, scope) || len(parts) > 0 && len(without(parts, standing.Scopes)) == 0
}
