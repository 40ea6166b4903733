package buyerfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/text"
)

// rowOf reports false for an object that an export has besides its users.
func (f *File) rowOf(members object, line int) (_ Row, isUser bool) {
	if members["model"] != nil && members["fields"] != nil { // Django dumps all its models alike.
		var fields object
		if json.Unmarshal(members["fields"], &fields) != nil || fields["password"] == nil {
			return Row{}, false
		}
		members = fields
	}
	if kind := string(members["type"]); kind == `"header"` || kind == `"database"` || members["realm"] != nil {
		return Row{}, false
	}
	row := Row{Line: line}
	var named values
	named, row.Fault = f.valuesOf(members)
	if row.Fault == nil {
		row.Buyer, row.Fault = named.buyer()
	}
	return row, true
}

func (f *File) valuesOf(members object) (values, error) {
	named := values{}
	for name, member := range members {
		decoded, err := f.decoded(member)
		if err != nil {
			return nil, err
		}
		var value any
		json.Unmarshal([]byte(decoded), &value) //nolint:errcheck // It has been read as JSON once.
		switch value.(type) {
		case string, bool, float64:
			named.set(nameOf(name), text.Line(fmt.Sprint(value)))
		}
	}
	if named.first(emailNames) == "" {
		named.takeIdentifier(members["identifiers"])
	}
	if members["credentials"] != nil {
		return named, f.takeCredentials(named, members["credentials"])
	}
	return named, nil
}

// takeIdentifier finds an Auth0 user's address among their identifiers.
func (v values) takeIdentifier(member json.RawMessage) {
	var identifiers []struct {
		Type, Value string
		Verified    *bool
	}
	json.Unmarshal(member, &identifiers) //nolint:errcheck // Without them the row has no address, and is refused for that.
	for _, identifier := range identifiers {
		if identifier.Type == "email" {
			v.set("email", identifier.Value)
			if identifier.Verified != nil {
				v["emailverified"] = strconv.FormatBool(*identifier.Verified)
			}
			return
		}
	}
}

var errCredentials = errors.New("its credentials are not as Keycloak writes them")

// takeCredentials finds a Keycloak user's password.
func (f *File) takeCredentials(named values, member json.RawMessage) error {
	var credentials []struct{ Type, SecretData, CredentialData string }
	if json.Unmarshal(member, &credentials) != nil {
		return errCredentials
	}
	for _, c := range credentials {
		if c.Type != "password" {
			f.note("Authenticator apps and passkeys are not brought along. Buyers who had one must set it up again.")
			continue
		}
		hash, err := keycloakHash(c.SecretData, c.CredentialData)
		if err != nil {
			return err
		}
		named["passwordhash"] = hash
	}
	return nil
}

// keycloakHash writes a password's two JSON texts as one hash in the usual form.
func keycloakHash(secretData, credentialData string) (string, error) {
	var stored struct{ Value, Salt string }
	var made struct {
		Algorithm            string
		HashIterations       int
		AdditionalParameters map[string][]string
	}
	if json.Unmarshal([]byte(secretData), &stored) != nil || json.Unmarshal([]byte(credentialData), &made) != nil {
		return "", errCredentials
	}
	parameter := func(name, otherwise string) string {
		return cmp.Or(cmp.Or(made.AdditionalParameters[name]...), otherwise)
	}
	switch made.Algorithm {
	case "bcrypt": // An extension's, which keeps the whole hash as the value.
		return stored.Value, nil
	case "argon2":
		version := strings.Replace(parameter("version", "1.3"), "1.3", "19", 1)
		cost := fmt.Sprintf("m=%s,t=%d,p=%s", parameter("memory", "7168"), made.HashIterations, parameter("parallelism", "1"))
		return fmt.Sprintf("$argon2%s$v=%s$%s$%s$%s", parameter("type", "id"), version, cost, stored.Salt, stored.Value), nil
	}
	return fmt.Sprintf("$%s$%d$%s$%s", made.Algorithm, made.HashIterations, stored.Salt, stored.Value), nil
}
