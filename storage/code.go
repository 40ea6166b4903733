package storage

import (
	"context"
	"slices"
	"time"
)

// A Code is an authorization code, or a device code that the buyer approved.
type Code struct {
	Digest      string   `json:"digest"`
	Buyer       BuyerID  `json:"buyer"`
	Client      ClientID `json:"client"`
	Scopes      []string `json:"scopes,omitempty"`
	SignIn      SignIn   `json:"sign_in"`
	Device      bool     `json:"device,omitempty"`
	RedirectURI string   `json:"redirect_uri,omitempty"`
	Challenge   string   `json:"challenge,omitempty"`
	Nonce       string   `json:"nonce,omitempty"`
	Thumbprint  string   `json:"thumbprint,omitempty"`
	// Family is set once the code has been redeemed.
	Family  FamilyID  `json:"family,omitempty"`
	Expires time.Time `json:"expires"`
	// Era is set by the store, which tells by it whether the record still belongs to the link.
	Era    int    `json:"era,omitempty"`
	Hosted Hosted `json:"hosted,omitzero"`
	// Asked holds the scopes that the client asked for, granted or not.
	Asked []string `json:"asked,omitempty"`
}

// spentCodeMemory is how long a redeemed code is recognised when it comes again.
const spentCodeMemory = 24 * time.Hour

// RedeemCode starts a token family from a code that check accepts, and returns
// the new access token's subject. A code that comes a second time, and that
// check accepts again, ends that family (RFC 6749 §4.1.2).
func (s *Store) RedeemCode(ctx context.Context, digest string, issue Issue, check func(*Code) error) (*Subject, error) {
	subject, err := writing(ctx, s, func(tx *tx) (*Subject, error) {
		c := codes.get(tx, digest)
		if c == nil {
			return nil, ErrNotFound
		}
		if err := check(c); err != nil {
			return nil, err
		}
		if c.Family != "" {
			families.remove(tx, families.get(tx, string(c.Family)))
			return nil, nil // An error would undo the removal.
		}
		c.Family = issue.Family
		c.Expires = tx.now.Add(spentCodeMemory)
		codes.put(tx, c)
		f := &Family{
			ID:         issue.Family,
			Buyer:      c.Buyer,
			Client:     c.Client,
			Scopes:     c.Scopes,
			SignIn:     c.SignIn,
			Refresh:    issue.Refresh,
			Thumbprint: issue.Thumbprint,
			Era:        c.Era,
			Hosted:     c.Hosted,
			Asked:      c.Asked,
		}
		return tx.issue(f, issue)
	})
	if err == nil && subject == nil {
		return nil, ErrReplayed
	}
	return subject, err
}

// CodeIsUnused reports whether a code could still be redeemed.
func (s *Store) CodeIsUnused(ctx context.Context, digest string) (bool, error) {
	return reading(ctx, s, func(tx *tx) (bool, error) {
		c := codes.get(tx, digest)
		return c != nil && c.Family == "", nil
	})
}

// An IssuedCode names a code that a buyer has allowed.
type IssuedCode struct {
	Digest string
	Client ClientID
	// Issued is when it was made, and SignedIn is the time of the sign-in behind it.
	Issued, SignedIn time.Time
}

// CancelCode ends one of the buyer's codes, and the family that it has started, if any. Once
// the store may have forgotten the code, it ends the client's families from the same sign-in.
func (s *Store) CancelCode(ctx context.Context, by *Session, issued IssuedCode) error {
	return s.acting(ctx, by, func(tx *tx, b *Buyer) error {
		c := codes.get(tx, issued.Digest)
		switch {
		case c != nil && c.Buyer == b.ID:
			families.remove(tx, families.get(tx, string(c.Family)))
			codes.remove(tx, c)
		case tx.now.Sub(issued.Issued) >= spentCodeMemory:
			isOfAnotherSignIn := func(f *Family) bool { return !f.SignIn.Time.Equal(issued.SignedIn) }
			families.remove(tx, slices.DeleteFunc(tx.familiesOf(b.ID, issued.Client), isOfAnotherSignIn)...)
		}
		return nil
	})
}
