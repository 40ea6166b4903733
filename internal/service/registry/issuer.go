package registry

import (
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/storage"
)

// applyIssuer sets a business's issuer, which is ours if we host it, and the audience of its grants.
func (s *Service) applyIssuer(in BusinessInput, b *storage.Business) (err error) {
	before := b.Issuer
	wasHosted := b.Hosted
	set(&b.Hosted, in.Hosted)
	set(&b.Issuer, in.Issuer)
	b.Issuer = text.Line(b.Issuer)
	switch {
	case b.Hosted:
		err = s.host(b, before)
	case wasHosted && (b.Issuer == before || b.Issuer == ""):
		err = invalid("issuer", "is missing: a business that is no longer hosted needs one of its own")
	default:
		err = s.checkOwnIssuer(b.Issuer, before)
	}
	if err != nil {
		return err
	}
	if b.Issuer != before && before != "" {
		b.ListedSites = nil // They were the old issuer's word.
	}
	if b.Issuer == b.PendingIssuer {
		b.PendingIssuer = ""
		b.Notes = nil
	}
	if b.Hosted || urls.Origin(before) != urls.Origin(b.Issuer) {
		b.GrantAudience = "" // It named the old server.
	}
	set(&b.GrantAudience, in.GrantAudience)
	return cleanAudience(b)
}

// host gives a business its issuer below ours. A form may send back the issuer that it had before.
func (s *Service) host(b *storage.Business, before string) error {
	hosted := s.Issuer.Hosted(string(b.ID)).String()
	if b.Issuer != "" && b.Issuer != before && b.Issuer != hosted {
		return invalid("issuer", "cannot be chosen for a hosted business; to give it one of its own, stop hosting it with --no-hosted")
	}
	b.Site = siteOr(b.Site, before)
	switch b.Site {
	case "":
		return invalid("site", "is missing: a hosted business needs the address of its shop")
	case s.Issuer.Origin():
		return invalid("site", "is this IdP's own address, and must be the shop's")
	}
	b.Issuer = hosted
	return nil
}

// siteOr returns the site or, failing that, an issuer that is just an origin, since buyers know the business by that.
func siteOr(site, issuer string) string {
	if site == "" && strings.TrimSuffix(issuer, "/") == urls.Origin(issuer) {
		return urls.Origin(issuer)
	}
	return site
}

func (s *Service) checkOwnIssuer(issuer, before string) error {
	if issuer == "" {
		return invalid("issuer", "is missing")
	}
	if _, err := urls.CheckIssuer(issuer); err != nil {
		return invalid("issuer", "%q %v", text.Clip(issuer, 100), err)
	}
	if issuer != before && s.isHostedIssuer(issuer) {
		return invalid("issuer", "is among those that this IdP gives to the businesses that it hosts; use --hosted instead")
	}
	return nil
}

func (s *Service) isHostedIssuer(issuer string) bool {
	return strings.HasPrefix(issuer, urls.HostedPrefix(s.Issuer.String()))
}

// cleanAudience keeps the audience on the issuer's origin, since whoever it names can redeem the grants.
func cleanAudience(b *storage.Business) error {
	b.GrantAudience = text.Line(b.GrantAudience)
	switch {
	case b.GrantAudience == "" || b.GrantAudience == b.Issuer:
		b.GrantAudience = ""
	case b.Hosted:
		return invalid("grant_audience", "is only for a business that has a server of its own")
	case urls.CheckEndpoint(b.GrantAudience) != nil || urls.Origin(b.GrantAudience) != urls.Origin(b.Issuer):
		return invalid("grant_audience", "must be a URL on the issuer's origin, %s", urls.Origin(b.Issuer))
	}
	return nil
}
