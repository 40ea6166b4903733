package storage

import (
	"context"
	"slices"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// A Newcomer is a buyer who comes from another system, with a password hash or none.
type Newcomer struct {
	Buyer    *Buyer
	Password string
}

// ImportBuyers adds those whose addresses are free, and returns the positions of the others.
// It makes the same few round trips for any number.
func (s *Store) ImportBuyers(ctx context.Context, list []Newcomer, dryRun bool) (taken []int, _ error) {
	run := s.write
	if dryRun {
		run = s.read
	}
	var spellings []string
	for _, n := range list {
		spellings = append(spellings, spellingsOf(n.Buyer.Email)...)
	}
	err := run(table.InBackground(ctx, table.Large), func(tx *tx) error {
		if tx.setting(settingRestoring) != "" {
			return ErrUnavailable
		}
		holders := mapBy(buyers.scan(tx, table.Range{Index: "email_key", AnyOf: spellings}), func(b *Buyer) string { return b.EmailKey })
		var added []*Buyer
		var passwords []*Credentials
		taken = nil
		for i, n := range list {
			b := n.Buyer
			if slices.ContainsFunc(spellingsOf(b.Email), func(spelling string) bool { return holders[spelling] != nil }) {
				taken = append(taken, i)
				continue
			}
			b.Created = tx.now
			b.EmailKey = text.EmailKey(b.Email)
			holders[b.EmailKey] = b
			added = append(added, b)
			passwords = append(passwords, &Credentials{Buyer: b.ID, Password: n.Password})
		}
		if !dryRun {
			buyers.put(tx, added...)
			credentials.put(tx, passwords...)
		}
		return nil
	})
	return taken, err
}
