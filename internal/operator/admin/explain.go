package admin

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/internal/service/telemetry"
	"github.com/ucpidp/ucp-idp/storage"
)

// ExplainInput describes an exchange.
type ExplainInput struct {
	// Buyer is an id or an address, Platform a client_id, and Business an id or what the platform sends as resource.
	Buyer    string   `json:"buyer"`
	Platform string   `json:"platform"`
	Business string   `json:"business"`
	Scopes   []string `json:"scopes,omitempty"`
}

// An Explanation says what an exchange would be answered, and why.
type Explanation struct {
	// Answer is "grant", or the error code.
	Answer   string             `json:"answer"`
	Why      string             `json:"why"`
	Business storage.BusinessID `json:"business,omitempty"`
	// The rest is what a grant would hold.
	Scopes     []string `json:"scopes"`
	FullAccess bool     `json:"full_access"`
	Claims     []string `json:"claims"`
}

// ExplainExchange changes and signs nothing. It shows something of a buyer, so it is audited.
func (s *Service) ExplainExchange(ctx context.Context, _ string, in ExplainInput) (Explanation, error) {
	b, err := s.findBuyer(ctx, in.Buyer)
	if err != nil {
		return Explanation{}, err
	}
	var r consent.Request
	if r.Scopes, err = consent.ParseScopes(strings.Join(in.Scopes, " ")); err != nil {
		return Explanation{}, &registry.Invalid{Field: "scopes", Problem: "would be answered with invalid_scope: " + err.Error()}
	}
	r.Scopes = slices.DeleteFunc(r.Scopes, func(scope string) bool { return slices.Contains(consent.OpenIDScopes(), scope) })
	r.Client = storage.ClientID(strings.TrimSpace(in.Platform))
	r.Target = strings.TrimSpace(in.Business)
	if business, err := s.Store.Business(ctx, storage.BusinessID(r.Target)); err == nil {
		r.Target = business.Issuer
	} else if !errors.Is(err, storage.ErrNotFound) {
		return Explanation{}, err
	}
	e, err := s.Consents.Explain(ctx, b.ID, r)
	if err := s.audit(ctx, "buyer.explain", string(b.ID), err); err != nil {
		return Explanation{}, err
	}
	out := Explanation{Answer: answerOf(e), Why: e.Why, Scopes: array(e.Scopes), FullAccess: e.Full, Claims: array(e.Claims)}
	if e.Business != nil {
		out.Business = e.Business.ID
	}
	return out, nil
}

func answerOf(e consent.Explanation) string {
	switch {
	case e.Verdict == nil:
		return telemetry.Grant
	case e.Client == nil || e.Client.Disabled: // It fails to authenticate, before the decision.
		return "invalid_client"
	}
	return consent.ErrorCode(e.Verdict)
}
