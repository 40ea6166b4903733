package buyerfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/storage"
)

// values holds a row's text under names that [nameOf] has reduced.
type values map[string]string

// nameOf reduces a heading or a member's name to its letters and digits, in lower case.
func nameOf(heading string) string { return strings.ToLower(secret.Typed(heading)) }

// The names under which the systems keep each thing, the best first.
var (
	emailNames    = []string{"email", "useremail", "emailaddress", "customeremail", "mail"}
	verifiedNames = []string{"emailverified", "isemailverified", "isverified", "emailconfirmed", "verified"}
	hashNames     = []string{"passwordhash", "userpass", "hashedpassword", "encryptedpassword", "passworddigest", "password", "hash"}
	firstNames    = []string{"firstname", "givenname", "billingfirstname"}
	lastNames     = []string{"lastname", "familyname", "billinglastname"}
	fullNames     = []string{"name", "fullname", "displayname"}
	enabledNames  = []string{"enabled", "isactive"}
	disabledNames = []string{"blocked", "disabled"}
	phoneNames    = []string{"phone", "phonenumber", "defaultaddressphone", "billingphone"}
	streetNames   = []string{"defaultaddressaddress1", "billingaddress1"}
	flatNames     = []string{"defaultaddressaddress2", "billingaddress2"}
	cityNames     = []string{"defaultaddresscity", "billingcity"}
	regionNames   = []string{"defaultaddressprovincecode", "billingstate"}
	postalNames   = []string{"defaultaddresszip", "billingpostcode"}
	countryNames  = []string{"defaultaddresscountrycode", "billingcountry"}
)

func isEmailName(name string) bool { return slices.Contains(emailNames, name) }

func isUsed(name string) bool {
	return slices.Contains(slices.Concat(emailNames, verifiedNames, hashNames, fullNames), name)
}

// set leaves out what databases write for nothing.
func (v values) set(name, value string) {
	if value != "" && value != "NULL" && value != `\N` {
		v[name] = value
	}
}

func (v values) first(names []string) string {
	for _, name := range names {
		if v[name] != "" {
			return v[name]
		}
	}
	return ""
}

func (v values) flag(names []string, otherwise bool) (bool, error) {
	typed := v.first(names)
	if typed == "" {
		return otherwise, nil
	}
	answer, err := text.YesOrNo(typed)
	if err != nil {
		return false, fmt.Errorf("whether it is %s %w, and is %q", names[len(names)-1], err, text.Clip(text.WithoutAddresses(typed), 40))
	}
	return answer, nil
}

func (v values) buyer() (account.Newcomer, error) {
	n := account.Newcomer{
		Email:        v.first(emailNames),
		Name:         cmp.Or(text.Line(v.first(firstNames)+" "+v.first(lastNames)), v.first(fullNames)),
		Phone:        v.first(phoneNames),
		PasswordHash: v.first(hashNames),
		Address: storage.Address{
			Street:     strings.Trim(v.first(streetNames)+", "+v.first(flatNames), ", "),
			Locality:   v.first(cityNames),
			Region:     v.first(regionNames),
			PostalCode: v.first(postalNames),
			Country:    v.first(countryNames),
		},
	}
	if strings.EqualFold(n.Name, n.Email) { // Auth0 puts the address there for want of a name.
		n.Name = ""
	}
	if strings.HasPrefix(n.PasswordHash, "!") { // Django's mark for no password.
		n.PasswordHash = ""
	}
	verified, verifiedErr := v.flag(verifiedNames, false)
	enabled, enabledErr := v.flag(enabledNames, true)
	disabled, disabledErr := v.flag(disabledNames, false)
	n.EmailVerified = verified
	n.Disabled = disabled || !enabled
	return n, errors.Join(verifiedErr, enabledErr, disabledErr)
}
