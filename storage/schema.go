package storage

import (
	"context"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// The tables: name, key and indexed columns. Any change here, or to a record's fields, is a new format.
var (
	settings         = rowsOf[setting]("settings", "name", "")
	businesses       = rowsOf[Business]("businesses", "id", "issuer host listing refresh")
	removals         = rowsOf[removal]("removals", "issuer", "")
	clients          = rowsOf[Client]("clients", "id", "business expires")
	buyers           = rowsOf[Buyer]("buyers", "id", "email_key")
	credentials      = rowsOf[Credentials]("credentials", "buyer", "")
	passkeys         = rowsOf[Passkey]("passkeys", "id", "buyer")
	sessions         = rowsOf[Session]("sessions", "digest", "buyer expires")
	tickets          = rowsOf[Ticket]("tickets", "digest", "buyer expires")
	links            = rowsOf[Link]("links", "buyer client", "client")
	consents         = rowsOf[Consent]("consents", "buyer client business", "business client ends")
	approvals        = rowsOf[Approval]("approvals", "buyer client business", "id business expires")
	blocks           = rowsOf[block]("blocks", "buyer business", "business")
	refusals         = rowsOf[refusal]("refusals", "buyer business", "business")
	authorizations   = rowsOf[Authorization]("authorizations", "id", "device_code user_code expires")
	codes            = rowsOf[Code]("codes", "digest", "buyer expires")
	families         = rowsOf[Family]("families", "id", "buyer expires")
	accessTokens     = rowsOf[AccessToken]("access_tokens", "digest", "expires")
	activities       = rowsOf[Activity]("activities", "buyer id", "expires")
	uses             = rowsOf[Use]("uses", "buyer client business hour", "expires")
	usages           = rowsOf[Usage]("usages", "buyer business", "expires")
	useBatches       = rowsOf[useBatch]("use_batches", "shard id", "created")
	applications     = rowsOf[Application]("applications", "site", "expires")
	events           = rowsOf[Event]("events", "business state id", "account expires")
	outboxes         = rowsOf[Outbox]("outboxes", "business", "due expires")
	formerRecipients = rowsOf[formerRecipient]("former_recipients", "business epoch", "expires")
	suspensions      = rowsOf[suspension]("suspensions", "buyer business", "")
	jobs             = rowsOf[job]("jobs", "subject id", "")
	apiTokens        = rowsOf[APIToken]("api_tokens", "id", "digest")
	auditEntries     = rowsOf[AuditEntry]("audit_entries", "id", "expires")
	outcomes         = rowsOf[Outcome]("outcomes", "day name", "expires")
	throttles        = rowsOf[throttle]("throttles", "digest", "expires")
	replays          = rowsOf[replay]("replays", "digest", "expires")
)

// anyRows is what the tables have in common.
type anyRows interface {
	describe() *table.Table
	sweep(*tx) int
	empty(*tx) int
}

// schema lists every table, each after those that it refers to.
var schema = []anyRows{
	settings, businesses, removals, clients, buyers, credentials, passkeys, sessions, tickets, links, consents,
	approvals, blocks, refusals, authorizations, codes, families, accessTokens, activities, uses, usages, useBatches,
	applications, events, outboxes, formerRecipients, suspensions, jobs, apiTokens, auditEntries, outcomes, throttles, replays,
}

// batchSize bounds the records that one transaction of a long job touches.
const batchSize = 500

func (r rows[R]) describe() *table.Table { return r.Table }

func (r rows[R]) empty(tx *tx) int { return r.clear(tx, table.Range{Limit: batchSize}) }

func (r rows[R]) sweep(tx *tx) int {
	if r.expires < 0 {
		return 0
	}
	return r.clear(tx, table.Range{Index: "expires", Until: tx.now, Limit: batchSize})
}

// Sweep deletes expired records, in batches that keep other writers moving.
// It also announces the consents that have reached their end date.
func (s *Store) Sweep(ctx context.Context) error {
	if s.seen != nil {
		s.seen.sweep(s.Now())
	}
	if err := s.drain(ctx, (*tx).endLapsedConsents); err != nil {
		return err
	}
	for _, t := range schema {
		if err := s.drain(ctx, t.sweep); err != nil {
			return err
		}
	}
	return s.write(ctx, func(tx *tx) error { tx.markTime(); return nil })
}

// drain repeats batch, a transaction at a time, until it has nothing left to do.
func (s *Store) drain(ctx context.Context, batch func(*tx) int) error {
	for {
		n, err := writing(ctx, s, func(tx *tx) (int, error) { return batch(tx), nil })
		if err != nil || n == 0 {
			return err
		}
	}
}
