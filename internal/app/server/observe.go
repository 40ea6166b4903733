package server

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/http"
	"runtime/debug"
	"strconv"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/service/telemetry"
	"github.com/ucpidp/ucp-idp/storage"
)

// Limits on every request.
const (
	maxBody    = 64 << 10
	maxHeaders = 32 << 10
)

// observe gives each request an id, its limits, and one log line.
func (s *Server) observe(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		began := time.Now()
		out := &recorder{ResponseWriter: w, info: request.Info{
			ID:   strconv.FormatUint(rand.Uint64()|1<<63, 16), //nolint:gosec // It only finds a log line.
			Addr: request.ClientAddr(r, s.cfg.TrustedProxies),
		}}
		r = r.WithContext(request.With(r.Context(), &out.info))
		request.LimitBody(w, r, maxBody)
		w.Header().Set("X-Request-Id", out.info.ID)
		if s.issuer.HTTPS() && !s.issuer.Loopback() {
			w.Header().Set("Strict-Transport-Security", "max-age=31536000")
		}
		defer func() {
			if cause := recover(); cause != nil {
				out.info.Err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
				http.Error(out, "internal error in request "+out.info.ID, http.StatusInternalServerError)
			}
			s.report(r, out, time.Since(began))
		}()
		if headerSize(r) > maxHeaders {
			http.Error(out, "the request line and headers are larger than 32 KiB", http.StatusRequestHeaderFieldsTooLarge)
			return
		}
		next.ServeHTTP(out, r)
	})
}

// headerSize measures what net/http only bounds roughly.
func headerSize(r *http.Request) int {
	size := len(r.RequestURI) + len(r.Host)
	for name, values := range r.Header {
		for _, value := range values {
			size += len(name) + len(value) + len(": \r\n")
		}
	}
	return size
}

// report logs the route that matched, never the URL, which can hold secrets.
func (s *Server) report(r *http.Request, out *recorder, took time.Duration) {
	info := &out.info
	status := cmp.Or(out.status, http.StatusOK)
	route := r.Pattern[strings.IndexByte(r.Pattern, ' ')+1:]
	s.metrics.Request(route, status, took)
	s.count(info)
	level := zerolog.InfoLevel
	message := "request"
	switch {
	case info.Err != nil:
		level = zerolog.ErrorLevel
	case info.GrantID != "":
		message = "grant"
	case info.TokenID != "":
		message = "token"
	case strings.HasSuffix(route, "/healthz") || strings.HasSuffix(route, "/readyz"):
		level = zerolog.DebugLevel
	}
	line := s.cfg.Log.WithLevel(level).Str("request_id", info.ID).Str("method", r.Method[:min(len(r.Method), 7)]).
		Str("route", route).Int("status", status).Float64("ms", float64(took.Microseconds())/1000).Str("addr", info.Addr.String())
	for _, field := range [...][2]string{
		{"client", info.Client}, {"buyer", info.Buyer}, {"business", info.Business}, {"jti", cmp.Or(info.GrantID, info.TokenID)}, {"refusal", info.Refusal},
	} {
		if field[1] != "" {
			line.Str(field[0], field[1])
		}
	}
	line.Err(info.Err).Msg(message)
}

// count leaves out a device's polling, which is no refusal, and charges a party only with what an authenticated client sent.
func (s *Server) count(info *request.Info) {
	outcome := cmp.Or(info.Refusal, telemetry.Token)
	switch {
	case info.Exchange:
		outcome = cmp.Or(info.Refusal, telemetry.Grant)
		s.metrics.Exchange(outcome)
	case !info.HostedToken || outcome == "authorization_pending" || outcome == "slow_down":
		return
	}
	if info.Client != "" {
		s.metrics.Flow(storage.Flow{Business: storage.BusinessID(info.Business), Platform: storage.ClientID(info.Client), Outcome: outcome})
	}
}

type recorder struct {
	http.ResponseWriter
	status int
	info   request.Info
}

func (w *recorder) WriteHeader(status int) {
	if status >= http.StatusOK { // An interim response is not the answer.
		w.status = cmp.Or(w.status, status)
	}
	w.ResponseWriter.WriteHeader(status)
}

// Unwrap serves [http.ResponseController].
func (w *recorder) Unwrap() http.ResponseWriter { return w.ResponseWriter }
