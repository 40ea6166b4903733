package admin

import "net/http"

// operations is the whole API.
func (s *Service) operations() []operation {
	return []operation{
		list("/platforms", "List platforms", s.Platforms),
		call("POST /platforms", "Add a platform", s.AddPlatform),
		call("GET /platforms/{id}", "Show a platform", s.Platform),
		call("PATCH /platforms/{id}", "Update a platform", s.UpdatePlatform),
		s.awaiting(http.MethodDelete, "/platforms/{id}", "Remove a platform", s.RemovePlatform),
		call("POST /platforms/{id}/secret", "Rotate a platform's secret", s.RotateSecret),
		call("GET /platforms/{id}/usage", "Count a platform's buyers and requests", s.PlatformUsage),
		logoUpload("/platforms/{id}/logo", "Give a platform a logo", s.SetPlatformLogo),
		logoRemoval("/platforms/{id}/logo", "Take a platform's logo away", s.SetPlatformLogo),

		list("/businesses", "List businesses", s.Businesses),
		call("POST /businesses", "Add a business", s.AddBusiness),
		call("GET /businesses/{id}", "Show a business", s.Business),
		call("PATCH /businesses/{id}", "Update a business", s.UpdateBusiness),
		s.awaiting(http.MethodDelete, "/businesses/{id}", "Remove a business", s.RemoveBusiness),
		call("GET /businesses/{id}/kit", "Get the files that a hosted business publishes", s.Kit),
		call("POST /sites", "Add a business from its site's profile", s.AddSite),
		call("POST /businesses/{id}/refresh", "Read a business's profile again", s.RefreshBusiness),
		s.importOperation(),
		call("GET /businesses/{id}/usage", "Count a business's buyers and requests", s.BusinessUsage),
		logoUpload("/businesses/{id}/logo", "Give a business a logo", s.SetBusinessLogo),
		logoRemoval("/businesses/{id}/logo", "Take a business's logo away", s.SetBusinessLogo),

		call("POST /businesses/{id}/portal-link", "Make a link into a business's portal", s.PortalLink),
		call("GET /businesses/{id}/managers", "List a business's managers", s.Managers),
		call("POST /businesses/{id}/managers", "Name a manager", s.AddManager),
		call("POST /businesses/{id}/manager-removal", "Remove a manager", s.RemoveManager),
		list("/requests", "List managers' requests for a new name, logo, site or issuer", s.Proposals),
		call("POST /businesses/{id}/request-answer", "Approve or reject such a request", s.AnswerProposal),

		list("/applications", "List applications", s.Applications),
		call("POST /applications/{id}/approval", "Approve an application", s.ApproveApplication),
		call("DELETE /applications/{id}", "Reject an application", s.RejectApplication),

		list("/clients", "List businesses' own clients", s.SiteClients),
		call("POST /businesses/{id}/clients", "Add a client for a business's own site", s.AddSiteClient),
		call("GET /clients/{id}", "Show a client", s.Platform),
		call("PATCH /clients/{id}", "Update a client", s.UpdatePlatform),
		s.awaiting(http.MethodDelete, "/clients/{id}", "Remove a client", s.RemovePlatform),
		call("POST /clients/{id}/secret", "Rotate a client's secret", s.RotateSecret),

		list("/buyers", "List buyers", s.Buyers),
		call("POST /buyers", "Invite a buyer", s.InviteBuyer),
		call("GET /buyers/{id}", "Show a buyer", s.Buyer),
		call("PATCH /buyers/{id}", "Update a buyer", s.UpdateBuyer),
		s.awaiting(http.MethodDelete, "/buyers/{id}", "Remove a buyer", s.RemoveBuyer),
		call("POST /buyers/{id}/recovery-mail", "Mail a recovery link to a buyer's proved address", s.MailRecovery),
		s.accessOperation(),
		call("POST /buyers/{id}/endings", "End one of those", s.EndAccess),
		call("POST /explanations", "Say what an exchange would be answered, and why", s.ExplainExchange),

		list("/upstreams", "List the providers through which buyers sign in", s.Upstreams),
		call("POST /upstreams", "Add such a provider", s.AddUpstream),
		call("GET /upstreams/{id}", "Show such a provider", s.Upstream),
		call("PATCH /upstreams/{id}", "Update such a provider", s.UpdateUpstream),
		s.awaiting(http.MethodDelete, "/upstreams/{id}", "Remove such a provider", s.RemoveUpstream),

		call("GET /keys", "List signing keys", s.SigningKeys),
		call("POST /keys/rotation", "Rotate the signing keys", s.RotateKeys),
		call("DELETE /keys/{id}", "Revoke a signing key", s.RevokeKey),

		list("/tokens", "List API tokens", s.Tokens),
		call("DELETE /tokens/{id}", "Revoke an API token", s.RevokeToken),
		list("/audit", "List operators' actions", s.Actions),
		call("GET /overview", "Show the totals, and who is busy", s.Overview),
		call("GET /diagnosis", "Show what `idp doctor` needs to know", s.Diagnose),
		call("GET /outcomes", "Count grants and refusals by day", s.Outcomes),
		call("GET /mail", "Show how sending mail has been going", s.Mail),
		call("POST /mail/test", "Send a test message", s.TestMail),
		call("GET /jobs", "List the jobs that are under way", s.Jobs),
		s.awaiting(http.MethodPost, "/jobs/{id}/wait", "Wait for the jobs of a buyer, a platform or a business", jobSubject),
		list("/event-failures", "List businesses that are not taking their security events", s.Failures),
		call("POST /businesses/{id}/event-retry", "Send a business's security events again", s.RetryEvents),
		call("POST /businesses/{id}/event-test", "Send a business a test event", s.TestEvent),

		call("POST /buyers/{id}/recovery-link", "Make a recovery link", s.recoveryLink).locally(),
		call("PUT /buyers/{id}/role", "Give or take the operator's role", s.setRole).locally(),
		call("POST /buyer-imports", "Import a batch of buyers", s.importBuyers).locally(),
		call("POST /console-link", "Make a link into the console", s.consoleLink).locally(),
		call("POST /tokens", "Make an API token", s.addToken).locally(),
		s.backupOperation(),
		call("POST /backup-receipt", "Record that a backup has been saved", s.noteBackup).locally(),
		call("GET /ready", "Check that the store can be read", s.ready).locally(),
	}
}
