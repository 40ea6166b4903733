package signals

import "github.com/ucpidp/ucp-idp/storage"

var eventTypes = map[storage.EventKind]string{
	storage.AccessEnded:     "https://schemas.openid.net/secevent/caep/event-type/session-revoked",
	storage.AccountDisabled: "https://schemas.openid.net/secevent/risc/event-type/account-disabled",
	storage.AccountEnabled:  "https://schemas.openid.net/secevent/risc/event-type/account-enabled",
	storage.AccountDeleted:  "https://schemas.openid.net/secevent/risc/event-type/account-purged",
}

type object = map[string]any

// claims cannot pass as a grant's: besides its own typ, an event has neither sub nor exp.
func (t *Transmitter) claims(to storage.Recipient, e *storage.Event) object {
	subject := object{"format": "iss_sub", "iss": t.Issuer.String(), "sub": t.Keys.Subject(e.Buyer, e.Business)}
	if e.Client != "" {
		subject = object{
			"format":      "complex",
			"user":        subject,
			"application": object{"format": "opaque", "id": e.Client},
		}
	}
	details := object{"event_timestamp": e.Time.Unix()}
	if e.Kind == storage.AccessEnded && e.Initiator != "" {
		details["initiating_entity"] = e.Initiator
	}
	return object{
		"iss": t.Issuer.String(),
		"aud": to.Issuer,
		"iat": t.Store.Now().Unix(),
		"jti": t.Keys.Derive("event", e.Name()),
		// A txn that businesses shared would let them match the buyer.
		"txn":    t.Keys.Derive("transaction", e.Cause, string(e.Business)),
		"sub_id": subject,
		"events": object{eventTypes[e.Kind]: details},
	}
}
