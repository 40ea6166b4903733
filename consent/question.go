package consent

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/storage"
)

// A Question is an approval as its buyer sees it.
type Question struct {
	Client *storage.Client
	Offer  Offer
	// Time is when it was shown. The answer covers no demand made later.
	Time time.Time
	// StepUp is set if the platform waits for a sign-in, and Unmet says how the session falls short of it.
	StepUp bool
	Unmet  Shortfall
	// Unseen is set while the buyer would be reminded of it.
	Unseen bool
}

// Question reads one of the buyer's approvals and changes nothing.
func (s *Service) Question(ctx context.Context, by *storage.Session, id string) (*Question, error) {
	a, err := s.store.Approval(ctx, by.Buyer, id)
	if err != nil {
		return nil, err
	}
	questions, err := s.Questions(ctx, by, a.Client, []storage.BusinessID{a.Business})
	if err != nil {
		return nil, err
	}
	if len(questions) == 0 {
		return nil, storage.ErrNotFound
	}
	return questions[0], nil
}

// Questions reads a platform's approvals for some businesses, and changes nothing.
func (s *Service) Questions(ctx context.Context, by *storage.Session, platform storage.ClientID, ids []storage.BusinessID) ([]*Question, error) {
	st, err := s.store.LinkState(ctx, by, platform, ids)
	if err != nil {
		return nil, err
	}
	var questions []*Question
	for _, rel := range st.Relations {
		a := rel.Approval
		if a == nil {
			continue
		}
		q := &Question{Client: st.Client, Offer: offer(rel, a.Scopes, a.All, st.Now), Time: st.Now, Unseen: !a.RemindAt.IsZero()}
		q.Offer.Approval = cmp.Or(a.KeptID, a.ID)
		for _, d := range a.Demands {
			q.StepUp = true
			q.Unmet = max(q.Unmet, shortfall(d, by.SignIn, st.Now))
		}
		questions = append(questions, q)
	}
	return questions, nil
}

// AnswerApproval stores the buyer's answer to the question shown at that time.
func (s *Service) AnswerApproval(ctx context.Context, by *storage.Session, id string, shown time.Time, choice Choice) error {
	a, err := s.store.Approval(ctx, by.Buyer, id)
	if err != nil {
		return err
	}
	if choice.Allow && choice.Business != a.Business {
		return ErrChanged
	}
	choice.Business = a.Business
	choice.Approval = id
	answered, err := s.AnswerApprovals(ctx, by, a.Client, shown, []Choice{choice})
	if err == nil && len(answered.Late) > 0 {
		return storage.ErrNotFound
	}
	return err
}

// Answered says what came of the answers to some approvals.
type Answered struct {
	Client *storage.Client
	Given  []Holding
	// Late holds the choices whose approvals were no longer open, and which changed nothing.
	Late []Choice
}

// AnswerApprovals stores, in one write, the answers to a platform's questions that were shown at that time. It touches no other.
func (s *Service) AnswerApprovals(ctx context.Context, by *storage.Session, platform storage.ClientID, shown time.Time, choices []Choice) (Answered, error) {
	var out Answered
	err := s.store.ChangeLink(ctx, by, platform, businessesOf(choices), func(st *storage.LinkState) (change storage.LinkChange, _ error) {
		out = Answered{Client: st.Client}
		for _, choice := range choices {
			i := slices.IndexFunc(st.Relations, choice.answers)
			if i < 0 {
				out.Late = append(out.Late, choice)
			} else if err := answerOne(&change, st, st.Relations[i], by, choice, shown); err != nil {
				return change, err
			}
		}
		out.Given = given(st, change, choices)
		return change, nil
	})
	if err != nil {
		return Answered{}, err
	}
	return out, nil
}

func (c Choice) answers(rel storage.Relation) bool {
	a := rel.Approval
	return a != nil && a.Business == c.Business && c.Approval != "" && (c.Approval == a.ID || c.Approval == a.KeptID)
}

func answerOne(change *storage.LinkChange, st *storage.LinkState, rel storage.Relation, by *storage.Session, choice Choice, shown time.Time) error {
	if !choice.Allow {
		addAnswer(change, declineMore(st, rel, choice.Asked, len(rel.Approval.Demands) > 0))
		return nil
	}
	for family, d := range rel.Approval.Demands {
		if d.Asked.After(shown) {
			continue
		}
		if shortfall(d, by.SignIn, st.Now) != Met {
			return ErrSignInUnmet
		}
		change.StepUps = append(change.StepUps, storage.StepUp{
			Family:   family,
			Business: rel.Business.ID,
			SignIn:   by.SignIn,
			Demand:   d,
			Time:     st.Now,
		})
	}
	c, err := give(st, rel, choice)
	change.Consents = append(change.Consents, c)
	return err
}

// given returns the consents that a change stores for the choices that allow.
func given(st *storage.LinkState, change storage.LinkChange, choices []Choice) (list []Holding) {
	for _, rel := range st.Relations {
		choice, _ := choiceFor(choices, rel.Business.ID)
		if c := consentAfter(change, rel); choice.Allow && c != rel.Consent {
			list = append(list, Holding{c, rel.Business})
		}
	}
	return list
}

func businessesOf(choices []Choice) (ids []storage.BusinessID) {
	for _, choice := range choices {
		ids = append(ids, choice.Business)
	}
	return ids
}
