package admin

// operations is the whole API.
func (s *Service) operations() []operation {
	return []operation{
		list("/platforms", "List platforms", s.Platforms),
		call("POST /platforms", "Add a platform", s.AddPlatform),
		call("GET /platforms/{id}", "Show a platform", s.Platform),
		call("PATCH /platforms/{id}", "Update a platform", s.UpdatePlatform),
		call("DELETE /platforms/{id}", "Remove a platform", s.RemovePlatform),
		call("POST /platforms/{id}/secret", "Rotate a platform's secret", s.RotateSecret),

		list("/businesses", "List businesses", s.Businesses),
		call("POST /businesses", "Add a business", s.AddBusiness),
		call("GET /businesses/{id}", "Show a business", s.Business),
		call("PATCH /businesses/{id}", "Update a business", s.UpdateBusiness),
		call("DELETE /businesses/{id}", "Remove a business", s.RemoveBusiness),

		list("/clients", "List businesses' own clients", s.SiteClients),
		call("POST /businesses/{id}/clients", "Add a client for a business's own site", s.AddSiteClient),
		call("GET /clients/{id}", "Show a client", s.Platform),
		call("PATCH /clients/{id}", "Update a client", s.UpdatePlatform),
		call("DELETE /clients/{id}", "Remove a client", s.RemovePlatform),
		call("POST /clients/{id}/secret", "Rotate a client's secret", s.RotateSecret),

		list("/buyers", "List buyers", s.Buyers),
		call("GET /buyers/{id}", "Show a buyer", s.Buyer),
		call("PATCH /buyers/{id}", "Update a buyer", s.UpdateBuyer),
		call("DELETE /buyers/{id}", "Remove a buyer", s.RemoveBuyer),
		call("POST /buyers/{id}/recovery-link", "Make a recovery link", s.recoveryLink).locally(),

		call("GET /keys", "List signing keys", s.SigningKeys),
		call("POST /keys/rotation", "Rotate the signing keys", s.RotateKeys),
		call("DELETE /keys/{id}", "Revoke a signing key", s.RevokeKey),

		call("GET /ready", "Check that the store can be read", s.ready).locally(),
	}
}
