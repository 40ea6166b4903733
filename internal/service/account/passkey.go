package account

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/ucpidp/ucp-idp/internal/base/acr"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	maxPasskeys  = 20
	ceremonyLife = 30 * time.Minute
)

// HasPasskeys reports whether buyers can use passkeys.
func (s *Service) HasPasskeys() bool { return s.webauthn != nil }

// newWebAuthn returns nil if passkeys are off, or the issuer is at an IP address, which WebAuthn does not allow.
func newWebAuthn(cfg Config) (*webauthn.WebAuthn, error) {
	if _, err := netip.ParseAddr(cfg.Issuer.Hostname()); err == nil || !cfg.Methods.Passkey {
		return nil, nil
	}
	return webauthn.New(&webauthn.Config{
		RPID:          cfg.Issuer.Hostname(),
		RPDisplayName: cfg.Name,
		RPOrigins:     []string{cfg.Issuer.Origin()},
		// A passkey stands for two factors only if it checks its holder.
		AuthenticatorSelection: protocol.AuthenticatorSelection{
			ResidentKey:        protocol.ResidentKeyRequirementRequired,
			RequireResidentKey: new(true),
			UserVerification:   protocol.VerificationRequired,
		},
	})
}

// A Ceremony is a WebAuthn challenge on its way through a page. It costs no
// disk until it is answered, so showing the sign-in page stores nothing.
type Ceremony struct {
	// Options is JSON for the browser, and Sealed comes back with its answer.
	Options, Sealed string
}

type ceremonyState struct {
	Session webauthn.SessionData
	Expires time.Time
}

// begin seals a ceremony for one browser, which binding names.
func (s *Service) begin(binding string, options any, session *webauthn.SessionData) (*Ceremony, error) {
	encoded, err := json.Marshal(options)
	if err != nil {
		return nil, err
	}
	state, err := json.Marshal(ceremonyState{*session, s.Store.Now().Add(ceremonyLife)})
	return &Ceremony{string(encoded), s.Keys.Seal("passkey "+binding, state)}, err
}

func (s *Service) resume(ctx context.Context, binding, sealed string) (state ceremonyState, _ error) {
	data, ok := s.Keys.Unseal("passkey "+binding, sealed)
	if !ok || s.webauthn == nil || json.Unmarshal(data, &state) != nil || s.Store.Now().After(state.Expires) {
		return state, refusePasskey(ctx, errors.New("its challenge has expired, or was for another browser"))
	}
	return state, nil
}

func (s *Service) spend(ctx context.Context, state ceremonyState) error {
	err := s.Store.UseOnce(ctx, "passkey "+state.Session.Challenge, time.Time{}, state.Expires)
	if errors.Is(err, storage.ErrReplayed) {
		return ErrPasskey
	}
	return err
}

func passkeyID(c *webauthn.Credential) string { return base64.RawURLEncoding.EncodeToString(c.ID) }

func findPasskey(a *storage.Account, id string) int {
	return slices.IndexFunc(a.Passkeys, func(p *storage.Passkey) bool { return p.ID == id })
}

// BeginPasskey returns the ceremony that makes a passkey, or nil if there can be none.
func (s *Service) BeginPasskey(by *storage.Session, a *storage.Account) (*Ceremony, error) {
	if s.webauthn == nil {
		return nil, nil
	}
	known := webauthn.Credentials(user{a}.WebAuthnCredentials()).CredentialDescriptors()
	options, session, err := s.webauthn.BeginRegistration(user{a}, webauthn.WithExclusions(known))
	if err != nil {
		return nil, err
	}
	return s.begin(by.Digest, options.Response, session)
}

// AddPasskey stores the passkey that the browser made.
func (s *Service) AddPasskey(ctx context.Context, by *storage.Session, sealed, answer, name string) error {
	name, err := text.Name(name)
	if err != nil {
		return err
	}
	state, err := s.resume(ctx, by.Digest, sealed)
	if err != nil {
		return err
	}
	parsed, err := protocol.ParseCredentialCreationResponseBytes(withoutExtensions(answer))
	if err != nil {
		return refusePasskey(ctx, err)
	}
	credential, err := s.webauthn.CreateCredential(user{&storage.Account{Buyer: &storage.Buyer{ID: by.Buyer}}}, state.Session, parsed)
	if err != nil {
		return refusePasskey(ctx, err)
	}
	record, err := json.Marshal(credential)
	if err != nil {
		return err
	}
	if err := s.spend(ctx, state); err != nil {
		return err
	}
	p := &storage.Passkey{
		ID:         passkeyID(credential),
		Buyer:      by.Buyer,
		Name:       cmp.Or(name, by.Browser),
		Credential: string(record),
		Created:    s.Store.Now(),
	}
	err = s.changeCredentials(ctx, by, storage.PasskeyAdded, func(a *storage.Account) error {
		a.Passkeys = append(a.Passkeys, p)
		if len(a.Passkeys) > maxPasskeys {
			return ErrManyPasskeys
		}
		return nil
	})
	if errors.Is(err, storage.ErrExists) {
		return ErrPasskey
	}
	return err
}

// RenamePasskey names a passkey.
func (s *Service) RenamePasskey(ctx context.Context, by *storage.Session, id, name string) error {
	name, err := text.Name(name)
	if err != nil {
		return err
	}
	_, err = s.Store.ChangeOwnAccount(ctx, by, func(a *storage.Account) (storage.ActivityKind, error) {
		i := findPasskey(a, id)
		if i < 0 {
			return "", storage.ErrNotFound
		}
		a.Passkeys[i].Name = name
		return "", nil
	})
	return err
}

// RemovePasskey removes a passkey.
func (s *Service) RemovePasskey(ctx context.Context, by *storage.Session, id string) error {
	a, err := s.removeWayIn(ctx, by, storage.PasskeyRemoved, func(a *storage.Account) error {
		i := findPasskey(a, id)
		if i < 0 {
			return storage.ErrNotFound
		}
		a.Passkeys = slices.Delete(a.Passkeys, i, i+1)
		return nil
	})
	if err == nil {
		s.tellChanged(ctx, a.Buyer, storage.PasskeyRemoved)
	}
	return err
}

// OfferPasskey reports whether to offer the buyer a passkey now. It does so once, and not to a buyer who has one.
func (s *Service) OfferPasskey(ctx context.Context, by *storage.Session, b *storage.Buyer) (offer bool, _ error) {
	if b.PasskeyOffered || !s.HasPasskeys() {
		return false, nil
	}
	_, err := s.Store.ChangeOwnAccount(ctx, by, func(a *storage.Account) (storage.ActivityKind, error) {
		offer = !a.Buyer.PasskeyOffered && len(a.Passkeys) == 0
		a.Buyer.PasskeyOffered = true
		return "", nil
	})
	return offer && err == nil, err
}

// BeginPasskeySignIn returns the ceremony for the browser that binding names, or nil if there can be none.
func (s *Service) BeginPasskeySignIn(binding string) (*Ceremony, error) {
	if s.webauthn == nil {
		return nil, nil
	}
	options, session, err := s.webauthn.BeginDiscoverableLogin()
	if err != nil {
		return nil, err
	}
	return s.begin(binding, options.Response, session)
}

// PasskeySignIn checks the browser's answer to that ceremony.
func (s *Service) PasskeySignIn(ctx context.Context, binding, sealed, answer string) (*Proof, error) {
	state, err := s.resume(ctx, binding, sealed)
	if err != nil {
		return nil, err
	}
	parsed, err := protocol.ParseCredentialRequestResponseBytes(withoutExtensions(answer))
	if err != nil {
		return nil, refusePasskey(ctx, err)
	}
	var credential *webauthn.Credential
	a, err := s.Store.ChangeAccount(ctx, storage.BuyerID(parsed.Response.UserHandle), func(a *storage.Account) (_ storage.ActivityKind, err error) {
		owner := func(_, _ []byte) (webauthn.User, error) {
			return signingIn{user{a}, parsed.Response.AuthenticatorData}, nil
		}
		credential, err = s.webauthn.ValidateDiscoverableLogin(owner, state.Session, parsed)
		if err == nil && credential.Authenticator.CloneWarning {
			err = errors.New("its counter has gone back, so it may have been cloned")
		}
		if err != nil {
			return "", refusePasskey(ctx, err)
		}
		record, err := json.Marshal(credential)
		p := a.Passkeys[findPasskey(a, passkeyID(credential))]
		p.Credential = string(record)
		p.Used = s.Store.Now()
		return "", err
	})
	switch {
	case errors.Is(err, storage.ErrNotFound):
		return nil, refusePasskey(ctx, errors.New("its account is unknown"))
	case err != nil:
		return nil, err
	case a.Buyer.Disabled:
		return nil, ErrDisabled
	}
	key := "hwk"
	if credential.Flags.BackupEligible { // A passkey that can be synced is not bound to hardware (RFC 8176).
		key = "swk"
	}
	return s.proof(a.Buyer, acr.Passkey, key, "user", "mfa"), s.spend(ctx, state)
}
