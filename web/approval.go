package web

import (
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

func (p *pages) showApproval(v *page.Visit) error {
	id := v.R.PathValue("id")
	q, err := p.Consents.Question(v.Context(), v.Session, id)
	if err != nil {
		return approvalGone(v, err)
	}
	return v.Render(http.StatusOK, approvalPage(id, q))
}

// approvalGone gives one page for an approval that is over and for another buyer's.
func approvalGone(v *page.Visit, err error) error {
	if errors.Is(err, storage.ErrNotFound) {
		return v.Render(http.StatusNotFound, approvalGonePage())
	}
	return err
}

func (p *pages) answerApproval(v *page.Visit) error {
	choices, err := readChoices(v.R.PostForm)
	shownAt, timeErr := strconv.ParseInt(v.Field("shown_at"), 10, 64)
	if err != nil || timeErr != nil || len(choices) != 1 {
		return page.Status(http.StatusBadRequest)
	}
	choice := choices[0]
	choice.Allow = v.Field("decision") == "allow"
	err = p.Consents.AnswerApproval(v.Context(), v.Session, v.R.PathValue("id"), time.UnixMicro(shownAt), choice)
	if errors.Is(err, storage.ErrNotFound) && !choice.Allow {
		err = p.declineLate(v, choices)
	}
	if err != nil {
		return approvalGone(v, askAgain(v, err))
	}
	if v.Field("next") == "" {
		return v.Render(http.StatusOK, answeredPage(choice.Allow, choice.Allow && p.offersPasskey(v)))
	}
	step := "declined"
	if choice.Allow {
		step = "allowed"
	}
	v.Confirm(step, next(v))
	return nil
}
