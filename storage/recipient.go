package storage

import (
	"context"
	"strconv"
	"time"
)

// A Recipient says where an event goes, and how it is addressed and signed.
type Recipient struct {
	Name   string `json:"name"`
	Issuer string `json:"issuer"`
	// Endpoint is empty if nobody is to be told.
	Endpoint  string `json:"endpoint,omitempty"`
	Algorithm string `json:"algorithm,omitempty"`
}

// A formerRecipient is a business as it was before it was removed or its
// consents were ended. That is who holds the tokens: whoever has the business's
// record after a move has never heard of those buyers, and must not.
type formerRecipient struct {
	Business  BusinessID `json:"business"`
	Epoch     string     `json:"epoch"`
	Recipient Recipient  `json:"recipient"`
	Expires   time.Time  `json:"expires"`
	// Replaced is set if the endpoint changed along with the epoch, as when an issuer changes hands.
	Replaced bool `json:"replaced,omitempty"`
}

func recipientOf(b *Business) Recipient {
	return Recipient{Name: b.Name, Issuer: b.Issuer, Endpoint: b.EventsEndpoint, Algorithm: b.Algorithm}
}

// keepRecipient remembers a business for longer than the last event for it can wait.
func (tx *tx) keepRecipient(b *Business, replaced bool) {
	formerRecipients.put(tx, &formerRecipient{
		Business:  b.ID,
		Epoch:     strconv.Itoa(b.Epoch),
		Recipient: recipientOf(b),
		Expires:   tx.now.Add(2 * eventLife),
		Replaced:  replaced,
	})
}

func (tx *tx) recipients(list []*Event) map[*Event]Recipient {
	current := tx.businessesByID(fieldOf(list, func(e *Event) BusinessID { return e.Business }))
	var keys [][]string
	for _, e := range list {
		if b := current[e.Business]; b == nil || b.Epoch != e.Epoch {
			keys = append(keys, []string{string(e.Business), strconv.Itoa(e.Epoch)})
		}
	}
	formers := mapBy(formerRecipients.getLive(tx, keys), func(f *formerRecipient) string { return string(f.Business) + " " + f.Epoch })
	found := make(map[*Event]Recipient, len(list))
	for _, e := range list {
		b := current[e.Business]
		former := formers[string(e.Business)+" "+strconv.Itoa(e.Epoch)]
		switch {
		case b != nil && b.Epoch == e.Epoch:
			found[e] = recipientOf(b)
		case former == nil:
		case b != nil && b.Issuer == former.Recipient.Issuer && !former.Replaced: // It has not moved, so a corrected endpoint counts.
			found[e] = recipientOf(b)
		default:
			found[e] = former.Recipient
		}
	}
	return found
}

// Recipients says where each event goes.
func (s *Store) Recipients(ctx context.Context, list []*Event) (map[*Event]Recipient, error) {
	return reading(ctx, s, func(tx *tx) (map[*Event]Recipient, error) { return tx.recipients(list), nil })
}
