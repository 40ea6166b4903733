package account

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
)

// An Identity is a person as another provider has just described them. None of it comes from a browser.
type Identity struct {
	Upstream storage.UpstreamID `json:"upstream"`
	// Provider is the upstream's name.
	Provider string `json:"provider"`
	Subject  string `json:"subject"`
	Email    string `json:"email,omitempty"`
	// Vouched is set if the provider vouches that Email is theirs.
	Vouched bool   `json:"vouched,omitempty"`
	Name    string `json:"name,omitempty"`
	// SignedIn is when they signed in there, or zero if it did not say.
	SignedIn time.Time `json:"signed_in,omitzero"`
}

// Label names the person at their provider, for the buyer.
func (i Identity) Label() string { return text.Clip(cmp.Or(i.Email, i.Name), text.MaxName) }

func (i Identity) of(buyer storage.BuyerID) *storage.Identity {
	return &storage.Identity{Upstream: i.Upstream, Subject: i.Subject, Buyer: buyer, Label: i.Label()}
}

// IdentityAt returns an account's identity at an upstream, or nil.
func IdentityAt(a *storage.Account, upstream storage.UpstreamID) *storage.Identity {
	for _, identity := range a.Identities {
		if identity.Upstream == upstream {
			return identity
		}
	}
	return nil
}

// ErrNotLinked means that an identity has no account, and gets none by itself. The buyer must sign in, and then link it.
var ErrNotLinked = errors.New("the identity is linked to no account")

// SignInAs signs in the buyer to whom an identity is linked. If mayCreate is set, a stranger
// gets a new account. An address never leads to an account that exists, whoever vouches for it.
func (s *Service) SignInAs(ctx context.Context, i Identity, mayCreate bool) (*Proof, error) {
	a, err := s.Store.AccountByIdentity(ctx, i.Upstream, i.Subject)
	if errors.Is(err, storage.ErrNotFound) {
		err = ErrNotLinked
		if mayCreate {
			a, err = s.createFor(ctx, i)
		}
	}
	if err != nil {
		return nil, err
	}
	in := s.oneFactor("fed")
	if i.SignedIn.IsZero() {
		in.Undated = true
	} else {
		in.Time = i.SignedIn
	}
	return s.afterFirstFactor(ctx, a, in)
}

// createFor takes an address that nobody vouches for only where there is no mail, as a sign-up with a password does.
func (s *Service) createFor(ctx context.Context, i Identity) (*storage.Account, error) {
	email, err := CleanEmail(i.Email)
	if err != nil || s.SignUpClosed || !i.Vouched && s.Mail != nil {
		return nil, ErrNotLinked
	}
	b := &storage.Buyer{ID: newBuyerID(), Email: email, EmailVerified: i.Vouched, Name: text.Clip(i.Name, text.MaxName)}
	err = s.Store.AddBuyerWithIdentity(ctx, b, i.of(b.ID))
	if err != nil && !errors.Is(err, storage.ErrExists) && !errors.Is(err, storage.ErrIdentityTaken) {
		return nil, expired(err)
	}
	a, err := s.Store.AccountByIdentity(ctx, i.Upstream, i.Subject) // Another tab may have been first.
	if errors.Is(err, storage.ErrNotFound) {
		return nil, ErrNotLinked
	}
	return a, err
}

// HoldIdentity keeps an identity while its person signs in. The token must stay in their browser.
func (s *Service) HoldIdentity(ctx context.Context, i Identity, next string) (token string, _ error) {
	return s.issue(ctx, forIdentity, ticket{Identity: &i, Next: next})
}

// HeldIdentity returns what [Service.HoldIdentity] kept.
func (s *Service) HeldIdentity(ctx context.Context, token string) (_ Identity, next string, _ error) {
	t, err := s.read(ctx, forIdentity, token)
	if err != nil {
		return Identity{}, "", err
	}
	return *t.Identity, t.Next, nil
}

// ReleaseIdentity uses a held identity up. It fails for all but the first caller.
func (s *Service) ReleaseIdentity(ctx context.Context, token string) error {
	return s.use(ctx, forIdentity, token)
}

// Link lets an identity sign in to the account of a session, which must have just signed in.
func (s *Service) Link(ctx context.Context, by *storage.Session, i Identity) error {
	if !s.Fresh(by) {
		return ErrExpired
	}
	isNew := false
	a, err := s.Store.ChangeOwnAccount(ctx, by, func(a *storage.Account) (storage.ActivityKind, error) {
		linked := IdentityAt(a, i.Upstream)
		isNew = linked == nil
		switch {
		case isNew:
			a.Identities = append(a.Identities, i.of(a.Buyer.ID))
			return storage.UpstreamLinked, nil
		case linked.Subject != i.Subject:
			return "", ErrAlreadyLinked
		}
		return "", nil
	})
	if errors.Is(err, storage.ErrIdentityTaken) {
		return ErrIdentityTaken
	}
	if err == nil && isNew {
		s.tellOfProvider(ctx, a.Buyer, "mail.service_linked", i.Provider)
	}
	return expired(err)
}

// Unlink ends an upstream's way into the account.
func (s *Service) Unlink(ctx context.Context, by *storage.Session, u *storage.Upstream) error {
	a, err := s.removeWayIn(ctx, by, storage.UpstreamUnlinked, func(a *storage.Account) error {
		linked := IdentityAt(a, u.ID)
		if linked == nil {
			return storage.ErrNotFound
		}
		a.Identities = slices.DeleteFunc(a.Identities, func(i *storage.Identity) bool { return i == linked })
		a.Buyer.Generation++ // Whoever came in that way is signed out.
		return nil
	})
	if err == nil {
		s.tellOfProvider(ctx, a.Buyer, "mail.service_unlinked", u.Name)
	}
	return err
}
