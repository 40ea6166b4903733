package storage

import (
	"context"
	"reflect"
	"slices"
	"time"
)

// Credentials are what a buyer knows.
type Credentials struct {
	Buyer BuyerID `json:"buyer"`
	// Password is a hash, or empty for none.
	Password string `json:"password"`
	// TOTP is the sealed seed, and TOTPStep the last time step that was used.
	TOTP     string `json:"totp,omitempty"`
	TOTPStep int64  `json:"totp_step,omitempty"`
	// RecoveryCodes are the digests of the unused ones.
	RecoveryCodes []string `json:"recovery_codes,omitempty"`
}

// A Passkey is a WebAuthn credential.
type Passkey struct {
	ID    string  `json:"id"`
	Buyer BuyerID `json:"buyer"`
	Name  string  `json:"name"`
	// Credential is the WebAuthn credential record, as JSON.
	Credential string    `json:"credential"`
	Created    time.Time `json:"created"`
	Used       time.Time `json:"used,omitzero"`
}

// An Account is a buyer with all the ways to sign in.
type Account struct {
	Buyer       *Buyer
	Credentials *Credentials
	Passkeys    []*Passkey
	Identities  []*Identity
}

func (tx *tx) account(b *Buyer) (*Account, error) {
	if b == nil {
		return nil, ErrNotFound
	}
	c, err := found(credentials.get(tx, string(b.ID)))
	return &Account{
		Buyer:       b,
		Credentials: c,
		Passkeys:    passkeys.scan(tx, where("buyer", string(b.ID))),
		Identities:  identities.scan(tx, where("buyer", string(b.ID))),
	}, err
}

// Account returns a buyer's account.
func (s *Store) Account(ctx context.Context, id BuyerID) (*Account, error) {
	return reading(ctx, s, func(tx *tx) (*Account, error) { return tx.account(buyers.get(tx, string(id))) })
}

// AccountByEmail finds an account, whatever the address's letter case, surrounding spaces or spelling of its domain.
func (s *Store) AccountByEmail(ctx context.Context, email string) (*Account, error) {
	return reading(ctx, s, func(tx *tx) (*Account, error) {
		return tx.account(tx.buyerByEmail(email))
	})
}

// An AccountChange edits an account in place, and returns the entry for the
// buyer's activity, or "" for none.
type AccountChange func(*Account) (ActivityKind, error)

// ChangeAccount applies a change that no session asked for: the operator's, or
// the use of a second factor during a sign-in.
func (s *Store) ChangeAccount(ctx context.Context, id BuyerID, change AccountChange) (*Account, error) {
	return writing(ctx, s, func(tx *tx) (*Account, error) {
		return tx.changeAccount(buyers.get(tx, string(id)), change)
	})
}

// RestrictAccount applies the operator's removal of a credential, and signs every browser out.
func (s *Store) RestrictAccount(ctx context.Context, id BuyerID, change AccountChange) (*Account, error) {
	return writing(ctx, s, func(tx *tx) (*Account, error) {
		b, err := found(buyers.get(tx, string(id)))
		if err != nil {
			return nil, err
		}
		tx.actAsOperator()
		b.Generation++
		tx.signOutEverywhere(id)
		return tx.changeAccount(b, change)
	})
}

// ChangeOwnAccount applies a change that the buyer asked for. If it raises the
// buyer's generation, every other browser is signed out.
func (s *Store) ChangeOwnAccount(ctx context.Context, by *Session, change AccountChange) (*Account, error) {
	return writing(ctx, s, func(tx *tx) (*Account, error) {
		b, err := tx.actor(by)
		if err != nil {
			return nil, err
		}
		generation := b.Generation
		a, err := tx.changeAccount(b, change)
		if err == nil && b.Generation != generation {
			tx.endSessions(b.ID, func(other *Session) bool { return other.Digest != by.Digest })
		}
		return a, err
	})
}

func (tx *tx) changeAccount(b *Buyer, change AccountChange) (*Account, error) {
	a, err := tx.account(b)
	if err != nil {
		return nil, err
	}
	before := slices.Clone(a.Passkeys)
	identitiesBefore := slices.Clone(a.Identities)
	kind, err := change(a)
	if err != nil {
		return nil, err
	}
	tx.takePrecedence()
	if err := tx.replaceIdentities(identitiesBefore, a.Identities); err != nil {
		return nil, err
	}
	passkeys.remove(tx, slices.DeleteFunc(before, func(p *Passkey) bool { return slices.Contains(a.Passkeys, p) })...)
	for _, p := range a.Passkeys {
		switch old := passkeys.get(tx, p.ID); {
		case old != nil && old.Buyer != b.ID:
			return nil, ErrExists
		case !reflect.DeepEqual(old, p):
			passkeys.put(tx, p)
		}
	}
	credentials.put(tx, a.Credentials)
	if kind != "" {
		tx.record(Activity{Buyer: b.ID, Kind: kind})
	}
	return a, tx.putBuyer(b)
}

// RecoverAccount uses up a ticket to give an account back to its owner. Along
// with the change, it ends every session, token family, code and approval, so
// that whoever else had the account keeps nothing.
//
// If the change proves the address for the first time, somebody else may have
// registered it, and so all its links, blocks, activity and portals go too. Its
// refusals stay, since they can only make the owner be asked.
func (s *Store) RecoverAccount(ctx context.Context, ticket string, change AccountChange) (*Account, error) {
	return writing(ctx, s, func(tx *tx) (*Account, error) {
		t := tickets.get(tx, ticket)
		if t == nil {
			return nil, ErrNotFound
		}
		b := tx.activeBuyer(t.Buyer)
		if b == nil {
			return nil, ErrNotFound
		}
		return tx.recoverAccount(b, change)
	})
}

// ReclaimAccount returns the account of an address that has just been proved. If that
// is its first proof, it does what [Store.RecoverAccount] does, and otherwise nothing.
func (s *Store) ReclaimAccount(ctx context.Context, email string, change AccountChange) (*Account, error) {
	return writing(ctx, s, func(tx *tx) (*Account, error) {
		b := tx.buyerByEmail(email)
		if b == nil || b.EmailVerified || b.Disabled {
			return tx.account(b)
		}
		return tx.recoverAccount(b, change)
	})
}

func (tx *tx) recoverAccount(b *Buyer, change AccountChange) (*Account, error) {
	b.Generation++
	b.Era++
	b.RecoveryEra = b.Era
	tx.signOutEverywhere(b.ID)
	return tx.changeAccount(b, func(a *Account) (ActivityKind, error) {
		proved := b.EmailVerified
		kind, err := change(a)
		followUp := &job{Subject: string(b.ID), Kind: jobRecover, Era: b.Era - 1, Initiator: byBuyer}
		if b.EmailVerified && !proved {
			tx.endLinks(tx.cause(), links.scan(tx, under(string(b.ID))))
			managers.clear(tx, under(string(b.ID)))
			followUp.Kind = jobReclaim
		}
		tx.addJob(followUp)
		return kind, err
	})
}
