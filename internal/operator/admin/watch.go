package admin

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/ucpidp/ucp-idp/storage"
)

type actorKey struct{}

const commandLine = "command line"

// As says who the operator is, for the audit log. The default is the local command line.
func As(ctx context.Context, actor string) context.Context {
	return context.WithValue(ctx, actorKey{}, actor)
}

func actorOf(ctx context.Context) string {
	if actor, ok := ctx.Value(actorKey{}).(string); ok {
		return actor
	}
	return commandLine
}

// audited returns the context for one write of the store, which then records the action too.
func audited(ctx context.Context, action, target string) context.Context {
	return storage.Audited(ctx, actorOf(ctx), action, target)
}

// audit records an action unless it failed, and passes its error on. It is for
// an action that is not one write, or whose target is known only afterwards.
func (s *Service) audit(ctx context.Context, action, target string, err error) error {
	if err != nil {
		return err
	}
	if err := s.Store.Audit(context.WithoutCancel(ctx), actorOf(ctx), action, target); err != nil {
		return fmt.Errorf("%s was done, and could not be written to the audit log: %w", action, err)
	}
	return nil
}

// An Action is an entry of the audit log.
type Action struct {
	Time   time.Time `json:"time"`
	Actor  string    `json:"actor"`
	Action string    `json:"action"`
	Target string    `json:"target"`
}

// Actions lists the audit log, newest first.
func (s *Service) Actions(ctx context.Context, q storage.Query) (List[Action], error) {
	q.Search = ""
	return listOf(ctx, q, s.Store.AuditEntries, func(e *storage.AuditEntry) Action {
		return Action{Time: e.Time, Actor: e.Actor, Action: e.Action, Target: e.Target}
	})
}

// An Outcome counts one day's exchanges that gave a grant, or one refusal.
type Outcome struct {
	Day     string `json:"day"`
	Outcome string `json:"outcome"`
	Count   int    `json:"count"`
}

// Outcomes returns the counts of the last 90 days.
func (s *Service) Outcomes(ctx context.Context, _ string, _ None) (List[Outcome], error) {
	stored, err := s.Store.Outcomes(ctx)
	list := List[Outcome]{Items: []Outcome{}}
	for _, o := range stored {
		list.Items = append(list.Items, Outcome{Day: o.Day, Outcome: o.Name, Count: o.Count})
	}
	return list, err
}

// backupOperation streams the store. It is local: a backup holds password hashes.
func (s *Service) backupOperation() operation {
	return operation{method: http.MethodPost, path: "/backup", summary: "Make a backup", local: true, run: func(w http.ResponseWriter, r *http.Request) (any, error) {
		if err := s.audit(r.Context(), "backup", "", nil); err != nil {
			s.Log.Warn().Err(err).Msg("backing up all the same") // A full disk is when a backup is needed most.
		}
		if err := s.Store.Backup(r.Context(), w); err != nil {
			s.Log.Error().Err(err).Msg("the backup failed")
			panic(http.ErrAbortHandler) // The status has gone out; a cut stream is how the client learns.
		}
		return nil, nil
	}}
}

// noteBackup is a call of its own, since only whoever took the stream knows that it arrived.
func (s *Service) noteBackup(ctx context.Context, _ string, _ None) (None, error) {
	return None{}, s.Store.NoteBackup(ctx)
}
