package account

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/oldhash"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
)

// InvitationLife is how long the link in an invitation works.
const InvitationLife = 7 * 24 * time.Hour

// Invite makes an account that has no way in yet, and mails its address a link if it can.
func (s *Service) Invite(ctx context.Context, email, name string) (_ *storage.Buyer, mailed bool, err error) {
	b := &storage.Buyer{ID: newBuyerID(), Email: email, Name: name, Unvisited: true}
	if err := s.Store.AddBuyer(ctx, b, ""); err != nil || s.Mail == nil {
		return b, false, emailTaken(err)
	}
	route := "/signin?" + url.Values{"email": {email}}.Encode()
	if !s.Methods.Code { // The link then stands in for a code, and proves the address.
		token, err := s.issue(ctx, forRecovery, ticket{buyer: b.ID, Email: email, life: InvitationLife})
		if err != nil {
			return b, false, err
		}
		route = "/recover/" + token
	}
	m := s.writeTo(b)
	m.About("mail.invited_subject")
	m.Say("mail.invited")
	m.Link(route)
	m.Say("mail.ignore")
	return b, true, s.Mail.Send(ctx, m, noticeLife)
}

// InvitationLink returns a link by which a buyer whom no mail can reach sets the account up. It proves no address.
func (s *Service) InvitationLink(ctx context.Context, id storage.BuyerID) (string, error) {
	token, err := s.issue(ctx, forRecovery, ticket{buyer: id, life: InvitationLife})
	return s.Issuer.URL("/recover/" + token), err
}

// A Newcomer is a buyer as another system's export has them.
type Newcomer struct {
	Email         string          `json:"email"`
	EmailVerified bool            `json:"email_verified,omitempty"`
	Name          string          `json:"name,omitempty"`
	Phone         string          `json:"phone,omitempty"`
	Address       storage.Address `json:"address,omitzero"`
	Disabled      bool            `json:"disabled,omitempty"`
	PasswordHash  string          `json:"password_hash,omitempty"`
}

// Clean tidies a newcomer, or says why they cannot be taken. A phone number that is none is dropped.
func (n *Newcomer) Clean() (err error) {
	if text.Line(n.Email) == "" {
		return errors.New("it has no email address")
	}
	if n.Email, err = CleanEmail(n.Email); err != nil {
		return errors.New("its email address is not one")
	}
	n.Phone, _ = cleanPhone(n.Phone)
	for _, line := range []*string{&n.Name, &n.Address.Street, &n.Address.Locality, &n.Address.Region, &n.Address.PostalCode, &n.Address.Country} {
		if *line, err = text.Name(*line); err != nil {
			return fmt.Errorf("its name or a part of its address %w", err)
		}
	}
	if n.PasswordHash == "" {
		return nil
	}
	if _, err := oldhash.Parse(n.PasswordHash); err != nil {
		return fmt.Errorf("its password hash %w; without the hash, the row can be taken", err)
	}
	return nil
}

// Import adds the newcomers whose addresses are free, and returns the positions of the others.
// It changes no account that exists, and mails nobody.
func (s *Service) Import(ctx context.Context, list []Newcomer, dryRun bool) (taken []int, _ error) {
	// Ids that start alike lie together in the store, which spares it most of its writes.
	const shared = 6
	prefix := secret.ID("")[:shared]
	records := make([]storage.Newcomer, len(list))
	for i, n := range list {
		if err := n.Clean(); err != nil {
			return nil, fmt.Errorf("buyer %d: %w", i+1, err)
		}
		records[i].Buyer = &storage.Buyer{
			ID:            storage.BuyerID(secret.ID("buy_" + prefix)),
			Email:         n.Email,
			EmailVerified: n.EmailVerified,
			Name:          n.Name,
			Phone:         n.Phone,
			Address:       n.Address,
			Disabled:      n.Disabled,
			Unvisited:     true,
		}
		if n.PasswordHash != "" {
			records[i].Password = importedMark + n.PasswordHash
		}
	}
	return s.Store.ImportBuyers(ctx, records, dryRun)
}
