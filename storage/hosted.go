package storage

import (
	"context"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// Hosted ties a request, a code or a token family to a hosted business's server. It is zero for the IdP's own.
type Hosted struct {
	Business BusinessID `json:"business"`
	// Resource is the audience that the client asked for, if any.
	Resource string `json:"resource,omitempty"`
	// KeepGranted stands for include_granted_scopes=true.
	KeepGranted bool `json:"keep_granted,omitempty"`
	// ConsentGiven is the Given of the consent that it rests on, so that a later consent revives nothing.
	ConsentGiven time.Time `json:"consent_given,omitzero"`
}

// A revocation marks a hosted business's access token as ended, until it expires anyway.
type revocation struct {
	Digest  string    `json:"digest"`
	Expires time.Time `json:"expires"`
}

// LoadHosted reads the facts for a hosted business's grant or access token. The store
// has no record of those, so they describe their own family. It has an ID only
// if it has refresh tokens, and must then still exist. Token is the digest for [Store.RevokeHostedToken].
func (s *Store) LoadHosted(ctx context.Context, described *Family, token string) (*Exchange, error) {
	read := func(tx *tx) (*Exchange, error) {
		if described.ID != "" && families.get(tx, string(described.ID)) == nil {
			return nil, ErrNotFound
		}
		if token != "" && revocations.get(tx, token) != nil {
			return nil, ErrNotFound
		}
		subject := tx.familySubject(described)
		if subject == nil {
			return nil, ErrNotFound
		}
		return tx.hostedFacts(subject), nil
	}
	run := s.readByPlan(hostedPlan, string(described.Buyer), string(described.Client), string(described.Hosted.Business), string(described.ID), token)
	return result(ctx, run, read)
}

func (tx *tx) hostedFacts(subject *Subject) *Exchange {
	f := subject.Family
	x := &Exchange{Now: tx.now, Client: clients.get(tx, string(f.Client)), Subject: subject}
	x.Business = businesses.get(tx, string(f.Hosted.Business))
	if x.Client != nil && x.Business != nil {
		tx.readConsent(x)
	}
	return x
}

// RevokeHostedToken ends a hosted business's access token, which expires at the given time.
func (s *Store) RevokeHostedToken(ctx context.Context, digest string, expires time.Time) error {
	return s.write(ctx, func(tx *tx) error {
		// The extra minute keeps a replica whose clock is ahead from sweeping what another still needs.
		revocations.put(tx, &revocation{Digest: digest, Expires: expires.Add(time.Minute)})
		return nil
	})
}

// moveHosted gives every hosted business its issuer below a new one of the IdP's.
func (tx *tx) moveHosted(issuer string) {
	var moved []*Business
	for _, b := range businesses.scan(tx, table.Range{}) {
		if b.Hosted {
			b.Issuer = urls.HostedPrefix(issuer) + string(b.ID)
			moved = append(moved, b)
		}
	}
	businesses.put(tx, moved...)
}
