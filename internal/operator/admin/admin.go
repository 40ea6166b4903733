// Package admin is what an operator can do. [Service] does it, and the JSON
// API and the console expose it. The command line is a client of that API,
// whether remote, over the local socket or within its own process, so there is
// one implementation.
package admin

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/rs/zerolog"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/internal/service/signals"
	"github.com/ucpidp/ucp-idp/internal/service/upstream"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

// A Service carries out an operator's actions.
type Service struct {
	Issuer    urls.Issuer
	Store     *storage.Store
	Keys      *keys.Ring
	Registry  *registry.Service
	Accounts  *account.Service
	Providers *upstream.Service
	Consents  *consent.Service
	Signals   *signals.Transmitter
	Log       zerolog.Logger
	// FlushCounts stores what this replica has counted.
	FlushCounts func(context.Context) error
	// Certificate is nil unless the server ends TLS. It returns the one in use, if any, and why a newer one could not be had.
	Certificate func() (*x509.Certificate, error)
	Deployment  Deployment
}

// A List is one page of results. Next is the "after" of the following page.
type List[T any] struct {
	Items []T    `json:"items"`
	Next  string `json:"next,omitempty"`
}

// None is an empty request or reply.
type None struct{}

func listOf[R, V any](ctx context.Context, q storage.Query, read func(context.Context, storage.Query) (storage.Page[R], error), view func(*R) V) (List[V], error) {
	page, err := read(ctx, q)
	list := List[V]{Items: make([]V, len(page.Items)), Next: page.Next}
	for i, rec := range page.Items {
		list.Items[i] = view(rec)
	}
	return list, err
}

// named says which record was not found, or is being removed.
func named(err error, kind, name string) error {
	for _, state := range []error{storage.ErrNotFound, storage.ErrRemoving} {
		if errors.Is(err, state) {
			return fmt.Errorf("%s %q %w", kind, text.Clip(name, 100), state)
		}
	}
	return err
}

// array keeps an empty list from being null in JSON.
func array(list []string) []string { return append([]string{}, list...) }

// changeOf names an update for the audit log.
func changeOf(disabled *bool) string {
	switch {
	case disabled == nil:
		return "update"
	case *disabled:
		return "disable"
	}
	return "enable"
}
