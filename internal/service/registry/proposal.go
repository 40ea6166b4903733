package registry

import (
	"context"
	"errors"

	"github.com/ucpidp/ucp-idp/internal/base/picture"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
)

// ProposalInput is what a manager would like buyers to see. An empty field stays as it is.
type ProposalInput struct {
	Name, Site, Issuer string
	// Logo is a file as it was uploaded, or nil.
	Logo []byte
}

// CleanLogo returns the image that is stored for an uploaded one.
func CleanLogo(file []byte) ([]byte, error) {
	image, err := picture.Shrink(file)
	if err != nil {
		return nil, invalid("logo", "%v", err)
	}
	return image, nil
}

// Propose checks a manager's wish, and stores what is new in it for the operator.
func (s *Service) Propose(ctx context.Context, b *storage.Business, in ProposalInput) error {
	planned, err := s.planned(ctx, b, &storage.Proposal{Name: text.Line(in.Name), Site: text.Line(in.Site), Issuer: text.Line(in.Issuer)})
	if err != nil {
		return err
	}
	p := storage.Proposal{
		Business: b.ID,
		Name:     ifNew(planned.Name, b.Name),
		Site:     ifNew(planned.Site, b.Site),
		Issuer:   ifNew(planned.Issuer, b.Issuer),
	}
	var image []byte
	if in.Logo != nil {
		if image, err = CleanLogo(in.Logo); err != nil {
			return err
		}
	}
	if image == nil && p == (storage.Proposal{Business: b.ID}) {
		return invalid("request", "changes nothing")
	}
	return s.Store.Propose(ctx, p, image)
}

func ifNew(value, old string) string {
	if value == old {
		return ""
	}
	return value
}

// planned returns a business as a proposal would leave it. A manager cannot take another business's site or issuer.
func (s *Service) planned(ctx context.Context, b *storage.Business, p *storage.Proposal) (*storage.Business, error) {
	planned := *b
	if err := s.apply(proposedInput(b, p), &planned); err != nil {
		return nil, err
	}
	claim := &storage.Business{ID: b.ID, Site: ifNew(planned.Site, b.Site), Issuer: ifNew(planned.Issuer, b.Issuer)}
	err := s.Store.CheckUnclaimed(ctx, claim)
	if errors.Is(err, storage.ErrExists) {
		return nil, invalid("request", "names a site or an issuer of another business")
	}
	return &planned, err
}

func proposedInput(b *storage.Business, p *storage.Proposal) (in BusinessInput) {
	if p.Name != "" {
		in.Name = &p.Name
	}
	if p.Site != "" {
		in.Site = &p.Site
	}
	if p.Issuer != "" && p.Issuer != b.Issuer {
		in.Issuer = &p.Issuer
		in.Hosted = new(false)
	}
	return in
}

// Accept carries a proposal out, under the rules for any other change of a business.
func (s *Service) Accept(ctx context.Context, p *storage.Proposal, endConsents bool) error {
	b, err := s.Store.Business(ctx, p.Business)
	if err != nil {
		return err
	}
	if _, err := s.planned(ctx, b, p); err != nil {
		return err
	}
	in := proposedInput(b, p)
	in.EndConsents = endConsents
	_, err = s.UpdateBusiness(ctx, b.ID, in)
	return err
}
