package storage

import (
	"context"
	"slices"
	"time"
)

// FamilyID names a token family.
type FamilyID string

// A Family is the tokens that descend from one code. Deleting it ends them all.
type Family struct {
	ID     FamilyID `json:"id"`
	Buyer  BuyerID  `json:"buyer"`
	Client ClientID `json:"client"`
	Scopes []string `json:"scopes,omitempty"`
	SignIn SignIn   `json:"sign_in"`
	// Refresh is the digest of the current refresh token, and Retired holds
	// those before it that may still be in their grace time.
	Refresh string    `json:"refresh"`
	Retired []Retired `json:"retired,omitempty"`
	// Thumbprint names the DPoP key to which the family was bound at its start.
	// A refresh never binds it, or a thief could lock the owner out of it.
	Thumbprint string    `json:"thumbprint,omitempty"`
	StepUps    []StepUp  `json:"step_ups,omitempty"`
	Expires    time.Time `json:"expires"`
	// Era is set by the store, which tells by it whether the record still belongs to the link.
	Era    int    `json:"era,omitempty"`
	Hosted Hosted `json:"hosted,omitzero"`
	// Asked holds the scopes that the client asked for, granted or not. Format 1 did not keep them.
	Asked []string `json:"asked,omitempty"`
}

// Retired is a refresh token that has been replaced.
type Retired struct {
	Digest string    `json:"digest"`
	Until  time.Time `json:"until"`
}

// A StepUp is a later sign-in that holds for one family at one business.
type StepUp struct {
	Family   FamilyID   `json:"family"`
	Business BusinessID `json:"business"`
	SignIn   SignIn     `json:"sign_in"`
	// Demand is what it was given for, at Time.
	Demand Demand    `json:"demand"`
	Time   time.Time `json:"time"`
}

// Bounds on a family's lists. The oldest entry makes room.
const (
	maxRetired = 16
	maxStepUps = 20
)

// An AccessToken works until it expires or its family ends.
type AccessToken struct {
	Digest     string    `json:"digest"`
	Family     FamilyID  `json:"family"`
	Scopes     []string  `json:"scopes,omitempty"`
	Thumbprint string    `json:"thumbprint,omitempty"`
	Expires    time.Time `json:"expires"`
}

// A Subject is a working token with its family and its buyer.
type Subject struct {
	// Token is nil when the subject was found by a refresh token, and for a hosted business, whose access tokens are not stored.
	Token  *AccessToken
	Family *Family
	Buyer  *Buyer
	Link   *Link
}

// An Issue describes a new pair of tokens, by their digests.
type Issue struct {
	Family          FamilyID
	Access, Refresh string
	// Scopes narrows the access token; nil leaves it the family's. It cannot widen it.
	Scopes                  []string
	Thumbprint              string
	AccessLife, RefreshLife time.Duration
	// Business is the hosted one whose server was asked, if any. It only tells the store what to read ahead.
	Business BusinessID
	// DecideHosted must accept the facts, if the family is a hosted business's. Its error undoes everything.
	DecideHosted func(*Exchange) error
}

func (tx *tx) issue(f *Family, issue Issue) (*Subject, error) {
	subject, err := found(tx.familySubject(f))
	if err != nil {
		return nil, err
	}
	f.Expires = tx.now.Add(issue.RefreshLife)
	families.put(tx, f)
	if f.Hosted.Business != "" {
		if issue.DecideHosted == nil {
			return nil, ErrNotFound
		}
		return subject, issue.DecideHosted(tx.hostedFacts(subject))
	}
	subject.Token = &AccessToken{
		Digest:     issue.Access,
		Family:     f.ID,
		Scopes:     f.Scopes,
		Thumbprint: issue.Thumbprint,
		Expires:    tx.now.Add(issue.AccessLife),
	}
	if issue.Scopes != nil {
		subject.Token.Scopes = slices.DeleteFunc(slices.Clone(issue.Scopes), func(scope string) bool { return !slices.Contains(f.Scopes, scope) })
	}
	accessTokens.put(tx, subject.Token)
	return subject, nil
}

func (tx *tx) subject(digest string) *Subject {
	t := accessTokens.get(tx, digest)
	if t == nil {
		return nil
	}
	f := families.get(tx, string(t.Family))
	if f == nil {
		return nil
	}
	s := tx.familySubject(f)
	if s != nil {
		s.Token = t
	}
	return s
}

// familySubject returns the subject of a family whose buyer and link still stand behind it.
func (tx *tx) familySubject(f *Family) *Subject {
	b := tx.activeBuyer(f.Buyer)
	if b == nil {
		return nil
	}
	l := links.get(tx, string(f.Buyer), string(f.Client))
	if !l.holdsAccess(b, f.Era) {
		return nil
	}
	return &Subject{Family: f, Buyer: b, Link: l}
}

// AccessSubject returns the subject of a working access token.
func (s *Store) AccessSubject(ctx context.Context, digest string) (*Subject, error) {
	read := func(tx *tx) (*Subject, error) { return found(tx.subject(digest)) }
	return result(ctx, s.readByPlan(subjectPlan, digest), read)
}

// RefreshSubject returns the subject of a working refresh token.
func (s *Store) RefreshSubject(ctx context.Context, family FamilyID, digest string) (*Subject, error) {
	return reading(ctx, s, func(tx *tx) (*Subject, error) {
		f := families.get(tx, string(family))
		if f == nil || f.Refresh != digest && !f.inGrace(digest, tx.now) {
			return nil, ErrNotFound
		}
		return found(tx.familySubject(f))
	})
}

func (f *Family) inGrace(digest string, now time.Time) bool {
	return slices.ContainsFunc(f.Retired, func(r Retired) bool { return r.Digest == digest && now.Before(r.Until) })
}

// RotateRefreshToken issues tokens in a family that check accepts.
//
// The current refresh token is replaced by issue.Refresh, and keeps working for
// the grace time, during which it gets an access token and moves nothing. Any
// other token of the family is a copy in the wrong hands, and ends the family
// (RFC 9700 §4.14.2).
func (s *Store) RotateRefreshToken(ctx context.Context, presented string, grace time.Duration, issue Issue, check func(*Family) error) (*Subject, error) {
	run := s.writeByPlan(refreshPlan, string(issue.Family))
	if issue.Business != "" {
		run = s.writeByPlan(hostedRefreshPlan, string(issue.Family), string(issue.Business))
	}
	subject, err := result(ctx, run, func(tx *tx) (*Subject, error) {
		f := families.get(tx, string(issue.Family))
		if f == nil {
			return nil, ErrNotFound
		}
		if err := check(f); err != nil {
			return nil, err
		}
		switch {
		case f.Refresh == presented:
			f.Retired = slices.DeleteFunc(f.Retired, func(r Retired) bool { return !tx.now.Before(r.Until) })
			f.Retired = appendBounded(f.Retired, Retired{presented, tx.now.Add(grace)}, maxRetired)
			f.Refresh = issue.Refresh
		case !f.inGrace(presented, tx.now):
			families.remove(tx, f)
			return nil, nil // An error would undo the removal.
		}
		return tx.issue(f, issue)
	})
	if err == nil && subject == nil {
		return nil, ErrReplayed
	}
	return subject, err
}

// RevokeFamily ends a family, if it is the client's.
func (s *Store) RevokeFamily(ctx context.Context, client ClientID, id FamilyID) error {
	return s.write(ctx, func(tx *tx) error {
		if f := families.get(tx, string(id)); f != nil && f.Client == client {
			families.remove(tx, f)
		}
		return nil
	})
}

// RevokeAccessToken ends one access token, if it is the client's.
func (s *Store) RevokeAccessToken(ctx context.Context, client ClientID, digest string) error {
	return s.write(ctx, func(tx *tx) error {
		if t := accessTokens.get(tx, digest); t != nil {
			if f := families.get(tx, string(t.Family)); f != nil && f.Client == client {
				accessTokens.remove(tx, t)
			}
		}
		return nil
	})
}

func (tx *tx) stepUp(up StepUp) {
	if f := families.get(tx, string(up.Family)); f != nil {
		f.StepUps = slices.DeleteFunc(f.StepUps, func(old StepUp) bool { return old.Business == up.Business })
		f.StepUps = appendBounded(f.StepUps, up, maxStepUps)
		families.put(tx, f)
	}
}

func (tx *tx) familiesOf(buyer BuyerID, client ClientID) []*Family {
	return slices.DeleteFunc(families.scan(tx, where("buyer", string(buyer))), func(f *Family) bool { return f.Client != client })
}

func (tx *tx) dropStepUps(buyer BuyerID, client ClientID, at []BusinessID) {
	var changed []*Family
	for _, f := range tx.familiesOf(buyer, client) {
		before := len(f.StepUps)
		f.StepUps = slices.DeleteFunc(f.StepUps, func(up StepUp) bool { return slices.Contains(at, up.Business) })
		if len(f.StepUps) < before {
			changed = append(changed, f)
		}
	}
	families.put(tx, changed...)
}

func appendBounded[T any](list []T, item T, most int) []T {
	list = append(list, item)
	return list[max(0, len(list)-most):]
}
