package account

import (
	"context"
	"time"

	"github.com/ucpidp/ucp-idp/storage"
)

// These are the records of an [Export]. Programs read the file, so a field may be added and never renamed.

type exportedProfile struct {
	Email         string          `json:"email"`
	EmailVerified bool            `json:"email_verified"`
	Name          string          `json:"name"`
	Phone         string          `json:"phone_number"`
	Address       exportedAddress `json:"address"`
	Created       time.Time       `json:"created"`
	Language      string          `json:"language,omitempty"`
	LastLanguage  string          `json:"last_language,omitempty"`
	Zone          string          `json:"time_zone,omitempty"`
	NoReminders   bool            `json:"no_reminders,omitempty"`
}

func exportProfile(b *storage.Buyer) exportedProfile {
	return exportedProfile{
		Email:         b.Email,
		EmailVerified: b.EmailVerified,
		Name:          b.Name,
		Phone:         b.Phone,
		Address:       exportAddress(b.Address),
		Created:       b.Created,
		Language:      b.Language,
		LastLanguage:  b.LastLanguage,
		Zone:          b.Zone,
		NoReminders:   b.NoReminders,
	}
}

type exportedAddress struct {
	Street     string `json:"street_address,omitempty"`
	Locality   string `json:"locality,omitempty"`
	Region     string `json:"region,omitempty"`
	PostalCode string `json:"postal_code,omitempty"`
	Country    string `json:"country,omitempty"`
}

func exportAddress(a storage.Address) exportedAddress {
	return exportedAddress{
		Street:     a.Street,
		Locality:   a.Locality,
		Region:     a.Region,
		PostalCode: a.PostalCode,
		Country:    a.Country,
	}
}

// An exportedItem is a passkey or a signed-in browser.
type exportedItem struct {
	Name    string    `json:"name"`
	Created time.Time `json:"created"`
	Used    time.Time `json:"used,omitzero"`
}

func exportPasskey(key *storage.Passkey) exportedItem {
	return exportedItem{Name: key.Name, Created: key.Created, Used: key.Used}
}

func exportBrowser(session *storage.Session) exportedItem {
	return exportedItem{Name: session.Browser, Created: session.SignIn.Time}
}

type exportedLink struct {
	Buyer      storage.BuyerID   `json:"buyer"`
	Client     storage.ClientID  `json:"client"`
	Scopes     []string          `json:"scopes,omitempty"`
	Standing   *exportedStanding `json:"standing,omitempty"`
	Generation int               `json:"generation,omitempty"`
	Created    time.Time         `json:"created"`
}

func exportLink(l *storage.Link) exportedLink {
	return exportedLink{
		Buyer:      l.Buyer,
		Client:     l.Client,
		Scopes:     l.Scopes,
		Standing:   exportStanding(l.Standing),
		Generation: l.Generation,
		Created:    l.Created,
	}
}

type exportedStanding struct {
	Claims []string `json:"claims,omitempty"`
	Scopes []string `json:"scopes,omitempty"`
}

func exportStanding(s *storage.Standing) *exportedStanding {
	if s == nil {
		return nil
	}
	return &exportedStanding{Claims: s.Claims, Scopes: s.Scopes}
}

type exportedConsent struct {
	Buyer    storage.BuyerID    `json:"buyer"`
	Client   storage.ClientID   `json:"client"`
	Business storage.BusinessID `json:"business"`
	Given    time.Time          `json:"given,omitzero"`
	Epoch    int                `json:"epoch,omitempty"`
	Claims   []string           `json:"claims,omitempty"`
	Scopes   []string           `json:"scopes,omitempty"`
	Full     bool               `json:"full_access,omitempty"`
	Ends     time.Time          `json:"ends,omitzero"`
	Declines []exportedDecline  `json:"declines,omitempty"`
}

func exportConsent(c *storage.Consent) exportedConsent {
	return exportedConsent{
		Buyer:    c.Buyer,
		Client:   c.Client,
		Business: c.Business,
		Given:    c.Given,
		Epoch:    c.Epoch,
		Claims:   c.Claims,
		Scopes:   c.Scopes,
		Full:     c.Full,
		Ends:     c.Ends,
		Declines: exportEach(c.Declines, exportDecline),
	}
}

type exportedDecline struct {
	Scope  string    `json:"scope,omitempty"`
	StepUp bool      `json:"step_up,omitempty"`
	Time   time.Time `json:"time"`
}

func exportDecline(d storage.Decline) exportedDecline {
	return exportedDecline{
		Scope:  d.Scope,
		StepUp: d.StepUp,
		Time:   d.Time,
	}
}

type exportedApproval struct {
	Buyer    storage.BuyerID                     `json:"buyer"`
	Client   storage.ClientID                    `json:"client"`
	Business storage.BusinessID                  `json:"business"`
	ID       string                              `json:"id"`
	Scopes   []string                            `json:"scopes,omitempty"`
	All      bool                                `json:"all_scopes,omitempty"`
	Demands  map[storage.FamilyID]exportedDemand `json:"demands,omitempty"`
	Expires  time.Time                           `json:"expires"`
}

func exportApproval(a *storage.Approval) exportedApproval {
	return exportedApproval{
		Buyer:    a.Buyer,
		Client:   a.Client,
		Business: a.Business,
		ID:       a.ID,
		Scopes:   a.Scopes,
		All:      a.All,
		Demands:  exportDemands(a.Demands),
		Expires:  a.Expires,
	}
}

type exportedDemand struct {
	MaxAge *int64    `json:"max_age,omitempty"`
	ACR    string    `json:"acr,omitempty"`
	Asked  time.Time `json:"asked,omitzero"`
}

func exportDemands(demands map[storage.FamilyID]storage.Demand) map[storage.FamilyID]exportedDemand {
	exported := map[storage.FamilyID]exportedDemand{}
	for family, d := range demands {
		exported[family] = exportedDemand{MaxAge: d.MaxAge, ACR: d.ACR, Asked: d.Asked}
	}
	return exported
}

type exportedActivity struct {
	Buyer    storage.BuyerID      `json:"buyer"`
	ID       string               `json:"id"`
	Kind     storage.ActivityKind `json:"kind"`
	Client   storage.ClientID     `json:"client,omitempty"`
	Business storage.BusinessID   `json:"business,omitempty"`
	Detail   string               `json:"detail,omitempty"`
	Time     time.Time            `json:"time"`
	Expires  time.Time            `json:"expires"`
}

func exportActivity(a *storage.Activity) exportedActivity {
	return exportedActivity{
		Buyer:    a.Buyer,
		ID:       a.ID,
		Kind:     a.Kind,
		Client:   a.Client,
		Business: a.Business,
		Detail:   a.Detail,
		Time:     a.Time,
		Expires:  a.Expires,
	}
}

type exportedUse struct {
	Buyer    storage.BuyerID    `json:"buyer"`
	Client   storage.ClientID   `json:"client"`
	Business storage.BusinessID `json:"business"`
	Hour     string             `json:"hour"`
	Count    int                `json:"count"`
	Last     time.Time          `json:"last"`
	Expires  time.Time          `json:"expires"`
}

func exportUse(u *storage.Use) exportedUse {
	return exportedUse{
		Buyer:    u.Buyer,
		Client:   u.Client,
		Business: u.Business,
		Hour:     u.Hour,
		Count:    u.Count,
		Last:     u.Last,
		Expires:  u.Expires,
	}
}

type exportedIdentity struct {
	Provider string    `json:"provider"`
	Issuer   string    `json:"issuer"`
	Subject  string    `json:"subject"`
	Label    string    `json:"label"`
	Created  time.Time `json:"created"`
}

func (s *Service) exportIdentities(ctx context.Context, a *storage.Account) ([]exportedIdentity, error) {
	upstreams, err := s.Store.Upstreams(ctx)
	list := []exportedIdentity{}
	for _, u := range upstreams {
		if i := IdentityAt(a, u.ID); i != nil {
			list = append(list, exportedIdentity{Provider: u.Name, Issuer: u.Issuer, Subject: i.Subject, Label: i.Label, Created: i.Created})
		}
	}
	return list, err
}
