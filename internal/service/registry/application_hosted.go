package registry

import (
	"bytes"
	"context"
	"errors"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
)

// ErrNoProof means that a site serves a proof file, and not the one for this application.
var ErrNoProof = errors.New("the site's proof file does not have the line for this application")

// A HostingRequest is a merchant's wish to be hosted, checked and tidied.
type HostingRequest struct {
	Site, Name string
	Scopes     []string
	// Applicant is the id of the buyer who would manage the business, if any.
	Applicant string
	// Proof is the line that the site must serve at ProofURL. It is no secret. It covers this IdP
	// and all of the request, so that nobody can use a published proof to apply on other terms.
	Proof, ProofURL string
}

// HostingRequest checks what a merchant typed, and makes no network request.
func (s *Service) HostingRequest(site, name string, scopes []string, applicant string) (HostingRequest, error) {
	var b storage.Business
	if err := s.apply(hostingInput(site, name, scopes), &b); err != nil {
		return HostingRequest{}, err
	}
	terms := strings.Join([]string{s.Issuer.String(), b.Site, b.Name, strings.Join(b.Scopes, " ")}, "\n")
	if applicant != "" {
		terms += "\n" + applicant
	}
	return HostingRequest{
		Applicant: applicant,
		Site:      b.Site,
		Name:      b.Name,
		Scopes:    b.Scopes,
		Proof:     "ucp-idp-proof=" + secret.Digest(terms),
		ProofURL:  b.Site + "/.well-known/ucp-idp-proof.txt",
	}, nil
}

func hostingInput(site, name string, scopes []string) BusinessInput {
	return BusinessInput{Hosted: new(true), Site: &site, Name: &name, Scopes: &scopes}
}

// ApplyForHosting files the application of a merchant who has no authorization server.
func (s *Service) ApplyForHosting(ctx context.Context, network string, r HostingRequest) error {
	if err := s.attemptToApply(ctx, network); err != nil {
		return err
	}
	if err := s.checkProof(ctx, r); err != nil {
		return err
	}
	now := s.Store.Now()
	return s.Store.Apply(ctx, &storage.Application{
		Site:      r.Site,
		Name:      r.Name,
		Hosted:    true,
		Applicant: r.Applicant,
		Scopes:    strings.Join(r.Scopes, " "),
		Created:   now,
		Expires:   now.Add(applicationLife),
	})
}

// checkProof wants a line of its own, since a page that merely repeats some text proves nothing.
func (s *Service) checkProof(ctx context.Context, r HostingRequest) error {
	ctx, cancel := context.WithTimeout(ctx, readTime)
	defer cancel()
	file, _, err := outbound.Get(ctx, s.HTTP, r.ProofURL)
	if err == nil {
		file, _, err = text.Decode(file)
	}
	if err != nil {
		return &Unreadable{r.Site, err}
	}
	for line := range bytes.FieldsFuncSeq(file, func(r rune) bool { return r == '\n' || r == '\r' }) {
		if strings.Trim(text.Line(string(line)), `"'`) == r.Proof {
			return nil
		}
	}
	return ErrNoProof
}

func (s *Service) approveHosting(ctx context.Context, a *storage.Application, name string) (*storage.Business, error) {
	r, err := s.HostingRequest(a.Site, a.Name, strings.Fields(a.Scopes), a.Applicant)
	if err != nil {
		return nil, err
	}
	err = s.checkProof(ctx, r)
	if errors.Is(err, ErrNoProof) {
		return nil, invalid("site", "has changed its proof file since it applied")
	}
	if err != nil {
		return nil, err
	}
	return s.AddBusiness(ctx, hostingInput(r.Site, name, r.Scopes))
}

// KitOf returns the files for a site, which are no secret, or nil if its business is not hosted here.
func (s *Service) KitOf(ctx context.Context, typed string) (*Kit, error) {
	site, err := CleanSite(typed)
	if err != nil || site == "" {
		return nil, err
	}
	b, err := s.Store.ResolveBusiness(ctx, site)
	switch {
	case errors.Is(err, storage.ErrNotFound), errors.Is(err, storage.ErrAmbiguous):
		return nil, nil
	case err != nil:
		return nil, err
	case !b.Hosted || b.Disabled:
		return nil, nil
	}
	kit, err := s.Kit(b, site)
	return &kit, err
}
