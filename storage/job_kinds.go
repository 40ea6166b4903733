package storage

import (
	"slices"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

type jobKind string

// The kinds of job. Operators see these names.
const (
	jobDisconnect      jobKind = "buyer.disconnect"
	jobRecover         jobKind = "buyer.recover"
	jobReclaim         jobKind = "buyer.reclaim"
	jobDisableBuyer    jobKind = "buyer.disable"
	jobEnableBuyer     jobKind = "buyer.enable"
	jobRemoveBuyer     jobKind = "buyer.remove"
	jobDisableClient   jobKind = "platform.disable"
	jobRemoveClient    jobKind = "platform.remove"
	jobDisableBusiness jobKind = "business.disable"
	jobEndConsents     jobKind = "business.end-consents"
	jobRemoveBusiness  jobKind = "business.remove"
	jobRemoveUpstream  jobKind = "upstream.remove"
)

// stages says what a job does. A stored job counts them, so to change them, or the
// schema, is a new format.
func (j *job) stages() []stage {
	ofBuyer := under(j.Subject)
	ofClient := where("client", j.Subject)
	ofBusiness := where("business", j.Subject)
	switch j.Kind {
	case jobDisconnect:
		return []stage{consents.stage(under(j.Subject, string(j.Client)), j.deleteUnlinked)}
	case jobRecover:
		return j.tellBuyersBusinesses(AccessEnded)
	case jobReclaim:
		return append([]stage{consents.stage(ofBuyer, j.deleteUnlinked)}, j.forgetHistory()...)
	case jobDisableBuyer:
		return j.tellBuyersBusinesses(AccountDisabled)
	case jobEnableBuyer:
		return append(j.tellBuyersBusinesses(AccountEnabled), j.endSuspensions(AccountEnabled))
	case jobRemoveBuyer:
		return slices.Concat(j.tellBuyersBusinesses(AccountDeleted), j.deleteAllOfBuyer())
	case jobDisableClient:
		return []stage{
			consentsOfClient(j.Subject, j.tellEnded),
			links.stage(ofClient, j.tellSites),
		}
	case jobRemoveClient:
		return []stage{
			consentsOfClient(j.Subject, j.deleteConsents),
			links.stage(ofClient, j.deleteLinks),
			j.deleteClient,
		}
	case jobDisableBusiness:
		return []stage{consents.stage(ofBusiness, j.tellEnded), j.tellSiteClients}
	case jobEndConsents:
		return []stage{consents.stage(ofBusiness, j.emptyOldEpochs)}
	case jobRemoveUpstream:
		return []stage{identities.deleting(under(j.Subject))}
	case jobRemoveBusiness:
		return []stage{
			consents.stage(ofBusiness, j.deleteConsents),
			approvals.deleting(ofBusiness),
			blocks.deleting(ofBusiness),
			refusals.deleting(ofBusiness),
			j.deletingClients(ofBusiness),
			j.deletingClients(where("home", j.Subject)),
			j.deleteBusiness,
		}
	}
	return nil
}

// deleting returns the stage that deletes a range.
func (r rows[R]) deleting(within table.Range) stage {
	return r.stage(within, func(tx *tx, batch []*R) { r.remove(tx, batch...) })
}

// cause marks as bulk the events of a job for a client or a business, since one business can get any number of them.
func (j *job) cause() cause {
	bulkKinds := []jobKind{jobDisableClient, jobRemoveClient, jobDisableBusiness, jobEndConsents, jobRemoveBusiness}
	bulk := slices.Contains(bulkKinds, j.Kind)
	return cause{id: j.ID, time: j.Created, initiator: j.Initiator, bulk: bulk}
}

func (j *job) eventsFor(kind EventKind, batch []*Consent) (news []*Event) {
	for _, c := range batch {
		if c.isGiven() {
			news = append(news, j.cause().ofConsent(kind, c))
		}
	}
	return news
}

// tellBuyersBusinesses tells each business that knows the buyer, through whichever client.
func (j *job) tellBuyersBusinesses(kind EventKind) []stage {
	tell := func(tx *tx, news []*Event) {
		for _, e := range news {
			e.Client = ""
		}
		if kind == AccountDisabled {
			tx.noteSuspensions(news)
		}
		tx.announce(news)
	}
	return []stage{
		consents.stage(under(j.Subject), func(tx *tx, batch []*Consent) { tell(tx, j.eventsFor(kind, batch)) }),
		links.stage(under(j.Subject), func(tx *tx, batch []*Link) { tell(tx, tx.siteEvents(j.cause(), kind, batch)) }),
	}
}

func (j *job) tellEnded(tx *tx, batch []*Consent) {
	tx.announce(tx.sayDeleted(j.eventsFor(AccessEnded, batch)))
}

func (j *job) tellSites(tx *tx, batch []*Link) {
	tx.announce(tx.siteEvents(j.cause(), AccessEnded, batch))
}

// tellSiteClients goes through the links of a business's own clients, in order of client and then buyer.
func (j *job) tellSiteClients(tx *tx, past []string, most int) (handled int, last []string) {
	for _, c := range clients.scan(tx, where("business", j.Subject)) {
		var resume []string
		if past != nil {
			reached := ClientID(past[1])
			if c.ID < reached {
				continue
			}
			if c.ID == reached {
				resume = past
			}
		}
		var n int
		n, last = links.stage(where("client", string(c.ID)), j.tellSites)(tx, resume, most-handled)
		handled += n
		if handled == most {
			break
		}
	}
	return handled, last
}

func (j *job) deleteConsents(tx *tx, batch []*Consent) {
	j.tellEnded(tx, batch)
	consents.remove(tx, batch...)
}

// deleteUnlinked spares the consents of a link that has begun since.
func (j *job) deleteUnlinked(tx *tx, batch []*Consent) {
	j.deleteConsents(tx, slices.DeleteFunc(batch, func(c *Consent) bool { return c.Era > j.Era }))
}

// emptyOldEpochs spares the consents that have been given again since.
func (j *job) emptyOldEpochs(tx *tx, batch []*Consent) {
	ended := slices.DeleteFunc(batch, func(c *Consent) bool { return !c.isGiven() || c.Epoch > j.Era })
	j.tellEnded(tx, ended)
	consents.put(tx, fieldOf(ended, (*Consent).emptied)...)
}

func (j *job) deleteLinks(tx *tx, batch []*Link) { tx.endLinks(j.cause(), batch) }

func (j *job) deleteClient(tx *tx, _ []string, _ int) (int, []string) {
	if c := clients.get(tx, j.Subject); c != nil {
		tx.removeClient(c)
	}
	return 0, nil
}

func (tx *tx) removeClient(c *Client) {
	tx.removeLogo(c.Logo)
	clients.remove(tx, c)
}

// deletingClients returns the stage that deletes clients, each once it has no link left.
func (j *job) deletingClients(within table.Range) stage {
	return func(tx *tx, _ []string, most int) (handled int, _ []string) {
		for _, c := range clients.scanAll(tx, limit(within, most)) {
			batch := links.scan(tx, limit(where("client", string(c.ID)), most-handled))
			j.deleteLinks(tx, batch)
			handled += len(batch)
			if handled < most {
				tx.removeClient(c)
				handled++
			}
			if handled == most {
				break
			}
		}
		return handled, nil
	}
}

func (j *job) deleteBusiness(tx *tx, _ []string, _ int) (int, []string) {
	if b := businesses.get(tx, j.Subject); b != nil {
		tx.keepRecipient(b, false)
		tx.removePortal(b)
		tx.removeLogo(b.Logo)
		businesses.remove(tx, b)
		aliases.remove(tx, aliasesOf(b)...)
	}
	return 0, nil
}

// forgetHistory deletes what an account's earlier holder left besides consents.
func (j *job) forgetHistory() []stage {
	return append([]stage{
		blocks.stage(under(j.Subject), func(tx *tx, batch []*block) {
			blocks.remove(tx, slices.DeleteFunc(batch, func(b *block) bool { return b.Created.After(j.Created) })...)
		}),
		activities.stage(under(j.Subject), func(tx *tx, batch []*Activity) {
			activities.remove(tx, slices.DeleteFunc(batch, func(a *Activity) bool { return a.ID > j.ID })...)
		}),
	}, forgetUses(BuyerID(j.Subject))...)
}

// deleteAllOfBuyer goes by the schema, so that it misses no table. The journal
// of uses goes first, since folding it would bring counts back.
func (j *job) deleteAllOfBuyer() []stage {
	buyer := BuyerID(j.Subject)
	stages := append([]stage{j.endSuspensions(AccountDeleted)}, forgetUses(buyer)...)
	for _, r := range schema {
		d := r.declared()
		if records, ok := d.ofBuyer(buyer); ok && !d.outlivesBuyer {
			stages = append(stages, r.deleting(records))
		}
	}
	return stages
}
