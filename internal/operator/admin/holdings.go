package admin

import (
	"context"
	"errors"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

// consentsShown bounds one reply.
const consentsShown = 200

// Access is all by which a buyer, or a platform for them, gets in.
type Access struct {
	Buyer    Buyer          `json:"buyer"`
	Methods  []SignInMethod `json:"methods"`
	Sessions []Session      `json:"sessions"`
	Links    []BuyerLink    `json:"links"`
	Consents []BuyerConsent `json:"consents"`
	// Next is the "after" that brings further consents.
	Next string `json:"next,omitempty"`
}

// A SignInMethod is a password, an authenticator app, a passkey, or an account at another provider.
type SignInMethod struct {
	ID   string `json:"id"`
	Kind string `json:"kind"`
	Name string `json:"name"`
}

// A Session is a browser that is signed in.
type Session struct {
	ID       string    `json:"id"`
	Browser  string    `json:"browser"`
	SignedIn time.Time `json:"signed_in"`
}

// A BuyerLink is a client that the buyer has linked.
type BuyerLink struct {
	Platform storage.ClientID `json:"platform"`
	Name     string           `json:"name"`
	Standing bool             `json:"standing"`
	Created  time.Time        `json:"created"`
}

// A BuyerConsent is a consent that holds now.
type BuyerConsent struct {
	Platform   storage.ClientID   `json:"platform"`
	Business   storage.BusinessID `json:"business"`
	Name       string             `json:"name"`
	Scopes     []string           `json:"scopes"`
	FullAccess bool               `json:"full_access"`
	Claims     []string           `json:"claims"`
	Given      time.Time          `json:"given"`
	Ends       time.Time          `json:"ends,omitzero"`
}

// BuyerAccess shows nothing unless the audit log has taken note.
func (s *Service) BuyerAccess(ctx context.Context, name, after string) (Access, error) {
	a, err := s.findAccount(ctx, name)
	if err != nil {
		return Access{}, err
	}
	access := Access{Buyer: buyerView(a.Buyer), Methods: methodsOf(a), Sessions: []Session{}}
	sessions, err := s.Store.Sessions(ctx, a.Buyer.ID)
	if err != nil {
		return Access{}, err
	}
	for _, session := range sessions {
		access.Sessions = append(access.Sessions, Session{ID: sessionID(session), Browser: session.Browser, SignedIn: session.SignIn.Time})
	}
	err = s.readLinks(ctx, &access, after)
	if err := s.audit(ctx, "buyer.view", string(a.Buyer.ID), err); err != nil {
		return Access{}, err
	}
	return access, nil
}

// sessionID is not the digest, which the buyer's own pages use.
func sessionID(s *storage.Session) string { return secret.Digest("operator " + s.Digest)[:12] }

// readLinks takes after as a client's id and a business's, with a space between.
func (s *Service) readLinks(ctx context.Context, access *Access, after string) error {
	client, business, _ := strings.Cut(after, " ")
	o, err := s.Store.Select(ctx, access.Buyer.ID, storage.Selection{
		Limit:  consentsShown,
		Client: storage.ClientID(client),
		After:  storage.BusinessID(business),
	})
	if err != nil {
		return err
	}
	access.Links = []BuyerLink{}
	for _, l := range o.Links {
		if c := o.Clients[l.Client]; c != nil {
			access.Links = append(access.Links, BuyerLink{Platform: c.ID, Name: c.Name, Standing: s.Consents.Standing(l) != nil, Created: l.Created})
		}
		if past, unread := o.Unread[l.Client]; unread && access.Next == "" && string(l.Client) >= client {
			access.Next = string(l.Client) + " " + string(past)
		}
	}
	access.Consents = []BuyerConsent{}
	for _, h := range consent.Holdings(o) {
		access.Consents = append(access.Consents, consentView(h.Consent, h.Business))
	}
	return nil
}

func consentView(c *storage.Consent, b *storage.Business) BuyerConsent {
	scopes, full := consent.Approved(c, b)
	return BuyerConsent{
		Platform:   c.Client,
		Business:   b.ID,
		Name:       b.Name,
		Scopes:     array(scopes),
		FullAccess: full,
		Claims:     array(c.Claims),
		Given:      c.Given,
		Ends:       c.Ends,
	}
}

// accessOperation pages a buyer's consents.
func (s *Service) accessOperation() operation {
	return operation{
		method:  http.MethodGet,
		path:    "/buyers/{id}/access",
		summary: "Show a buyer's sign-in methods, sessions, links and consents",
		query:   []string{"after"},
		in:      reflect.TypeFor[None](),
		out:     reflect.TypeFor[Access](),
		run: func(_ http.ResponseWriter, r *http.Request) (any, error) {
			return s.BuyerAccess(r.Context(), r.PathValue("id"), r.URL.Query().Get("after"))
		},
	}
}

func methodsOf(a *storage.Account) []SignInMethod {
	methods := []SignInMethod{}
	for _, m := range account.WaysIn(a) {
		methods = append(methods, SignInMethod{ID: m.ID, Kind: m.Kind, Name: m.Name})
	}
	return methods
}

// EndInput names one thing to end: a sign-in method, a session or "all", a link, or with Business a consent.
// A business without a platform ends its consents for every platform.
type EndInput struct {
	Method   string `json:"method,omitempty"`
	Session  string `json:"session,omitempty"`
	Platform string `json:"platform,omitempty"`
	Business string `json:"business,omitempty"`
}

// EndAccess takes access away. No operation gives any.
func (s *Service) EndAccess(ctx context.Context, name string, in EndInput) (None, error) {
	b, err := s.findBuyer(ctx, name)
	if err != nil {
		return None{}, err
	}
	switch {
	case in.Method != "" && in == EndInput{Method: in.Method}:
		err = s.Accounts.RemoveWayIn(audited(ctx, "buyer.end-method", string(b.ID)), b.ID, strings.TrimSpace(in.Method))
		if errors.Is(err, account.ErrOnlyWayIn) {
			return None{}, &registry.Invalid{Field: "method", Problem: err.Error()}
		}
		return None{}, named(err, "sign-in method", in.Method)
	case in.Session != "" && in == EndInput{Session: in.Session}:
		return None{}, s.endSessions(ctx, b.ID, strings.TrimSpace(in.Session))
	case in.Method == "" && in.Session == "" && in != EndInput{}:
		return None{}, s.endLink(ctx, b.ID, storage.ClientID(strings.TrimSpace(in.Platform)), in.Business)
	}
	return None{}, &registry.Invalid{Field: "request", Problem: "must name one thing to end: --method, --session, --platform, --business, or those last two"}
}

func (s *Service) endSessions(ctx context.Context, buyer storage.BuyerID, id string) error {
	matches := func(session *storage.Session) bool { return id == "all" || sessionID(session) == id }
	sessions, err := s.Store.Sessions(ctx, buyer)
	if err != nil {
		return err
	}
	if id != "all" && !slices.ContainsFunc(sessions, matches) {
		return &registry.Invalid{Field: "session", Problem: "is none of the buyer's; `idp buyer access` lists them"}
	}
	return s.Store.EndSessionsOf(audited(ctx, "buyer.end-session", string(buyer)), buyer, matches)
}

func (s *Service) endLink(ctx context.Context, buyer storage.BuyerID, platform storage.ClientID, business string) error {
	o, err := s.Store.Select(ctx, buyer, storage.Selection{})
	if err != nil {
		return err
	}
	if platform != "" && o.Clients[platform] == nil {
		return named(storage.ErrNotFound, "link with", string(platform))
	}
	if business == "" {
		return s.Consents.DisconnectFor(audited(ctx, "buyer.end-link", string(buyer)), buyer, platform)
	}
	b, err := s.findBusiness(ctx, business)
	if err != nil {
		return err
	}
	return s.Consents.WithdrawFor(audited(ctx, "buyer.end-consent", string(buyer)), buyer, platform, b.ID)
}
