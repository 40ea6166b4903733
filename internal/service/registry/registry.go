// Package registry keeps the businesses and the clients that the IdP knows, and
// checks everything that goes into their records.
package registry

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/storage"
)

// Config holds what the registry needs.
type Config struct {
	Issuer urls.Issuer
	Store  *storage.Store
	Limits *limit.Set
	// HTTP is the guarded client, with which a business's site is read.
	HTTP *http.Client
}

// A Service manages the registry.
type Service struct{ Config }

// New returns a Service.
func New(cfg Config) *Service { return &Service{Config: cfg} }

// Invalid is a fault in what somebody supplied. Its message is meant for them.
type Invalid struct {
	Field   string
	Problem string
}

func (e *Invalid) Error() string { return e.Field + " " + e.Problem }

func invalid(field, format string, args ...any) error {
	return &Invalid{field, fmt.Sprintf(format, args...)}
}

func cleanName(typed string) (string, error) {
	name, err := text.Name(typed)
	if name == "" && err == nil {
		err = errors.New("is missing")
	}
	if err != nil {
		return "", invalid("name", "%v", err)
	}
	return name, nil
}

// set copies a field that was supplied.
func set[T any](field, supplied *T) {
	if supplied != nil {
		*field = *supplied
	}
}

// ErrBusy means that too many strangers have applied or registered of late.
var ErrBusy = errors.New("there are too many such requests just now")

// attempt takes a stranger's request from allowances that the replicas share.
func (s *Service) attempt(ctx context.Context, allowances ...storage.Allowance) error {
	wait, err := s.Limits.Attempt(ctx, allowances...)
	if err == nil && wait > 0 {
		return ErrBusy
	}
	return err
}
