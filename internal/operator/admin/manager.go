package admin

import (
	"context"
	"errors"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

const portalPurpose = "portal"

// PortalLink makes a link into a business's portal.
func (s *Service) PortalLink(ctx context.Context, name string, _ None) (Link, error) {
	b, err := s.findBusiness(ctx, name)
	if err != nil {
		return Link{}, err
	}
	token := secret.New("")
	t := &storage.Ticket{
		Digest:  secret.Digest(token),
		Purpose: portalPurpose,
		Data:    string(b.ID),
		Expires: s.Store.Now().Add(account.TicketLife),
	}
	return Link{s.Issuer.URL("/portal-entry/" + token), t.Expires}, s.Store.AddTicket(audited(ctx, "portal.link", string(b.ID)), t)
}

// UsePortalLink uses up the token of such a link.
func (s *Service) UsePortalLink(ctx context.Context, token string) (storage.BusinessID, error) {
	t, err := s.Store.UseTicket(ctx, portalPurpose, secret.Digest(token))
	if err != nil {
		return "", err
	}
	b, err := s.Store.Business(ctx, storage.BusinessID(t.Data))
	if err != nil {
		return "", err
	}
	if made := t.Expires.Add(-account.TicketLife); !made.After(b.PortalClosed) {
		return "", storage.ErrNotFound
	}
	return b.ID, s.audit(ctx, "portal.enter", t.Data, nil)
}

// ManagerInput names a buyer, by id or address.
type ManagerInput struct {
	Buyer string `json:"buyer"`
}

// Managers lists the buyers who may enter a business's portal.
func (s *Service) Managers(ctx context.Context, name string, _ None) (List[Buyer], error) {
	list := List[Buyer]{Items: []Buyer{}}
	b, err := s.findBusiness(ctx, name)
	if err != nil {
		return list, err
	}
	managers, err := s.Store.Managers(ctx, b.ID)
	for _, m := range managers {
		list.Items = append(list.Items, buyerView(m))
	}
	return list, err
}

// AddManager admits a buyer to a business's portal.
func (s *Service) AddManager(ctx context.Context, name string, in ManagerInput) (Buyer, error) {
	business, buyer, err := s.findManager(ctx, name, in)
	if err != nil {
		return Buyer{}, err
	}
	if err := checkProved(buyer, in.Buyer); err != nil {
		return Buyer{}, err
	}
	return buyerView(buyer), s.addManager(ctx, business.ID, buyer.ID)
}

func (s *Service) addManager(ctx context.Context, business storage.BusinessID, buyer storage.BuyerID) error {
	err := s.Store.AddManager(audited(ctx, "manager.add", string(business)+" "+string(buyer)), business, buyer)
	if errors.Is(err, storage.ErrTooManyManagers) {
		return &registry.Invalid{Field: "buyer", Problem: "is one too many: " + err.Error()}
	}
	return err
}

func (s *Service) closePortal(ctx context.Context, name string) error {
	b, err := s.findBusiness(ctx, name)
	if err != nil {
		return err
	}
	return s.Store.ClosePortal(audited(ctx, "portal.close", string(b.ID)), b.ID)
}

// RemoveManager shuts a buyer out of a business's portal, at once. With "all" it shuts out everybody, also those who came by link.
func (s *Service) RemoveManager(ctx context.Context, name string, in ManagerInput) (None, error) {
	if in.Buyer == "all" {
		return None{}, s.closePortal(ctx, name)
	}
	business, buyer, err := s.findManager(ctx, name, in)
	if err != nil {
		return None{}, err
	}
	err = s.Store.RemoveManager(audited(ctx, "manager.remove", string(business.ID)+" "+string(buyer.ID)), business.ID, buyer.ID)
	return None{}, named(err, "manager", string(buyer.ID))
}

func (s *Service) findManager(ctx context.Context, name string, in ManagerInput) (*storage.Business, *storage.Buyer, error) {
	business, err := s.findBusiness(ctx, name)
	if err != nil {
		return nil, nil, err
	}
	buyer, err := s.findBuyer(ctx, in.Buyer)
	return business, buyer, err
}
