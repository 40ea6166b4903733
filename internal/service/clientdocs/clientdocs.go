// Package clientdocs fetches what clients publish about themselves: a metadata
// document, or a key set. It does so while a request waits, at URLs that
// strangers can choose, so every fetch is limited and every result is cached.
package clientdocs

import (
	"errors"
	"net/http"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/singleflight"

	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/storage"
)

// Config holds what fetching needs.
type Config struct {
	Store  *storage.Store
	Limits *limit.Set
	// HTTP is the guarded client.
	HTTP *http.Client
	// TrustedHosts may serve client metadata documents. "*" stands for any.
	TrustedHosts []string
}

// A Service fetches and caches clients' documents.
type Service struct {
	Config
	// keySets holds parsed key sets, by URI or by their own text.
	keySets *lru.Cache[string, *keySet]
	// fetches limits them for each network and each URL, and allFetches in total.
	fetching singleflight.Group
}

// New returns a Service.
func New(cfg Config) *Service {
	keySets, _ := lru.New[string, *keySet](maxKeySets) // It fails only for a size below one.
	return &Service{Config: cfg, keySets: keySets}
}

// ErrBusy means that a document cannot be had just now.
var ErrBusy = errors.New("the client's document cannot be fetched just now; try again shortly")

// Unfit says what is wrong with a client_id or its document, in words for the client's developer.
type Unfit string

func (e Unfit) Error() string { return "client_id " + string(e) }
