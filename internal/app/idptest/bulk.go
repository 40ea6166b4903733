package idptest

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/storage"
)

// These fill a store through its own operations, where the pages would take too long.

// Store returns the store of a server in this process.
func (idp *IdP) Store() *storage.Store { return idp.Server.Admin.Store }

// AddShops adds n businesses, named by a prefix and a number. Each has the events endpoint, if any, with its number after it.
func AddShops(store *storage.Store, prefix string, n int, endpoint string) []*storage.Business {
	shops := make([]*storage.Business, n)
	issuers := make([]string, n)
	for i := range n {
		issuers[i] = fmt.Sprintf("https://%s%d.example", prefix, i)
	}
	merge := func(i int, b *storage.Business) error {
		b.ID = storage.BusinessID(secret.ID("biz_"))
		b.Name = fmt.Sprintf("%s %05d", prefix, i)
		b.Issuer = issuers[i]
		b.Scopes = []string{Read, Manage, Checkout}
		if endpoint != "" {
			b.EventsEndpoint = fmt.Sprint(endpoint, i)
		}
		shops[i] = b
		return nil
	}
	_, _, err := store.ImportBusinesses(background, storage.Import{Issuers: issuers, Merge: merge, Progress: func(int, int) {}})
	return Must(shops, err)
}

// AddBuyers adds n buyers who have each linked a platform and approved some businesses, and returns their sessions.
func AddBuyers(store *storage.Store, n int, platform string, shops []*storage.Business) []*storage.Session {
	var sessions []*storage.Session
	atOnce := 100
	if !Must(store.DatabaseTime(background)).IsZero() { // In PostgreSQL's small tables, so many would conflict until they time out.
		atOnce = 3
	}
	for batch := range slices.Chunk(make([]struct{}, n), atOnce) {
		sessions = append(sessions, Race(len(batch), func(int) *storage.Session {
			id := storage.BuyerID(secret.ID("buy_"))
			Must(0, store.AddBuyer(background, &storage.Buyer{ID: id, Email: string(id) + "@example.com"}, "none"))
			return GiveConsents(store, id, platform, shops)
		})...)
	}
	return sessions
}

// GiveConsents links a platform, if need be, and approves businesses for reading. It returns the session that it used.
func GiveConsents(store *storage.Store, buyer storage.BuyerID, platform string, shops []*storage.Business) *storage.Session {
	client := storage.ClientID(platform)
	expires := store.Now().Add(24 * time.Hour)
	session := &storage.Session{Digest: secret.New(""), Buyer: buyer, Expires: expires}
	request := &storage.Authorization{ID: secret.New(""), Client: client, RedirectURI: Callback, Expires: expires}
	Must(0, store.StartSession(background, session, Must(store.Account(background, buyer)).Buyer.Generation, ""))
	Must(0, store.AddAuthorization(background, request))
	allow := func(_ *storage.Authorization, st *storage.LinkState) (change storage.LinkChange, _ error) {
		if st.Link == nil {
			change.Link = &storage.Link{Buyer: buyer, Client: client, Created: st.Now}
		}
		for _, b := range shops {
			change.Consents = append(change.Consents, &storage.Consent{
				Buyer:    buyer,
				Client:   client,
				Business: b.ID,
				Given:    st.Now,
				Epoch:    b.Epoch,
				Scopes:   []string{Read},
			})
		}
		return change, nil
	}
	return Must(session, store.AnswerAuthorization(background, session, request.ID, allow))
}

// ID returns the buyer's id.
func (b *Buyer) ID() storage.BuyerID {
	b.idp.T.Helper()
	return Operate[admin.Buyer](b.idp, "GET", "/buyers/"+b.Email, nil).ID
}

var background = context.Background()

// BackupText returns all that a store holds, as the lines of a backup without its head.
func BackupText(t testing.TB, store *storage.Store) string {
	var backup bytes.Buffer
	Check(t, store.Backup(t.Context(), &backup))
	_, lines, _ := strings.Cut(string(Must(io.ReadAll(Must(gzip.NewReader(&backup))))), "\n")
	return lines
}
