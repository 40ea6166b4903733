package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/service/importfile"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

// AddSite registers a business from what its site publishes.
func (s *Service) AddSite(ctx context.Context, _ string, in registry.SiteInput) (Business, error) {
	b, err := s.Registry.AddSite(ctx, in)
	return s.changedBusiness(ctx, "business.add", b, err)
}

// RefreshBusiness reads a business's profile again, now and from then on.
func (s *Service) RefreshBusiness(ctx context.Context, name string, _ None) (Business, error) {
	b, err := s.Registry.FindBusiness(ctx, name)
	if err == nil {
		b, err = s.Registry.Refresh(ctx, b)
	}
	return s.changedBusiness(ctx, "business.refresh", b, named(err, "business", name))
}

// An Application is a merchant's request to be added.
type Application struct {
	Site   string `json:"site"`
	Name   string `json:"name"`
	Issuer string `json:"issuer"`
	// Unvouched is set if approving it needs confirm_issuer.
	Unvouched bool      `json:"unvouched"`
	Created   time.Time `json:"created"`
	// Hosted is set, and Issuer is empty, if it asks to be hosted with these Scopes.
	Hosted bool     `json:"hosted"`
	Scopes []string `json:"scopes"`
	// Applicant is the buyer who becomes its manager. Unless it is Hosted, nothing proves that they belong to the site.
	Applicant string `json:"applicant"`
}

// ApprovalInput adjusts the business that an application becomes.
type ApprovalInput struct {
	Name          string `json:"name,omitempty"`
	ConfirmIssuer string `json:"confirm_issuer,omitempty"`
	// NoManager keeps the applicant out of its portal.
	NoManager bool `json:"no_manager,omitempty"`
}

// Applications lists the waiting applications.
func (s *Service) Applications(ctx context.Context, q storage.Query) (List[Application], error) {
	return listOf(ctx, q, s.Store.Applications, func(a *storage.Application) Application {
		return Application{
			Site:      a.Site,
			Name:      a.Name,
			Issuer:    a.Issuer,
			Unvouched: a.Unvouched,
			Created:   a.Created,
			Hosted:    a.Hosted,
			Applicant: a.Applicant,
			Scopes:    array(strings.Fields(a.Scopes)),
		}
	})
}

func (s *Service) application(ctx context.Context, typed string) (*storage.Application, error) {
	site, err := registry.CleanSite(typed)
	if err != nil {
		return nil, err
	}
	a, err := s.Store.Application(ctx, site)
	return a, named(err, "application", site)
}

// ApproveApplication adds an applicant as a business.
func (s *Service) ApproveApplication(ctx context.Context, site string, in ApprovalInput) (Business, error) {
	a, err := s.application(ctx, site)
	if err != nil {
		return Business{}, err
	}
	b, err := s.Registry.Approve(ctx, a, registry.SiteInput{Name: in.Name, ConfirmIssuer: in.ConfirmIssuer})
	approved, err := s.changedBusiness(ctx, "application.approve", b, err)
	if err != nil || a.Applicant == "" || in.NoManager {
		return approved, err
	}
	if err := s.addManager(ctx, b.ID, storage.BuyerID(a.Applicant)); err != nil && !errors.Is(err, storage.ErrNotFound) {
		return approved, fmt.Errorf("the business was added, without its manager: %w", err)
	}
	return approved, nil
}

// RejectApplication turns an application down.
func (s *Service) RejectApplication(ctx context.Context, site string, _ None) (None, error) {
	a, err := s.application(ctx, site)
	if err != nil {
		return None{}, err
	}
	return None{}, s.audit(ctx, "application.reject", a.Site, s.Store.RemoveApplication(ctx, a.Site))
}

// ProgressHeader in a request asks for interim responses that carry it with the rows done so far.
const ProgressHeader = "Idp-Progress"

// importOperation takes a file as its body.
func (s *Service) importOperation() operation {
	return operation{
		method:  http.MethodPost,
		path:    "/imports",
		summary: "Import businesses from a CSV or JSON file",
		out:     reflect.TypeFor[registry.Imported](),
		upload:  true,
		query:   []string{"dry_run"},
		run: func(w http.ResponseWriter, r *http.Request) (any, error) {
			dryRun, err := strconv.ParseBool(cmp.Or(r.URL.Query().Get("dry_run"), "false"))
			if err != nil {
				return nil, &registry.Invalid{Field: "dry_run", Problem: "must be true or false"}
			}
			request.AllowUpload(w, r, importfile.MaxBytes, 10*time.Minute)
			data, err := io.ReadAll(r.Body)
			if err != nil {
				return nil, unreadable(err)
			}
			var progress atomic.Uint64
			if r.Header.Get(ProgressHeader) != "" {
				defer reportProgress(w, &progress)()
			}
			return s.Import(r.Context(), data, dryRun, func(done, total int) {
				progress.Store(uint64(done)<<32 | uint64(total)) //nolint:gosec // Both are small and positive.
			})
		},
	}
}

// Import adds and updates the businesses in a file.
func (s *Service) Import(ctx context.Context, file []byte, dryRun bool, progress func(done, total int)) (registry.Imported, error) {
	result, err := s.Registry.Import(ctx, file, dryRun, progress)
	if err != nil || dryRun || result.Added+result.Updated == 0 {
		return result, err
	}
	return result, s.audit(ctx, "business.import", fmt.Sprintf("%d added, %d updated", result.Added, result.Updated), nil)
}

// reportProgress writes from a goroutine of its own, so that a slow client cannot hold up the store.
func reportProgress(w http.ResponseWriter, progress *atomic.Uint64) (stop func()) {
	stopping := make(chan struct{})
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		for {
			n := progress.Load()
			w.Header().Set(ProgressHeader, fmt.Sprint(n>>32, " ", n&(1<<32-1)))
			w.WriteHeader(http.StatusProcessing)
			w.Header().Del(ProgressHeader)
			select {
			case <-stopping:
				return
			case <-time.After(100 * time.Millisecond):
			}
		}
	}()
	return func() { close(stopping); <-stopped }
}
