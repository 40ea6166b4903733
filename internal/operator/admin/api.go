package admin

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"reflect"
	"strconv"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

// APIRoot is the route below which the API is served.
const APIRoot = "/admin/api/v1"

// An operation is one method and path of the API.
type operation struct {
	method, path, summary string
	// local marks an operation that only the local command line may call.
	local bool
	// upload marks one whose body is a file, not JSON of type in.
	upload  bool
	query   []string
	in, out reflect.Type
	// run returns nil if it has written the reply itself.
	run func(http.ResponseWriter, *http.Request) (any, error)
}

func (o operation) locally() operation {
	o.local = true
	return o
}

// call adapts a method that takes the path's id, if there is one, and a JSON body.
func call[In, Out any](pattern, summary string, fn func(ctx context.Context, id string, in In) (Out, error)) operation {
	method, path, _ := strings.Cut(pattern, " ")
	return operation{
		method:  method,
		path:    path,
		summary: summary,
		in:      reflect.TypeFor[In](),
		out:     reflect.TypeFor[Out](),
		run: func(_ http.ResponseWriter, r *http.Request) (any, error) {
			var in In
			decoder := json.NewDecoder(r.Body)
			decoder.DisallowUnknownFields()
			if err := decoder.Decode(&in); err != nil && !errors.Is(err, io.EOF) {
				return nil, unreadable(err)
			}
			return fn(r.Context(), r.PathValue("id"), in)
		},
	}
}

func unreadable(err error) error {
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return err
	}
	return &registry.Invalid{Field: "body", Problem: "cannot be read: " + err.Error()}
}

// list adapts a method that returns one page.
func list[Item any](path, summary string, fn func(context.Context, storage.Query) (List[Item], error)) operation {
	return operation{
		method:  http.MethodGet,
		path:    path,
		summary: summary,
		query:   []string{"q", "after", "limit"},
		in:      reflect.TypeFor[None](),
		out:     reflect.TypeFor[List[Item]](),
		run: func(_ http.ResponseWriter, r *http.Request) (any, error) {
			params := r.URL.Query()
			q := storage.Query{Search: params.Get("q"), After: params.Get("after")}
			if params.Has("limit") {
				var err error
				if q.Limit, err = strconv.Atoi(params.Get("limit")); err != nil || q.Limit < 1 || q.Limit > 1000 {
					return nil, &registry.Invalid{Field: "limit", Problem: "must be from 1 to 1000"}
				}
			}
			return fn(r.Context(), q)
		},
	}
}

func (o operation) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if out, err := o.run(w, r); err != nil {
		writeError(w, r, err)
	} else if out != nil {
		writeJSON(w, http.StatusOK, out)
	}
}

// Local returns the whole API, without authentication, for the local socket.
func (s *Service) Local() http.Handler {
	mux := http.NewServeMux()
	for _, o := range s.operations() {
		mux.Handle(o.method+" "+APIRoot+o.path, o)
	}
	return mux
}

// Mount adds the API to mux, for holders of a token, and its description, for anybody.
func (s *Service) Mount(mux *http.ServeMux) {
	root := s.Issuer.Path(APIRoot)
	refusal := func(status int, e *Error) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, status, e) })
	}
	for _, o := range s.operations() {
		var h http.Handler = o
		if o.local {
			h = refusal(http.StatusForbidden, &Error{Code: "local_only", Message: "this can be done only on the command line where the server runs"})
		}
		mux.Handle(o.method+" "+root+o.path, s.authenticated(h))
	}
	mux.Handle(root+"/", s.authenticated(refusal(http.StatusNotFound, &Error{Code: "not_found", Message: "the API has no such method and path"})))
	mux.HandleFunc("GET "+s.Issuer.Path(EchoRoute), s.echo)
	mux.HandleFunc("GET "+root+"/openapi.json", func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, http.StatusOK, s.openAPI()) })
}

// Ready is the answer of a server that can read its store.
type Ready struct {
	Issuer string `json:"issuer"`
}

func (s *Service) ready(ctx context.Context, _ string, _ None) (Ready, error) {
	return Ready{Issuer: s.Issuer.String()}, s.Store.Ping(ctx)
}

// An Error is the body of every failure.
type Error struct {
	Code    string `json:"error"`
	Message string `json:"message"`
	// Field names the input at fault, if one is.
	Field string `json:"field,omitempty"`
}

func (e *Error) Error() string { return e.Message }

// Explain returns an error as an operator may see it, with its status.
func Explain(err error) (int, *Error) {
	if err == nil {
		return http.StatusOK, nil
	}
	if _, ok := errors.AsType[*registry.Unreadable](err); ok {
		return http.StatusUnprocessableEntity, &Error{Code: "unreadable", Message: err.Error(), Field: "site"}
	}
	if invalid, ok := errors.AsType[*registry.Invalid](err); ok {
		return http.StatusBadRequest, &Error{Code: "invalid", Message: err.Error(), Field: invalid.Field}
	}
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return http.StatusRequestEntityTooLarge, &Error{Code: "too_large", Message: "the body is larger than " + strconv.FormatInt(tooLarge.Limit>>10, 10) + " KiB"}
	}
	switch {
	case errors.Is(err, storage.ErrNotFound):
		return http.StatusNotFound, &Error{Code: "not_found", Message: err.Error()}
	case errors.Is(err, storage.ErrExists), errors.Is(err, storage.ErrSharedAudience), errors.Is(err, storage.ErrAmbiguous):
		return http.StatusConflict, &Error{Code: "exists", Message: err.Error()}
	case errors.Is(err, storage.ErrRemoving):
		return http.StatusConflict, &Error{Code: "removing", Message: err.Error()}
	case errors.Is(err, storage.ErrUnavailable):
		return http.StatusServiceUnavailable, &Error{Code: "unavailable", Message: err.Error()}
	}
	return http.StatusInternalServerError, &Error{Code: "failed", Message: err.Error()}
}

func writeError(w http.ResponseWriter, r *http.Request, err error) {
	status, body := Explain(err)
	if status >= http.StatusInternalServerError {
		request.From(r.Context()).Err = err
	}
	writeJSON(w, status, body)
}

func writeJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	json.NewEncoder(w).Encode(body) //nolint:errcheck,errchkjson // Only a client that has gone can fail this.
}
