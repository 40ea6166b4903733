package storage

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// BuyerID is our name for a buyer. No client or business ever sees it.
type BuyerID string

// A Buyer is a person with an account.
type Buyer struct {
	ID            BuyerID `json:"id"`
	Email         string  `json:"email"`
	EmailVerified bool    `json:"email_verified,omitempty"`
	Name          string  `json:"name,omitempty"`
	Phone         string  `json:"phone,omitempty"`
	Address       Address `json:"address,omitzero"`
	Operator      bool    `json:"operator,omitempty"`
	Disabled      bool    `json:"disabled,omitempty"`
	// Generation rises when the password is replaced, a second factor added or
	// the account recovered, which voids any sign-in that began before.
	Generation int       `json:"generation,omitempty"`
	Created    time.Time `json:"created"`

	// EmailKey is derived by the store, for its index.
	EmailKey string `json:"email_key"`
	// Era is raised by the store at each new link and each recovery, and RecoveryEra is that of the last recovery.
	Era         int `json:"era,omitempty"`
	RecoveryEra int `json:"recovery_era,omitempty"`
	// PasskeyOffered is set once the buyer has been shown the offer of a passkey.
	PasskeyOffered bool `json:"passkey_offered,omitempty"`
	// Unvisited is set on an account that the operator made, until somebody signs in to it.
	Unvisited bool `json:"unvisited,omitempty"`
	// Language and Zone are the buyer's own choices, and LastLanguage is that of the pages on which they last signed in.
	Language     string `json:"language,omitempty"`
	LastLanguage string `json:"last_language,omitempty"`
	Zone         string `json:"zone,omitempty"`
	// NoReminders is set if the buyer wants no mail about waiting approvals.
	NoReminders bool `json:"no_reminders,omitempty"`
}

// An Address is a postal address, as in OpenID Connect Core §5.1.1.
type Address struct {
	Street     string `json:"street_address,omitempty"`
	Locality   string `json:"locality,omitempty"`
	Region     string `json:"region,omitempty"`
	PostalCode string `json:"postal_code,omitempty"`
	Country    string `json:"country,omitempty"`
}

// buyerByEmail finds the buyer with an address, in any spelling. Format 1 took a domain and its
// punycode for two addresses. Where it made two accounts so, each keeps its own spelling as its key.
func (tx *tx) buyerByEmail(email string) *Buyer {
	for _, spelling := range spellingsOf(email) {
		if b := buyers.first(tx, "email_key", spelling); b != nil {
			return b
		}
	}
	return nil
}

func spellingsOf(email string) []string {
	key := text.EmailKey(email)
	return slices.Compact([]string{text.Fold(strings.TrimSpace(email)), key, text.UnicodeDomain(key)})
}

func (tx *tx) putBuyer(b *Buyer) error {
	other := tx.buyerByEmail(b.Email)
	switch {
	case other == nil:
		b.EmailKey = text.EmailKey(b.Email)
	case other.ID == b.ID:
		b.EmailKey = other.EmailKey
	default:
		return ErrExists
	}
	buyers.put(tx, b)
	return nil
}

// activeBuyer returns a buyer who exists and is not disabled.
func (tx *tx) activeBuyer(id BuyerID) *Buyer {
	if b := buyers.get(tx, string(id)); b != nil && !b.Disabled {
		return b
	}
	return nil
}

// AddBuyer stores a new buyer with a password hash, which may be empty, unless the address is taken.
func (s *Store) AddBuyer(ctx context.Context, b *Buyer, password string) error {
	return s.write(ctx, func(tx *tx) error { return tx.addBuyer(b, password) })
}

func (tx *tx) addBuyer(b *Buyer, password string) error {
	if tx.setting(settingRestoring) != "" { // A server was left running on a store that had nobody.
		return ErrUnavailable
	}
	b.Created = tx.now
	if err := tx.putBuyer(b); err != nil {
		return err
	}
	credentials.put(tx, &Credentials{Buyer: b.ID, Password: password})
	return nil
}

// Buyers lists buyers by address, which is also what a search covers. A whole address is looked up by its key, and finds no other.
func (s *Store) Buyers(ctx context.Context, q Query) (Page[Buyer], error) {
	if wholeAddress.MatchString(strings.TrimSpace(q.Search)) {
		return reading(ctx, s, func(tx *tx) (p Page[Buyer], _ error) {
			if b := tx.buyerByEmail(q.Search); b != nil {
				p.Items = []*Buyer{b}
			}
			return p, nil
		})
	}
	if strings.Contains(q.Search, "@") {
		q.Search = text.EmailKey(q.Search)
	}
	return buyers.page(ctx, s, table.Range{Index: "email_key"}, q, func(b *Buyer) string { return b.EmailKey })
}

var wholeAddress = regexp.MustCompile(`^[^@]+@[^@]+\.[^@.]{2,}$`)

// SetBuyerDisabled disables or enables a buyer. Disabling signs every browser
// out and suspends the buyer's tokens. A job tells the businesses.
func (s *Store) SetBuyerDisabled(ctx context.Context, id BuyerID, disabled bool) error {
	return s.write(ctx, func(tx *tx) error {
		b := buyers.get(tx, string(id))
		switch {
		case b == nil:
			return ErrNotFound
		case b.Disabled == disabled:
			return nil
		case disabled:
			tx.signOutEverywhere(id)
			tx.addJob(&job{Subject: string(id), Kind: jobDisableBuyer, Initiator: byOperator})
		default:
			tx.addJob(&job{Subject: string(id), Kind: jobEnableBuyer, Initiator: byOperator})
		}
		b.Disabled = disabled
		return tx.putBuyer(b)
	})
}

// signOutEverywhere deletes everything with which a browser could act as the buyer.
func (tx *tx) signOutEverywhere(id BuyerID) {
	tx.takePrecedence()
	for _, r := range schema {
		if d := r.declared(); d.recovery == deletedByRecovery {
			records, _ := d.ofBuyer(id)
			r.clear(tx, records)
		}
	}
}
