package console

import (
	"context"
	"errors"
	"time"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

// remove deletes a record, if the operator has ticked the box that confirms it.
// It goes on to the record's list or, if that takes a while, to the overview, which shows the progress.
func (c console) remove(r *request, begin func(context.Context, string) (string, error), list string) (string, templ.Component, error) {
	if r.Field("sure") == "" {
		return "", nil, &registry.Invalid{Field: "removal", Problem: "needs the box beside it ticked"}
	}
	subject, err := begin(r.ctx, r.id())
	if err != nil {
		return "", nil, err
	}
	progress, err := c.Await(r.ctx, subject, time.Second)
	if !progress.Finished {
		return "/admin", nil, err
	}
	return list, nil, nil
}

// An applicant is an application with the account that would manage the business, if any.
type applicant struct {
	admin.Application
	manager admin.Buyer
}

func (c console) applications(r *request) (templ.Component, error) {
	list, err := c.Applications(r.ctx, r.query())
	if err != nil {
		return nil, err
	}
	var applicants []applicant
	for _, a := range list.Items {
		manager, err := c.Buyer(r.ctx, a.Applicant, admin.None{})
		if err != nil && !errors.Is(err, storage.ErrNotFound) {
			return nil, err
		}
		applicants = append(applicants, applicant{Application: a, manager: manager})
	}
	waiting, err := c.waitingBusinesses(r)
	return applicationsPage(r, applicants, list.Next, waiting), err
}

// waitingBusinesses returns the first of those whose managers have asked for a change.
func (c console) waitingBusinesses(r *request) (waiting []admin.Business, _ error) {
	proposals, err := c.Proposals(r.ctx, storage.Query{})
	for _, p := range proposals.Items {
		b, err := c.Business(r.ctx, string(p.Business), admin.None{})
		if err != nil {
			return nil, err
		}
		waiting = append(waiting, b)
	}
	return waiting, err
}

func (c console) answerApplication(r *request) (_ string, _ templ.Component, err error) {
	if r.Field("action") == "approve" {
		_, err = c.ApproveApplication(r.ctx, r.Field("id"), admin.ApprovalInput{
			Name:          r.Field("name"),
			ConfirmIssuer: r.Field("confirm_issuer"),
			NoManager:     r.Field("manager") == "",
		})
	} else {
		_, err = c.RejectApplication(r.ctx, r.Field("id"), admin.None{})
	}
	return "/admin/applications", nil, err
}

func (c console) keys(r *request) (templ.Component, error) {
	tokens, err := c.Tokens(r.ctx, r.query())
	return keysPage(r, c.Keys.List(), tokens), err
}

func (c console) changeKeys(r *request) (_ string, _ templ.Component, err error) {
	switch r.Field("action") {
	case "rotate":
		_, err = c.RotateKeys(r.ctx, "", admin.None{})
	case "revoke":
		_, err = c.RevokeKey(r.ctx, r.Field("id"), admin.None{})
	default:
		_, err = c.RevokeToken(r.ctx, r.Field("id"), admin.None{})
	}
	return "/admin/keys", nil, err
}

func (c console) audit(r *request) (templ.Component, error) {
	list, err := c.Actions(r.ctx, r.query())
	return auditPage(r, list), err
}
