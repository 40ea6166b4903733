package registry

import (
	"cmp"
	"context"
	"fmt"

	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/storage"
)

// A move sends a business's grants or tokens to somebody whom buyers may not have had in mind.
// So it ends their consents, unless the site that they know vouches for it.
type move struct {
	// endsConsents is set if the operator agreed to that, or there are none.
	endsConsents bool
	// vouchedBy is the site whose documents name the issuer vouchedFor.
	vouchedBy, vouchedFor string
	// doubt says why the site does not vouch for the move.
	doubt error
}

func isMove(before, after *storage.Business) bool {
	if before.Hosted && after.Hosted {
		return before.Site != after.Site
	}
	return before.Hosted != after.Hosted || urls.Origin(before.Issuer) != urls.Origin(after.Issuer)
}

// knownAt returns the origin by which buyers know a business.
func knownAt(b *storage.Business) string { return cmp.Or(b.Site, urls.Origin(b.Issuer)) }

// planMove gathers, before the write, what a move into or out of hosting needs to know.
func (s *Service) planMove(ctx context.Context, before, after *storage.Business, agreed bool) (move, error) {
	m := move{endsConsents: agreed}
	if agreed || !isMove(before, after) || !before.Hosted && !after.Hosted {
		return m, nil
	}
	hasConsents, err := s.Store.HasConsents(ctx, before.ID)
	if err != nil || !hasConsents {
		return move{endsConsents: true}, err // That covers one that is given in the meantime.
	}
	site := knownAt(before)
	if site != knownAt(after) {
		return m, nil
	}
	named, err := s.issuerNamedBy(ctx, site)
	switch {
	case err != nil:
		m.doubt = err
	case named != after.Issuer:
		m.doubt = fmt.Errorf("%s names the issuer %s", site, named)
	default:
		m.vouchedBy = site
		m.vouchedFor = named
	}
	return m, nil
}

// change applies the input to a stored business, and follows a move.
func (s *Service) change(in BusinessInput, b *storage.Business, m move) error {
	before := *b
	if err := s.apply(in, b); err != nil {
		return err
	}
	vouched := m.vouchedFor == b.Issuer && m.vouchedBy == knownAt(&before) && m.vouchedBy == knownAt(b)
	if isMove(&before, b) && !vouched {
		if !m.endsConsents {
			return m.refusal(&before, b)
		}
		staysWithSite := (before.Hosted || b.Hosted) && urls.Origin(b.EventsEndpoint) == b.Site
		if in.EventsEndpoint == nil && !staysWithSite {
			b.EventsEndpoint = "" // It belonged to whoever had the old issuer.
		}
	}
	if m.endsConsents {
		b.Epoch++
	}
	return nil
}

func (m move) refusal(before, after *storage.Business) error {
	const consequence = "ends every buyer's consent for this business; confirm with --end-consents"
	switch {
	case m.doubt != nil:
		return invalid("issuer", "would become %s, but %v. To keep the consents, first publish protected-resource metadata there that names the new issuer. "+
			"Otherwise the move %s", after.Issuer, m.doubt, consequence)
	case knownAt(before) != knownAt(after) && (before.Hosted || after.Hosted):
		return invalid("site", "is not %s, which buyers approved, so the move %s", knownAt(before), consequence)
	}
	return invalid("issuer", "is on another origin than %s, so moving there %s", before.Issuer, consequence)
}
