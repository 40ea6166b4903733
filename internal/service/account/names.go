package account

import (
	"cmp"
	"context"
	"maps"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/service/words"
	"github.com/ucpidp/ucp-idp/storage"
)

// A Party is a platform or a business, as a buyer knows it.
type Party struct {
	Name   string `json:"name"`
	Domain string `json:"domain"`
}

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

// WithDomain names a party in a sentence. A name can be anything; the domain is what can be checked.
func WithDomain(l *words.Language, name, domain string) string {
	if strings.EqualFold(name, domain) {
		return domain
	}
	return l.Text("party.with_domain", "name", name, "domain", cmp.Or(domain, l.Text("party.on_device")))
}

// ShortName names a client in a heading. Its own claim of a name is not fit for that.
func ShortName(l *words.Language, c *storage.Client) string {
	if c.Unverified() {
		return cmp.Or(c.Domain(), l.Text("party.unverified_app"))
	}
	return c.Name
}

// TrustedName names a client with its domain, and with no word that it has chosen itself.
func TrustedName(l *words.Language, c *storage.Client) string {
	switch {
	case !c.Unverified():
		return WithDomain(l, c.Name, c.Domain())
	case c.Domain() == "":
		return l.Text("party.unverified_app")
	}
	return l.Text("party.unverified_domain", "domain", c.Domain())
}
