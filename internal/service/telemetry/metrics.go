package telemetry

import (
	"maps"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/internal/service/mail"
	"github.com/ucpidp/ucp-idp/storage"
)

var exchangeOutcomes = []string{
	Grant, "interaction_required", "access_denied", "invalid_request", "invalid_client", "invalid_target", "invalid_scope",
	"invalid_dpop_proof", "unauthorized_client", "temporarily_unavailable", "server_error",
}

// Metrics counts requests for Prometheus, and the outcomes of exchanges for the console.
// Only the program chooses its labels: routes, statuses, error codes and job names.
type Metrics struct {
	registry    *prometheus.Registry
	requests    *prometheus.CounterVec
	durations   *prometheus.HistogramVec
	exchanges   *prometheus.CounterVec
	jobs        *prometheus.GaugeVec
	mails       *prometheus.CounterVec
	mailFailing prometheus.Gauge
	limited     *prometheus.CounterVec

	outcomes tally[string]
	flows    tally[storage.Flow]
}

// NewMetrics returns empty metrics.
func NewMetrics() *Metrics {
	m := &Metrics{
		registry: prometheus.NewRegistry(),
		requests: prometheus.NewCounterVec(prometheus.CounterOpts{Name: "idp_requests_total", Help: "HTTP requests."}, []string{"route", "status"}),
		durations: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "idp_request_seconds",
			Help:    "Time to answer an HTTP request.",
			Buckets: prometheus.ExponentialBuckets(0.00025, 4, 8),
		}, []string{"route"}),
		exchanges:   prometheus.NewCounterVec(prometheus.CounterOpts{Name: "idp_exchanges_total", Help: "Token exchanges, by grant or error code."}, []string{"outcome"}),
		jobs:        prometheus.NewGaugeVec(prometheus.GaugeOpts{Name: "idp_job_failing", Help: "1 if a background job's last run failed."}, []string{"name"}),
		mails:       prometheus.NewCounterVec(prometheus.CounterOpts{Name: "idp_mail_total", Help: "Attempts to send mail, by outcome."}, []string{"outcome"}),
		limited:     prometheus.NewCounterVec(prometheus.CounterOpts{Name: "idp_limited_total", Help: "Attempts that a limit turned away."}, []string{"limit"}),
		mailFailing: prometheus.NewGauge(prometheus.GaugeOpts{Name: "idp_mail_failing", Help: "1 if the mail server took no mail at the last attempt."}),
	}
	// An alert on a series that does not exist yet would miss its first rise.
	for _, outcome := range exchangeOutcomes {
		m.exchanges.WithLabelValues(outcome)
	}
	for _, outcome := range []string{mail.Sent, mail.Retried, mail.Lost} {
		m.mails.WithLabelValues(outcome)
	}
	for _, name := range slices.AppendSeq([]limit.Name{limit.Connections, limit.PasswordQueue, limit.TokenByPlatform}, maps.Keys(limit.Defaults())) {
		m.limited.WithLabelValues(string(name))
	}
	m.registry.MustRegister(m.limited, m.requests, m.durations, m.exchanges, m.jobs, m.mails, m.mailFailing,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

// Gauge adds one that is read at each scrape.
func (m *Metrics) Gauge(name, help string, read func() float64) {
	m.registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, read))
}

// Handler serves /metrics.
func (m *Metrics) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{}))
	return mux
}

// Request counts a request.
func (m *Metrics) Request(route string, status int, took time.Duration) {
	m.requests.WithLabelValues(route, strconv.Itoa(status)).Inc()
	m.durations.WithLabelValues(route).Observe(took.Seconds())
}

// Job notes how a background job's run ended.
func (m *Metrics) Job(name string, failed bool) { m.jobs.WithLabelValues(name).Set(oneIf(failed)) }

// Limited counts an attempt that a limit turned away.
func (m *Metrics) Limited(name string) { m.limited.WithLabelValues(name).Inc() }

// Mail counts an attempt to send mail.
func (m *Metrics) Mail(outcome string) { m.mails.WithLabelValues(outcome).Inc() }

// MailFailing notes whether mail is getting out.
func (m *Metrics) MailFailing(failing bool) { m.mailFailing.Set(oneIf(failing)) }

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

// Exchange counts an exchange.
func (m *Metrics) Exchange(outcome string) {
	m.exchanges.WithLabelValues(outcome).Inc()
	m.outcomes.add(outcome, 1)
}
