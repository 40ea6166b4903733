package storage

// Eras let one small write end any number of records.
//
// A buyer's era rises with each new link and each recovery. A link notes the era
// in which it began, and each consent, approval, code and token family the era in
// which it was last stored. So what an earlier link with the same client left
// behind is older than the link, and counts for nothing until it is deleted.

// holdsConsent reports whether a consent belongs to a link. Either may be nil.
func (l *Link) holdsConsent(c *Consent) bool {
	return l != nil && c != nil && c.Era >= l.Era
}

// holdsAccess reports whether an approval, a code or a token family of this era
// belongs to a link, which may be nil. Unlike consents, these end with a recovery.
func (l *Link) holdsAccess(b *Buyer, era int) bool {
	return l != nil && era >= l.Era && era >= b.RecoveryEra
}
