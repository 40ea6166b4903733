package account

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/internal/service/mail"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	remindersADay = 5
	// keptFor is how long an approval can be answered after its reminder: a day, and time to spare.
	keptFor = 26 * time.Hour
	// maxKept bounds the approvals that are kept for one link.
	maxKept = 50
	// maxListed bounds the approvals that a reminder names.
	maxListed = 20
)

// Remind mails the buyers who have not seen a platform's request, and keeps those requests until they can.
func (s *Service) Remind(ctx context.Context) error { return s.Store.RemindDue(ctx, s.remind) }

func (s *Service) remind(w *storage.Waiting) (*storage.Mail, error) {
	unseen := slices.DeleteFunc(slices.Clone(w.Approvals), func(a *storage.Approval) bool { return a.RemindAt.IsZero() })
	if w.Buyer.NoReminders || !w.Buyer.EmailVerified {
		remindAt(unseen, time.Time{})
		return nil, nil //nolint:nilnil // There is no mail.
	}
	when := nextReminder(w.Sent, w.Now)
	keep(unseen, w.Approvals, when.Add(keptFor))
	if when.After(w.Now) {
		remindAt(unseen, when)
		return nil, nil //nolint:nilnil // There is none yet.
	}
	remindAt(unseen, time.Time{})
	keep(w.Approvals, w.Approvals, when.Add(keptFor)) // The mail promises a day for all that it lists.
	return s.Mail.Seal(s.writeReminder(w), noticeLife)
}

func remindAt(approvals []*storage.Approval, when time.Time) {
	for _, a := range approvals {
		a.RemindAt = when
	}
}

// nextReminder returns the first time that is an hour after the last reminder, and a day after the fifth last.
func nextReminder(sent []time.Time, now time.Time) time.Time {
	earliest := []time.Time{now}
	if len(sent) > 0 {
		earliest = append(earliest, sent[len(sent)-1].Add(time.Hour))
	}
	if len(sent) >= remindersADay {
		earliest = append(earliest, sent[len(sent)-remindersADay].Add(24*time.Hour))
	}
	return slices.MaxFunc(earliest, time.Time.Compare)
}

// keep lets some of a buyer's approvals be answered until a later time.
func keep(some, all []*storage.Approval, until time.Time) {
	kept := map[storage.ClientID]int{}
	for _, a := range all {
		if a.KeptID != "" {
			kept[a.Client]++
		}
	}
	for _, a := range some {
		if a.KeptID == "" && kept[a.Client] < maxKept {
			kept[a.Client]++
			a.KeptID = a.ID
			a.Deadline = a.Expires
		}
		if a.KeptID != "" {
			a.Expires = until
		}
	}
}

// writeReminder takes no word from a platform, and so names no scope.
func (s *Service) writeReminder(w *storage.Waiting) *mail.Message {
	kept := slices.DeleteFunc(slices.Clone(w.Approvals), func(a *storage.Approval) bool { return a.KeptID == "" })
	slices.SortStableFunc(kept, func(a, b *storage.Approval) int { return cmp.Compare(a.Client, b.Client) })
	listed := kept[:min(len(kept), maxListed)]
	m := s.writeTo(w.Buyer)
	m.About("mail.waiting_subject", "count", len(w.Approvals))
	for i, a := range listed {
		if i == 0 || a.Client != listed[i-1].Client {
			m.Say("mail.waiting", "agent", TrustedName(m.Language, w.Clients[a.Client]))
		}
		business := w.Businesses[a.Business]
		m.Item(WithDomain(m.Language, business.Name, business.Domain()))
	}
	if more := len(w.Approvals) - len(listed); more > 0 {
		m.Say("mail.waiting_more", "count", more)
	}
	m.Say("mail.waiting_link")
	m.Link("/account/requests")
	m.Say("mail.waiting_off")
	m.Link("/account/profile")
	return m
}
