package idptest

import (
	"encoding/json"
	"image"
	"image/png"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
)

// A Site is somebody else's server on loopback, whose documents the test can change.
type Site struct {
	URL string

	mu        sync.Mutex
	documents map[string]any
	requests  []string
}

// NewSite starts a site that answers 404 to everything.
func NewSite(t testing.TB) *Site {
	s := &Site{documents: map[string]any{}}
	server := httptest.NewServer(s)
	t.Cleanup(server.Close)
	s.URL = server.URL
	return s
}

// Set says what a path answers: an int is a status, a string is sent as it is,
// a handler is called, nil is 404, and anything else is sent as JSON.
func (s *Site) Set(path string, answer any) *Site {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.documents[path] = answer
	return s
}

// Requests returns the paths asked for since the last call, separated by spaces.
func (s *Site) Requests() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer func() { s.requests = nil }()
	return strings.Join(s.requests, " ")
}

func (s *Site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	s.requests = append(s.requests, r.URL.Path)
	answer := s.documents[r.URL.Path]
	s.mu.Unlock()
	switch answer := answer.(type) {
	case nil:
		http.NotFound(w, r)
	case int:
		if answer/100 == 3 {
			w.Header().Set("Location", "/elsewhere")
		}
		w.WriteHeader(answer)
	case string:
		io.WriteString(w, answer) //nolint:errcheck // The client may have gone.
	case http.Handler:
		answer.ServeHTTP(w, r)
	default:
		w.Write(Must(json.Marshal(answer))) //nolint:errcheck // Likewise.
	}
}

// The well-known paths of a business.
const (
	ProfilePath  = "/.well-known/ucp"
	ResourcePath = "/.well-known/oauth-protected-resource"
	MetadataPath = "/.well-known/oauth-authorization-server"
)

// Cached returns an answer that is a text with a Cache-Control header.
func Cached(caching, body string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cache-Control", caching)
		io.WriteString(w, body) //nolint:errcheck // The client may have gone.
	})
}

// Picture returns a square PNG file.
func Picture(side int) string {
	var file strings.Builder
	err := png.Encode(&file, image.NewGray(image.Rect(0, 0, side, side)))
	return Must(file.String(), err)
}
