package account

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
)

// user is an account as the WebAuthn library sees it.
type user struct{ *storage.Account }

func (u user) WebAuthnID() []byte          { return []byte(u.Buyer.ID) }
func (u user) WebAuthnName() string        { return u.Buyer.Email }
func (u user) WebAuthnDisplayName() string { return cmp.Or(u.Buyer.Name, u.Buyer.Email) }

func (u user) WebAuthnCredentials() (credentials []webauthn.Credential) {
	for _, p := range u.Passkeys {
		var c webauthn.Credential
		if json.Unmarshal([]byte(p.Credential), &c) == nil {
			credentials = append(credentials, c)
		}
	}
	return credentials
}

// signingIn is a user whose passkey may have moved into or out of a password manager that syncs it.
// The library would refuse that. What the authenticator says now is covered by its signature.
type signingIn struct {
	user
	now protocol.AuthenticatorData
}

func (u signingIn) WebAuthnCredentials() []webauthn.Credential {
	credentials := u.user.WebAuthnCredentials()
	for i := range credentials {
		credentials[i].Flags.BackupEligible = u.now.Flags.HasBackupEligible()
		if u.now.Flags.HasBackupEligible() && u.now.Counter == 0 { // A synced passkey does not count its uses.
			credentials[i].Authenticator.SignCount = 0
		}
	}
	return credentials
}

// withoutExtensions drops the extension outputs from a browser's answer. We ask for
// none, browsers and password managers add some, and the library would refuse those.
func withoutExtensions(answer string) []byte {
	var members map[string]json.RawMessage
	if json.Unmarshal([]byte(answer), &members) != nil {
		return []byte(answer)
	}
	delete(members, "clientExtensionResults")
	cleaned, _ := json.Marshal(members) //nolint:errchkjson // They were JSON a moment ago.
	return cleaned
}

// refusePasskey puts the cause in the request's log line, since the buyer's page does not have it.
func refusePasskey(ctx context.Context, cause error) error {
	words := cause.Error()
	if detailed, ok := errors.AsType[*protocol.Error](cause); ok {
		words += ": " + detailed.DevInfo
	}
	request.From(ctx).Err = fmt.Errorf("a passkey was refused: %s", text.Clip(text.WithoutAddresses(words), 300))
	return ErrPasskey
}
