package web

import (
	"errors"
	"net/http"
	"net/url"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

// showConsent takes a pending authorization as far as it can go without the
// buyer, and then asks.
func (p *pages) showConsent(v *page.Visit) error {
	a, err := p.authorization(v)
	if errors.Is(err, storage.ErrNotFound) {
		return p.showWayBack(v)
	} else if err != nil {
		return err
	}
	var proposal *consent.Proposal
	if v.Buyer != nil {
		if proposal, err = p.Consents.Propose(v.Context(), v.Session, a); err != nil {
			return err
		}
	}
	switch {
	case a.Silent && (proposal == nil || proposal.Unmet != consent.Met || !p.isHinted(v, a, proposal.Client)):
		return p.giveUp(v, a, "login_required")
	case a.Silent && !proposal.Settled:
		return p.giveUp(v, a, "consent_required")
	case proposal == nil:
		return storage.ErrSignedOut
	case !p.isHinted(v, a, proposal.Client):
		return v.Render(http.StatusOK, otherAccountPage(proposal.Client))
	case a.Hosted.Business != "" && len(proposal.Offers) == 0: // The business was disabled in the meantime.
		return storage.ErrNotFound
	case proposal.Unmet == consent.NeedsRecent:
		v.Redirect("/signin", "again", "1", "next", v.Route())
		return nil
	case proposal.Settled && proposal.Unmet == consent.Met:
		return p.allow(v, a, nil)
	}
	return v.Render(http.StatusOK, consentPage(a, proposal))
}

// authorization returns the page's request. A device's needs its user code, which the page shows.
func (p *pages) authorization(v *page.Visit) (*storage.Authorization, error) {
	a, err := p.Store.Authorization(v.Context(), v.R.PathValue("id"))
	if err == nil && a.IsDevice() && !secret.Equal(a.UserCode, p.Keys.UserCode(v.Field("user_code"))) {
		return nil, storage.ErrNotFound
	}
	return a, err
}

// isHinted reports whether the buyer is the one whom the client's id_token_hint named, if it named any.
func (p *pages) isHinted(v *page.Visit, a *storage.Authorization, client *storage.Client) bool {
	return a.Subject == "" || a.Subject == p.Keys.ClientSubject(v.Buyer.ID, client)
}

func (p *pages) answerConsent(v *page.Visit) error {
	if v.Field("decision") != "allow" {
		return p.declineConsent(v)
	}
	choices, err := readChoices(v.R.PostForm)
	if err != nil {
		return err
	}
	a, err := p.authorization(v)
	if errors.Is(err, storage.ErrNotFound) {
		return p.allowLate(v, choices)
	} else if err != nil {
		return err
	}
	client, err := p.Store.Client(v.Context(), a.Client)
	if err != nil {
		return err
	}
	if !p.isHinted(v, a, client) {
		return page.Status(http.StatusForbidden)
	}
	return p.allow(v, a, &consent.Answer{
		Own:      v.R.PostForm["own"],
		Choices:  choices,
		Standing: readStanding(v.R.PostForm),
	})
}

func (p *pages) declineConsent(v *page.Visit) error {
	shown, _ := readChoices(v.R.PostForm) // A no counts even on a form that cannot be read.
	a, err := p.authorization(v)
	if err == nil {
		err = p.Consents.Decline(v.Context(), v.Session, a.ID, shown)
	}
	if errors.Is(err, storage.ErrNotFound) {
		return p.declineAnswered(v, shown)
	}
	if err != nil {
		return err
	}
	return p.answerClient(v, a, url.Values{"error": {"access_denied"}}, consent.Gift{})
}

func (p *pages) allow(v *page.Visit, a *storage.Authorization, answer *consent.Answer) error {
	outcome, err := p.Consents.Allow(v.Context(), v.Session, a.ID, answer)
	if errors.Is(err, storage.ErrTooManyLinks) {
		v.Confirm("too-many-links", v.Route())
		return nil
	}
	if err != nil {
		return askAgain(v, err)
	}
	if outcome.Linked != nil {
		p.tellLinked(v, outcome)
	}
	return p.answerClient(v, a, url.Values{"code": {outcome.Code}}, *outcome.Gave)
}

func (p *pages) tellLinked(v *page.Visit, outcome consent.Outcome) {
	var businesses []*storage.Business
	for _, h := range outcome.Gave.Consents {
		businesses = append(businesses, h.Business)
	}
	p.Accounts.TellLinked(v.Context(), v.Buyer, outcome.Linked, businesses, outcome.Gave.Standing != nil)
}

// askAgain shows a page afresh if the answer to it was overtaken by events.
func askAgain(v *page.Visit, err error) error {
	if errors.Is(err, consent.ErrChanged) || errors.Is(err, consent.ErrSignInUnmet) || errors.Is(err, consent.ErrMustAsk) {
		v.Confirm("outdated", v.Route())
		return nil
	}
	return err
}

// giveUp ends an authorization that was not to show any page.
func (p *pages) giveUp(v *page.Visit, a *storage.Authorization, code string) error {
	if err := p.Store.DropAuthorization(v.Context(), a.ID); err != nil {
		return err
	}
	return p.answerClient(v, a, url.Values{"error": {code}}, consent.Gift{})
}
