package account

import (
	"context"
	"time"

	"github.com/ucpidp/ucp-idp/storage"
)

// An Export is all that the IdP holds about a buyer, apart from secrets and their digests.
// Its types are its own, so that a change to what is stored changes nothing in a buyer's file.
type Export struct {
	Exported time.Time       `json:"exported"`
	Profile  exportedProfile `json:"profile"`
	Password bool            `json:"password"`
	// Identities are the buyer's accounts at other providers.
	Identities []exportedIdentity `json:"linked_accounts"`
	TOTP       bool               `json:"authenticator_app"`
	Passkeys   []exportedItem     `json:"passkeys"`
	Browsers   []exportedItem     `json:"browsers"`

	Links     []exportedLink       `json:"links"`
	Consents  []exportedConsent    `json:"consents"`
	Approvals []exportedApproval   `json:"approvals"`
	Blocked   []storage.BusinessID `json:"blocked"`
	// Refused lists the businesses that no standing consent covers.
	Refused  []storage.BusinessID `json:"refused"`
	Activity []exportedActivity   `json:"activity"`
	Grants   []exportedUse        `json:"grants"`
	// Managed lists the businesses whose portals the buyer may enter.
	Managed []string `json:"managed_businesses"`
	// Names says which platform or business each id stands for.
	Names map[string]Party `json:"names"`
}

// Export gathers a buyer's data.
func (s *Service) Export(ctx context.Context, id storage.BuyerID) (*Export, error) {
	a, err := s.Store.Account(ctx, id)
	if err != nil {
		return nil, err
	}
	o, err := s.Store.Overview(ctx, id)
	if err != nil {
		return nil, err
	}
	sessions, err := s.Store.Sessions(ctx, id)
	if err != nil {
		return nil, err
	}
	uses, err := s.Store.Uses(ctx, id)
	if err != nil {
		return nil, err
	}
	activity, err := s.Store.AllActivities(ctx, id)
	if err != nil {
		return nil, err
	}
	names, err := s.Names(ctx, o, activity, uses)
	if err != nil {
		return nil, err
	}
	identities, err := s.exportIdentities(ctx, a)
	if err != nil {
		return nil, err
	}
	managed, err := s.Store.Managed(ctx, id)
	if err != nil {
		return nil, err
	}
	return &Export{
		Managed:    exportEach(managed, func(b *storage.Business) string { return b.Name }),
		Password:   a.Credentials.Password != "",
		Identities: identities,
		Exported:   o.Now,
		Profile:    exportProfile(a.Buyer),
		TOTP:       a.Credentials.TOTP != "",
		Passkeys:   exportEach(a.Passkeys, exportPasskey),
		Browsers:   exportEach(sessions, exportBrowser),
		Links:      exportEach(o.Links, exportLink),
		Consents:   exportEach(o.Consents, exportConsent),
		Approvals:  exportEach(o.Approvals, exportApproval),
		Blocked:    append([]storage.BusinessID{}, o.Blocked...),
		Refused:    append([]storage.BusinessID{}, o.Refused...),
		Activity:   exportEach(activity, exportActivity),
		Grants:     exportEach(uses, exportUse),
		Names:      names,
	}, nil
}

// exportEach never returns nil, so that an empty list is [] in the file.
func exportEach[Record, Exported any](records []Record, export func(Record) Exported) []Exported {
	list := make([]Exported, len(records))
	for i, record := range records {
		list[i] = export(record)
	}
	return list
}
