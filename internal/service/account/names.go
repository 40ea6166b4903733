package account

import (
	"context"
	"maps"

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
