// Package page is the frame that the buyer's pages and the operator's console
// share: layout, stylesheet, security headers, forms and their CSRF check.
package page

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/base/picture"
	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/internal/service/words"
	"github.com/ucpidp/ucp-idp/internal/ui/session"
	"github.com/ucpidp/ucp-idp/storage"
)

// policy has no form-action: Chrome applies it to every redirect after a post,
// the platform's own included, and that would block the Allow button.
const policy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self' data:; connect-src 'self'; " +
	"base-uri 'none'; frame-ancestors 'none'"

// A Site serves pages below an issuer.
type Site struct {
	Issuer  urls.Issuer
	Brand   Brand
	Words   *words.Catalogue
	mux     *http.ServeMux
	cookies *session.Cookies
	now     func() time.Time
	origins *http.CrossOriginProtection
	assets  map[string]string // name → route
	limits  *limit.Set
}

// NewSite returns a Site that adds its pages to mux, and adds the static files.
func NewSite(mux *http.ServeMux, iss urls.Issuer, brand Brand, catalogue *words.Catalogue, cookies *session.Cookies, limits *limit.Set, now func() time.Time) (*Site, error) {
	s := &Site{
		Issuer:  iss,
		Brand:   brand,
		Words:   catalogue,
		mux:     mux,
		cookies: cookies,
		now:     now,
		limits:  limits,
		origins: http.NewCrossOriginProtection(),
	}
	if err := s.origins.AddTrustedOrigin(iss.Origin()); err != nil {
		return nil, err
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { s.Problem(w, r, http.StatusNotFound, "") })
	return s, s.mountAssets()
}

// A Visit is one request for a page.
type Visit struct {
	*session.Browser
	W    http.ResponseWriter
	R    *http.Request
	site *Site
	// inEnglish is set for a page that is not a buyer's.
	inEnglish bool
}

// Handle adds a page. The pattern is a method and a route, as in "GET /account".
// A post reaches the handler only with this browser's CSRF token. If the browser
// sends the same form again, it gets the same answer, and the handler does not run.
func (s *Site) Handle(pattern string, handle func(*Visit) error) {
	s.HandleWith(pattern, Options{}, handle)
}

// Options adjust how a form is taken.
type Options struct {
	// MaxBody is how many bytes a signed-in browser may send, if more than usual.
	MaxBody int64
	// MaxUpload lets the form hold files. It says, from the session alone, how many bytes that browser may send, or 0 for no more than usual.
	MaxUpload func(*Visit) int64
	// EveryTime runs the handler for a repeat too. It is for a form whose repeat does no harm.
	EveryTime bool
	// IsNo recognises a post that takes access away. Its repeat waits for the first, and then runs the handler too.
	IsNo func(*Visit) bool
	// ClickOnly repeats the answer for a second click, and runs the handler for any later repeat.
	ClickOnly bool
	// FromElsewhere takes a post from another site, unchecked. Its handler must change nothing.
	FromElsewhere bool
	// Entrance marks a form for getting in. If the browser has signed in since it was shown, it just goes on.
	Entrance bool
	// InEnglish marks a page for operators or merchants, which is not translated.
	InEnglish bool
}

// HandleWith is Handle with options.
func (s *Site) HandleWith(pattern string, opts Options, handle func(*Visit) error) {
	method, route, _ := strings.Cut(pattern, " ")
	s.mux.HandleFunc(method+" "+s.Issuer.Path(route), func(w http.ResponseWriter, r *http.Request) {
		v := &Visit{W: w, R: r, site: s, inEnglish: opts.InEnglish}
		w.Header().Set("Cache-Control", "no-store")
		err := v.admit(opts)
		if err == nil && r.Method == http.MethodPost && !opts.FromElsewhere {
			err = v.post(opts, handle)
		} else if err == nil {
			err = handle(v)
		}
		if err != nil {
			v.fail(err)
		}
	})
}

// Status is an error that stands for a general page of that HTTP status.
type Status int

func (s Status) Error() string { return http.StatusText(int(s)) }

func (v *Visit) admit(opts Options) (err error) {
	if v.Browser, err = v.site.cookies.Load(v.W, v.R); err != nil {
		return err
	}
	err = v.readForm(opts)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return Status(http.StatusRequestEntityTooLarge)
	} else if err != nil {
		return Status(http.StatusBadRequest)
	}
	for _, values := range v.R.Form {
		if all := strings.Join(values, " "); !utf8.ValidString(all) || strings.IndexByte(all, 0) >= 0 {
			return Status(http.StatusBadRequest)
		}
	}
	request.From(v.Context()).Language = v.Language().Tag()
	return nil
}

func (v *Visit) readForm(opts Options) error {
	if opts.MaxBody > 0 && v.Session != nil {
		request.LimitBody(v.W, v.R, opts.MaxBody)
	}
	if opts.MaxUpload == nil || !strings.HasPrefix(v.R.Header.Get("Content-Type"), "multipart/") {
		return v.R.ParseForm()
	}
	most := opts.MaxUpload(v)
	if most == 0 {
		return v.R.ParseMultipartForm(1 << 20)
	}
	request.AllowUpload(v.W, v.R, most, picture.UploadTime)
	return v.R.ParseMultipartForm(most) // All of it stays in memory.
}

// File returns what was uploaded in a field, or nil if no file was chosen.
func (v *Visit) File(name string) ([]byte, error) {
	if v.R.MultipartForm == nil || len(v.R.MultipartForm.File[name]) == 0 {
		return nil, nil
	}
	file, err := v.R.MultipartForm.File[name][0].Open()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(file)
}

func (v *Visit) fail(err error) {
	status, ok := errors.AsType[Status](err)
	switch {
	case ok:
	case errors.Is(err, storage.ErrSignedOut):
		v.Redirect("/signin", "next", v.Route())
		return
	case errors.Is(err, storage.ErrNotFound):
		status = http.StatusNotFound
	case errors.Is(err, storage.ErrUnavailable):
		status = http.StatusServiceUnavailable
		request.From(v.Context()).Err = err
		v.W.Header().Set("Retry-After", "2")
	default:
		status = http.StatusInternalServerError
		request.From(v.Context()).Err = err
	}
	v.problem(int(status), "")
}

// Problem shows the general page for a status. The detail, if any, is for a developer.
func (s *Site) Problem(w http.ResponseWriter, r *http.Request, status int, detail string) {
	s.formless(w, r).problem(status, detail)
}

// formless returns a visit for a request that is not for a page.
func (s *Site) formless(w http.ResponseWriter, r *http.Request) *Visit {
	return &Visit{Browser: s.cookies.Peek(r), W: w, R: r, site: s}
}

func (v *Visit) problem(status int, detail string) {
	if err := v.Render(status, problemPage(status, detail)); err != nil {
		http.Error(v.W, http.StatusText(status), status)
	}
}

// Context returns the request's context.
func (v *Visit) Context() context.Context { return v.R.Context() }

// Now returns the time.
func (v *Visit) Now() time.Time { return v.site.now() }

// Field returns a value from the posted form or the query.
func (v *Visit) Field(name string) string { return v.R.Form.Get(name) }

// Route returns the address of this page, below the issuer's path.
func (v *Visit) Route() string {
	return strings.TrimPrefix(v.R.URL.RequestURI(), v.site.Issuer.Path(""))
}

// Render sends a page.
func (v *Visit) Render(status int, page templ.Component) error {
	var body bytes.Buffer
	r := &rendering{Visit: v, language: v.Language(), zone: sync.OnceValue(v.zone)}
	if err := page.Render(context.WithValue(v.Context(), renderingKey{}, r), &body); err != nil {
		return err
	}
	h := v.W.Header()
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("Content-Language", r.language.Tag())
	h.Set("Cache-Control", "no-store")
	h.Set("Content-Security-Policy", policy)
	h.Set("X-Frame-Options", "DENY")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "same-origin")
	v.W.WriteHeader(status)
	body.WriteTo(v.W) //nolint:errcheck // Only a browser that has gone can fail this.
	return nil
}

// Redirect sends the browser to a route, with a query of names and values.
func (v *Visit) Redirect(route string, query ...string) {
	v.Leave(v.site.Issuer.Path(Route(route, query...)))
}

// Confirm redirects to a page that confirms a step. Only this browser is shown
// the confirmation, so that no link can claim that something was done.
func (v *Visit) Confirm(step, route string, query ...string) {
	v.Redirect(route, append(query, "done", v.receipt(step))...)
}

func (v *Visit) receipt(step string) string { return step + "." + secret.Digest(v.CSRF() + step)[:8] }

// Leave sends the browser to a URL. The status keeps a form from being posted there again.
func (v *Visit) Leave(location string) {
	v.W.Header().Set("Referrer-Policy", "no-referrer")
	v.W.Header().Set("Location", location)
	v.W.WriteHeader(http.StatusSeeOther)
}

// Route adds a query of names and values to a route, and leaves out empty values.
func Route(route string, query ...string) string {
	params := url.Values{}
	for i := 0; i+1 < len(query); i += 2 {
		if query[i+1] != "" {
			params.Add(query[i], query[i+1])
		}
	}
	return urls.WithQuery(route, params)
}
