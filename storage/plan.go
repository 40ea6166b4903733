package storage

import (
	"context"
	"errors"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// The reads that token requests make. On PostgreSQL each plan is one statement, for all requests that wait.
var (
	// Arguments: the id.
	businessPlan = newPlan(func(p *table.Plan) {
		p.Get(businesses.Table, p.Argument())
	})
	clientPlan = newPlan(func(p *table.Plan) {
		client := p.Get(clients.Table, p.Argument())
		p.Get(businesses.Table, client.Column("business"))
	})
	// Arguments: the access token's digest.
	subjectPlan = newPlan(func(p *table.Plan) {
		planSubject(p, p.Argument())
	})
	// Arguments: the client, the access token's digest, and the target's name, otherSlash and host.
	// It knows a business only by its own names.
	exchangePlan = newPlan(func(p *table.Plan) {
		client := p.Argument()
		p.Get(clients.Table, client)
		buyer := planSubject(p, p.Argument())
		business := p.Find(businesses.Table,
			table.Having("issuer", p.Argument()), table.Having("issuer", p.Argument()), table.Having("host", p.Argument()))
		planConsent(p, buyer, client, business.Column("id"))
	})
	// Arguments: the family.
	refreshPlan = newPlan(func(p *table.Plan) {
		family := p.Get(families.Table, p.Argument())
		planLink(p, family.Column("buyer"), family.Column("client"))
	})
	// Arguments: the family and its business.
	hostedRefreshPlan = newPlan(func(p *table.Plan) {
		family := p.Get(families.Table, p.Argument())
		planLink(p, family.Column("buyer"), family.Column("client"))
		planHosted(p, family.Column("buyer"), family.Column("client"), p.Argument())
	})
	// Arguments: the buyer, the client, the business, the family and the hosted token's digest.
	hostedPlan = newPlan(func(p *table.Plan) {
		buyer := p.Argument()
		client := p.Argument()
		business := p.Argument()
		p.Get(families.Table, p.Argument())
		p.Get(revocations.Table, p.Argument())
		planLink(p, buyer, client)
		planHosted(p, buyer, client, business)
	})
)

func newPlan(build func(*table.Plan)) *table.Plan {
	p := &table.Plan{}
	build(p)
	return p
}

// planSubject foresees [tx.subject].
func planSubject(p *table.Plan, digest table.Source) (buyer table.Source) {
	token := p.Get(accessTokens.Table, digest)
	family := p.Get(families.Table, token.Column("family"))
	planLink(p, family.Column("buyer"), family.Column("client"))
	return family.Column("buyer")
}

// planLink foresees [tx.familySubject].
func planLink(p *table.Plan, buyer, client table.Source) {
	p.Get(buyers.Table, buyer)
	p.Get(links.Table, buyer, client)
}

// planHosted foresees [tx.hostedFacts].
func planHosted(p *table.Plan, buyer, client, business table.Source) {
	p.Get(clients.Table, client)
	p.Get(businesses.Table, business)
	planConsent(p, buyer, client, business)
}

// planConsent foresees [tx.readConsent].
func planConsent(p *table.Plan, buyer, client, business table.Source) {
	p.Get(consents.Table, buyer, client, business)
	p.Get(blocks.Table, buyer, business)
}

// readByPlan is [Store.read] for reads that a plan foresees.
func (s *Store) readByPlan(plan *table.Plan, args ...string) runner {
	if s.shared == nil {
		return s.read
	}
	return s.byPlan(s.shared.ViewPlanned, plan, args, s.read)
}

// writeByPlan is the same for [Store.write]. It adds no audit entry, so it is not for an operator's action.
func (s *Store) writeByPlan(plan *table.Plan, args ...string) runner {
	if s.shared == nil {
		return s.write
	}
	return s.byPlan(s.shared.UpdatePlanned, plan, args, s.write)
}

type plannedRun func(context.Context, *table.Plan, []string, func(table.Tx) error) error

// byPlan runs a function again, without the plan, if it does anything that the plan does not foresee.
func (s *Store) byPlan(run plannedRun, plan *table.Plan, args []string, withoutPlan runner) runner {
	withPlan := func(ctx context.Context, fn func(table.Tx) error) error { return run(ctx, plan, args, fn) }
	return func(ctx context.Context, fn func(*tx) error) error {
		if err := s.transact(ctx, withPlan, fn); !errors.Is(err, table.ErrUnplanned) {
			return err
		}
		return withoutPlan(ctx, fn)
	}
}
