package bench_test

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	consentsEach = 10
	clientSecret = "the platform's secret"
	// others is the number of further buyers on each of the platforms that sign with a key.
	others = 500
)

type buyer struct {
	access, refresh string
	shops           []string
}

// A deployment is a seeded store, with what its platforms hold.
type deployment struct {
	data   server.Data
	key    *Key
	buyers map[storage.ClientID][]*buyer
	// hostedBuyers have approved hosted shops, through the platform "plain".
	hostedBuyers []*buyer
	// size is that of the bbolt file, before any measure has added to it.
	size int64
}

// seed fills a store through the operations that the server uses, so it has their indexes and activity.
func seed(b *testing.B, consents, businesses int) *deployment {
	d := &deployment{data: WithKeys(b, DataAt(b, "")), key: new(IdP).NewKey(), buyers: map[storage.ClientID][]*buyer{}}
	ctx := b.Context()
	store := Must(d.data.OpenStore(b.Context()))
	shops := inParallel(businesses, func(i int) *storage.Business {
		shop := &storage.Business{ID: storage.BusinessID(secret.ID("biz_")), Name: fmt.Sprint("Shop ", i), Issuer: fmt.Sprintf("https://shop%d.example", i), Scopes: []string{Read, Manage, Checkout}}
		return Must(shop, store.AddBusiness(ctx, shop))
	})
	for id, n := range map[storage.ClientID]int{"plain": consents / consentsEach, "asserting": others, "proving": others} {
		platform := &storage.Client{ID: id, Name: string(id), RedirectURIs: []string{Callback}, SecretDigest: secret.Digest(clientSecret)}
		thumbprint := ""
		switch id {
		case "asserting":
			platform.SecretDigest = ""
			platform.JWKS = string(Must(json.Marshal(d.key.JWKS())))
		case "proving":
			thumbprint = d.key.JKT()
		}
		Check(b, store.AddClient(ctx, platform))
		d.buyers[id] = inParallel(n, func(i int) *buyer {
			first := i * consentsEach % businesses
			return link(ctx, store, id, thumbprint, shops[first:first+consentsEach])
		})
	}
	d.seedHosted(b, store)
	Check(b, store.Close())
	d.size = Must(os.Stat(d.data.StoreFile())).Size()
	return d
}

// seedHosted adds hosted shops, each with a client that has its id. Serving the store gives them their issuers.
func (d *deployment) seedHosted(b *testing.B, store *storage.Store) {
	const count = 100
	shops := inParallel(count, func(i int) *storage.Business {
		id := secret.ID("biz_")
		shop := &storage.Business{ID: storage.BusinessID(id), Hosted: true, Issuer: id, Name: id, Site: fmt.Sprintf("https://hosted%d.example", i), Scopes: []string{Read, Manage, Checkout}}
		Must(0, store.AddBusiness(b.Context(), shop))
		return Must(shop, store.AddClient(b.Context(), &storage.Client{ID: storage.ClientID(id), Business: shop.ID, SecretDigest: secret.Digest(clientSecret)}))
	})
	d.hostedBuyers = inParallel(others, func(i int) *buyer {
		first := i * consentsEach % count
		return link(b.Context(), store, "plain", "", shops[first:first+consentsEach])
	})
}

// link makes a buyer who has linked a platform and approved some shops.
func link(ctx context.Context, store *storage.Store, platform storage.ClientID, thumbprint string, shops []*storage.Business) *buyer {
	id := storage.BuyerID(secret.ID("buy_"))
	now := store.Now()
	stem := secret.RefreshToken + rand.Text()
	made := &buyer{access: secret.New(secret.AccessToken), refresh: secret.New(stem)}
	signIn := storage.SignIn{Time: now, AMR: []string{"pwd"}, ACR: "1"}
	session := &storage.Session{Digest: secret.New(""), Buyer: id, SignIn: signIn, Expires: now.Add(24 * time.Hour)}
	request := &storage.Authorization{ID: secret.New(""), Client: platform, RedirectURI: Callback, Expires: now.Add(time.Hour)}
	change := storage.LinkChange{
		Link: &storage.Link{Buyer: id, Client: platform, Created: now},
		Code: &storage.Code{Digest: secret.New(""), Buyer: id, Client: platform, SignIn: signIn, Expires: now.Add(time.Hour)},
	}
	for _, shop := range shops {
		made.shops = append(made.shops, shop.Issuer)
		change.Consents = append(change.Consents, &storage.Consent{
			Buyer: id, Client: platform, Business: shop.ID, Given: now, Claims: []string{"email", "name"}, Scopes: []string{Read, Checkout},
		})
	}
	Must(0, store.AddBuyer(ctx, &storage.Buyer{ID: id, Email: string(id) + "@example.com", Name: "Ada Example"}, "none"))
	Must(0, store.StartSession(ctx, session, 0, ""))
	Must(0, store.AddAuthorization(ctx, request))
	Must(0, store.AnswerAuthorization(ctx, session, request.ID, func(*storage.Authorization, *storage.LinkState) (storage.LinkChange, error) { return change, nil }))
	Must(store.RedeemCode(ctx, change.Code.Digest, storage.Issue{
		Family: storage.FamilyID(secret.Digest(stem)), Access: secret.Digest(made.access), Refresh: secret.Digest(made.refresh),
		Thumbprint: thumbprint, AccessLife: 24 * time.Hour, RefreshLife: 24 * time.Hour,
	}, func(*storage.Code) error { return nil }))
	return made
}

func inParallel[T any](n int, fn func(i int) T) []T {
	results := make([]T, n)
	Race(256, func(first int) bool {
		for i := first; i < n; i += 256 {
			results[i] = fn(i)
		}
		return true
	})
	return results
}

// onPostgres copies a deployment into a new cluster that has PostgreSQL's default settings.
func (d deployment) onPostgres(b *testing.B) *deployment {
	file := filepath.Join(b.TempDir(), "backup")
	Run(b, Command(b, d.data, "backup", file))
	d.data = DataAt(b, NewCluster(b).Database(b))
	Run(b, Command(b, d.data, "restore", file))
	Check(b, Exec(d.data.Database, "VACUUM ANALYZE"))
	d.buyers = map[storage.ClientID][]*buyer{"plain": slices.Clone(d.buyers["plain"])}
	for i, original := range d.buyers["plain"] { // Each store rotates its own refresh tokens.
		d.buyers["plain"][i] = new(*original)
	}
	return &d
}
