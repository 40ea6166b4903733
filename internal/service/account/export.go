package account

import (
	"context"
	"errors"
	"maps"
	"time"

	"github.com/ucpidp/ucp-idp/storage"
)

// An Export is all that the IdP holds about a buyer, apart from secrets and their digests.
type Export struct {
	Exported time.Time `json:"exported"`
	Profile  struct {
		Email         string          `json:"email"`
		EmailVerified bool            `json:"email_verified"`
		Name          string          `json:"name"`
		Phone         string          `json:"phone_number"`
		Address       storage.Address `json:"address"`
		Created       time.Time       `json:"created"`
	} `json:"profile"`
	TOTP     bool           `json:"authenticator_app"`
	Passkeys []ExportedItem `json:"passkeys"`
	Browsers []ExportedItem `json:"browsers"`

	Links     []*storage.Link      `json:"links"`
	Consents  []*storage.Consent   `json:"consents"`
	Approvals []*storage.Approval  `json:"approvals"`
	Blocked   []storage.BusinessID `json:"blocked"`
	// Refused lists the businesses that no standing consent covers.
	Refused  []storage.BusinessID `json:"refused"`
	Activity []*storage.Activity  `json:"activity"`
	Grants   []*storage.Use       `json:"grants"`
	// Names says which platform or business each id stands for.
	Names map[string]Party `json:"names"`
}

// An ExportedItem is a passkey or a signed-in browser.
type ExportedItem struct {
	Name    string    `json:"name"`
	Created time.Time `json:"created"`
	Used    time.Time `json:"used,omitzero"`
}

// A Party is a platform or a business, as a buyer knows it.
type Party struct {
	Name   string `json:"name"`
	Domain string `json:"domain"`
}

// Export gathers a buyer's data.
func (s *Service) Export(ctx context.Context, id storage.BuyerID) (*Export, error) {
	a, accountErr := s.Store.Account(ctx, id)
	o, overviewErr := s.Store.Overview(ctx, id)
	sessions, sessionsErr := s.Store.Sessions(ctx, id)
	uses, usesErr := s.Store.Uses(ctx, id)
	activity, activityErr := s.Store.AllActivities(ctx, id)
	if err := errors.Join(accountErr, overviewErr, sessionsErr, usesErr, activityErr); err != nil {
		return nil, err
	}
	e := &Export{
		Exported: o.Now, TOTP: a.Credentials.TOTP != "", Passkeys: []ExportedItem{}, Browsers: []ExportedItem{}, Activity: array(activity),
		Links: array(o.Links), Consents: array(o.Consents), Approvals: array(o.Approvals), Blocked: array(o.Blocked), Refused: array(o.Refused),
		Grants: array(uses),
	}
	p, b := &e.Profile, a.Buyer
	p.Email, p.EmailVerified, p.Name, p.Phone, p.Address, p.Created = b.Email, b.EmailVerified, b.Name, b.Phone, b.Address, b.Created
	for _, key := range a.Passkeys {
		e.Passkeys = append(e.Passkeys, ExportedItem{key.Name, key.Created, key.Used})
	}
	for _, session := range sessions {
		e.Browsers = append(e.Browsers, ExportedItem{Name: session.Browser, Created: session.SignIn.Time})
	}
	var err error
	e.Names, err = s.Names(ctx, o, e.Activity, uses)
	return e, err
}

func array[T any](list []T) []T { return append([]T{}, list...) }

// Names returns the parties in an overview, which may be nil, and those that activity and uses name, if they still exist.
func (s *Service) Names(ctx context.Context, o *storage.Overview, activity []*storage.Activity, uses []*storage.Use) (map[string]Party, error) {
	var clientIDs []storage.ClientID
	var businessIDs []storage.BusinessID
	for _, entry := range activity {
		clientIDs = append(clientIDs, entry.Client)
		businessIDs = append(businessIDs, entry.Business)
	}
	for _, u := range uses {
		clientIDs = append(clientIDs, u.Client)
		businessIDs = append(businessIDs, u.Business)
	}
	clients, businesses, err := s.Store.Parties(ctx, clientIDs, businessIDs)
	if err != nil {
		return nil, err
	}
	if o != nil {
		maps.Copy(clients, o.Clients)
		maps.Copy(businesses, o.Businesses)
	}
	names := map[string]Party{}
	for id, c := range clients {
		names[string(id)] = Party{c.Name, c.Domain()}
	}
	for id, b := range businesses {
		names[string(id)] = Party{b.Name, b.Domain()}
	}
	return names, nil
}
