package web

import (
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

func (p *pages) showApproval(v *page.Visit) error {
	id := v.R.PathValue("id")
	q, err := p.Consents.Question(v.Context(), v.Session, id)
	if err != nil {
		return approvalGone(v, err)
	}
	all, err := p.Store.Approvals(v.Context(), v.Buyer.ID, q.Client.ID)
	if err != nil {
		return err
	}
	p.noteVisit(v, requests{q})
	return v.Render(http.StatusOK, approvalPage(id, requests{q}, len(all)-1))
}

// approvalGone gives one page for an approval that is over and for another buyer's.
func approvalGone(v *page.Visit, err error) error {
	if errors.Is(err, storage.ErrNotFound) {
		return v.Render(http.StatusNotFound, approvalGonePage())
	}
	return err
}

// answerApprovals takes the form of one approval, or of all that a platform has waiting.
func (p *pages) answerApprovals(v *page.Visit) error {
	choices, shownAt, err := readAnswers(v)
	if err != nil {
		return err
	}
	answered, err := p.Consents.AnswerApprovals(v.Context(), v.Session, storage.ClientID(v.Field("asker")), shownAt, choices)
	if errors.Is(err, storage.ErrNotFound) {
		answered.Late = choices
	} else if err != nil {
		return p.keepRefusals(v, choices, shownAt, err)
	}
	anyCounted := len(answered.Late) < len(choices)
	if late := slices.DeleteFunc(answered.Late, allows); len(late) > 0 {
		err := p.declineLate(v, late)
		if err != nil && !errors.Is(err, storage.ErrNotFound) {
			return err
		}
		anyCounted = anyCounted || err == nil
	}
	switch {
	case !anyCounted:
		return approvalGone(v, storage.ErrNotFound)
	case len(answered.Given) == 0:
		return v.Render(http.StatusOK, declinedPage())
	}
	return v.Render(http.StatusOK, allowedPage(allowance{
		client:        answered.Client,
		given:         answered.Given,
		undo:          undoFields(v, answered.Given),
		offersPasskey: p.offersPasskey(v),
	}))
}

// keepRefusals stores the nos of a form whose yes has failed, and then asks again about the rest.
func (p *pages) keepRefusals(v *page.Visit, choices []consent.Choice, shownAt time.Time, failure error) error {
	if refusals := slices.DeleteFunc(choices, allows); len(refusals) > 0 {
		if _, err := p.Consents.AnswerApprovals(v.Context(), v.Session, storage.ClientID(v.Field("asker")), shownAt, refusals); err != nil {
			return err
		}
	}
	return askAgain(v, failure)
}

func allows(c consent.Choice) bool { return c.Allow }

func readAnswers(v *page.Visit) ([]consent.Choice, time.Time, error) {
	id := v.R.PathValue("id")
	choices, err := readChoices(v.R.PostForm)
	shownAt, timeErr := strconv.ParseInt(v.Field("shown_at"), 10, 64)
	if err != nil || timeErr != nil || len(choices) == 0 || id != "" && len(choices) > 1 {
		return nil, time.Time{}, page.Status(http.StatusBadRequest)
	}
	for i := range choices {
		choices[i].Allow = choices[i].Allow && !declines(v)
	}
	if id != "" {
		choices[0].Approval = id
		choices[0].Allow = !declines(v)
	}
	return choices, time.UnixMicro(shownAt), nil
}

// An allowance is what a buyer has just allowed.
type allowance struct {
	client   *storage.Client
	given    []consent.Holding
	standing *storage.Standing
	// own holds the OpenID scopes that the client got for itself.
	own []string
	// undo holds the fields of the form that takes it back, as names and values.
	undo          []string
	offersPasskey bool
}

// undoFields repeats the form that was just sent, for the businesses that it gave. Sent as a no, it takes back what it added.
func undoFields(v *page.Visit, given []consent.Holding) []string {
	form := v.R.PostForm
	fields := []string{"action", "undo"}
	for _, name := range []string{"asker", "shown_to", "shown_at"} {
		fields = append(fields, name, form.Get(name))
	}
	for _, h := range given {
		id := h.Business.ID
		for _, record := range form["shown"] {
			if strings.HasPrefix(record, string(id)+" ") {
				fields = append(fields, "shown", record)
			}
		}
		for _, kind := range []string{"scope", "claim", "full", "had"} {
			for _, value := range form[fieldOf(kind, id)] {
				fields = append(fields, fieldOf(kind, id), value)
			}
		}
	}
	return fields
}
