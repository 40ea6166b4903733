package consent

import (
	"slices"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
	"github.com/ucpidp/ucp-idp/ucp"
)

// The claims that a buyer can share, and the OpenID scopes that ask for them.
var (
	claimNames  = []string{"email", "name", "phone_number", "address"}
	claimScopes = []string{"email", "profile", "phone", "address"}
)

// Claims are the facts about a buyer that a grant, an ID token or userinfo holds.
type Claims struct {
	Email         string          `json:"email,omitempty"`
	EmailVerified *bool           `json:"email_verified,omitempty"`
	Name          string          `json:"name,omitempty"`
	Phone         string          `json:"phone_number,omitempty"`
	Address       storage.Address `json:"address,omitzero"`
}

func disclose(b *storage.Buyer, names []string) (c Claims) {
	for _, name := range names {
		switch name {
		case "email":
			if !text.IsRelayAddress(b.Email) { // Nobody else could write to it.
				c.Email = b.Email
				c.EmailVerified = &b.EmailVerified
			}
		case "name":
			c.Name = b.Name
		case "phone_number":
			c.Phone = b.Phone
		case "address":
			c.Address = b.Address
		}
	}
	return c
}

// names lists the claims that have a value.
func (c Claims) names() (names []string) {
	if c.Email != "" {
		names = append(names, "email")
	}
	if c.Name != "" {
		names = append(names, "name")
	}
	if c.Phone != "" {
		names = append(names, "phone_number")
	}
	if c.Address != (storage.Address{}) {
		names = append(names, "address")
	}
	return names
}

// Within returns the claims without those that current lacks.
func (c Claims) Within(current Claims) Claims {
	if current.Email == "" {
		c.Email = ""
		c.EmailVerified = nil
	}
	if current.Name == "" {
		c.Name = ""
	}
	if current.Phone == "" {
		c.Phone = ""
	}
	if current.Address == (storage.Address{}) {
		c.Address = storage.Address{}
	}
	return c
}

// ClientClaims returns what a client may read about the buyer behind its access
// token: what both the token and the link, as it is now, allow.
func ClientClaims(s *storage.Subject) Claims {
	var names []string
	for i, scope := range claimScopes {
		if slices.Contains(s.Token.Scopes, scope) && slices.Contains(s.Link.Scopes, scope) {
			names = append(names, claimNames[i])
		}
	}
	return disclose(s.Buyer, names)
}

// OpenIDScopes returns the scopes that concern the IdP rather than a business.
func OpenIDScopes() []string { return append([]string{"openid", "offline_access"}, claimScopes...) }

// required returns the claims to share for those that a business requires.
func required(b *storage.Business) []string {
	if slices.Contains(b.RequiredClaims, "email_verified") {
		return intersect(claimNames, union(b.RequiredClaims, []string{"email"}))
	}
	return intersect(claimNames, b.RequiredClaims)
}

// GivesAccess reports whether a scope stands for anything that a buyer can allow.
func GivesAccess(scope string) bool {
	return slices.Contains(claimScopes, scope) || ucp.CapabilityOf(scope) != ""
}
