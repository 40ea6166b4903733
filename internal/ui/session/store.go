package session

import (
	"errors"
	"net/http"

	"github.com/gorilla/securecookie"
	"github.com/gorilla/sessions"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/storage"
)

// backed is a [sessions.Store] whose cookie holds a random id and nothing else.
// What the id means is in the store, so a copy of the cookie dies at sign-out.
// An id that the store does not know is a visitor's, and costs no disk.
type backed struct {
	store   *storage.Store
	codec   *securecookie.SecureCookie
	options sessions.Options
}

// The keys of a session's values.
type (
	recordKey struct{}
	buyerKey  struct{}
)

func (b *backed) Get(r *http.Request, name string) (*sessions.Session, error) {
	return sessions.GetRegistry(r).Get(b, name)
}

func (b *backed) New(r *http.Request, name string) (*sessions.Session, error) {
	s := sessions.NewSession(b, name)
	s.Options = new(b.options)
	if cookie, err := r.Cookie(name); err != nil || b.codec.Decode(name, cookie.Value, &s.ID) != nil {
		s.ID = secret.New("")
		s.IsNew = true
		return s, nil //nolint:nilerr // A missing or foreign cookie is a new visitor.
	}
	record, buyer, err := b.store.Session(r.Context(), secret.Digest(s.ID))
	if errors.Is(err, storage.ErrNotFound) {
		return s, nil
	}
	s.Values[recordKey{}] = record
	s.Values[buyerKey{}] = buyer
	return s, err
}

func (b *backed) Save(_ *http.Request, w http.ResponseWriter, s *sessions.Session) error {
	value, err := b.codec.Encode(s.Name(), s.ID)
	if err == nil {
		http.SetCookie(w, sessions.NewCookie(s.Name(), value, s.Options))
	}
	return err
}
