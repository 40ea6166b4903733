package storage

import "github.com/ucpidp/ucp-idp/storage/internal/table"

// linksAtOnce bounds the links whose consents one batch reads, since each link is a round trip.
const linksAtOnce = 100

// consentsOfClient returns the stage that hands a client's consents to handle. It finds them through the client's
// links, since an index would be a tenth of the store. A consent whose link has ended is left to its buyer's job.
//
// It resumes after the key of a consent or, between two links, after that of a link.
func consentsOfClient(client string, handle func(*tx, []*Consent)) stage {
	return func(tx *tx, past []string, most int) (int, []string) {
		batch, last := tx.nextConsentsOfClient(client, past, most)
		handle(tx, batch)
		return len(batch), last
	}
}

func (tx *tx) nextConsentsOfClient(client string, past []string, most int) (batch []*Consent, last []string) {
	following := limit(where("client", client), linksAtOnce)
	var ranges []table.Range
	if past != nil {
		following.Past = past[:len(links.Key)]
	}
	if insideLink := len(past) == len(consents.Key); insideLink {
		ranges = append(ranges, table.Range{Prefix: following.Past, Past: past})
	}
	nextLinks := links.scanAll(tx, following)
	for _, l := range nextLinks {
		ranges = append(ranges, under(links.KeyOf(l)...))
	}
	for _, ofOneLink := range ranges {
		batch = append(batch, consents.scanAll(tx, limit(ofOneLink, most-len(batch)))...)
		if len(batch) == most {
			return batch, consents.KeyOf(batch[most-1])
		}
	}
	if len(nextLinks) == linksAtOnce {
		return batch, links.KeyOf(nextLinks[linksAtOnce-1])
	}
	return batch, nil
}
