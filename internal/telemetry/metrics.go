package telemetry

import (
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

const namespace = "arcgis_proxy"

// Metrics are the process's metrics. Every label's values come from the
// configuration or a fixed list, so no visitor can multiply them.
type Metrics struct {
	registry *prometheus.Registry

	requests     *prometheus.CounterVec
	duration     *prometheus.HistogramVec
	upstream     *prometheus.HistogramVec
	refusals     *prometheus.CounterVec
	reported     *prometheus.CounterVec
	arcgisErrors *prometheus.CounterVec
	spend        *prometheus.CounterVec
	scrubbed     *prometheus.CounterVec
	logins       *prometheus.CounterVec
}

// NewMetrics returns metrics in a registry of their own.
func NewMetrics() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return promauto.With(registry).NewCounterVec(prometheus.CounterOpts{Namespace: namespace, Name: name, Help: help}, labels)
	}
	seconds := func(name, help string) *prometheus.HistogramVec {
		buckets := []float64{.001, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 60}
		opts := prometheus.HistogramOpts{Namespace: namespace, Name: name, Help: help, Buckets: buckets}
		return promauto.With(registry).NewHistogramVec(opts, []string{"route"})
	}
	return &Metrics{
		registry:     registry,
		requests:     counter("requests_total", "Requests by route, class of operation and outcome.", "route", "class", "outcome"),
		duration:     seconds("request_duration_seconds", "Time from a request's arrival to the end of its response."),
		upstream:     seconds("upstream_duration_seconds", "Time that a request spent waiting for ArcGIS to start answering."),
		refusals:     counter("refusals_total", "Requests refused or failed, by reason.", "route", "reason"),
		reported:     counter("reported_refusals_total", "Refusals that a guard in report mode did not enforce.", "route", "reason"),
		arcgisErrors: counter("arcgis_errors_total", "Errors in ArcGIS's answers, those inside HTTP 200 included.", "route", "code"),
		spend:        counter("spend_total", "Estimated cost of the calls that ArcGIS carried out.", "route", "unit"),
		scrubbed:     counter("scrubbed_tokens_total", "Tokens masked in responses.", "route"),
		logins:       counter("token_renewals_total", "Logins to ArcGIS by this replica.", "credential", "result"),
	}
}

// Handler serves the metrics to Prometheus.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

// Logins returns the function that counts a credential's logins.
func (m *Metrics) Logins(credential string) func(error) {
	success, failure := m.logins.WithLabelValues(credential, "success"), m.logins.WithLabelValues(credential, "failure")
	return func(err error) {
		if err != nil {
			failure.Inc()
		} else {
			success.Inc()
		}
	}
}

func (m *Metrics) observe(r *Record, outcome string, elapsed time.Duration) {
	class := "none"
	if r.Operation.Name != "" {
		class = r.Operation.Class.String()
	}
	m.requests.WithLabelValues(r.Route, class, outcome).Inc()
	m.duration.WithLabelValues(r.Route).Observe(elapsed.Seconds())
	if r.Attempts > 0 {
		m.upstream.WithLabelValues(r.Route).Observe(r.Upstream.Seconds())
	}
	if r.Refusal != nil && !r.Abandoned {
		m.refusals.WithLabelValues(r.Route, string(r.Refusal.Reason)).Inc()
	}
	for _, reason := range r.WouldRefuse {
		m.reported.WithLabelValues(r.Route, string(reason)).Inc()
	}
	if r.ArcGISError != 0 {
		m.arcgisErrors.WithLabelValues(r.Route, codeLabel(r.ArcGISError)).Inc()
	}
	if r.Cost.Credits > 0 || r.Cost.USD > 0 {
		m.spend.WithLabelValues(r.Route, "credits").Add(float64(r.Cost.Credits) / 1e6)
		m.spend.WithLabelValues(r.Route, "usd").Add(float64(r.Cost.USD) / 1e6)
	}
	if r.Scrubbed > 0 {
		m.scrubbed.WithLabelValues(r.Route).Add(float64(r.Scrubbed))
	}
}

// codeLabel bounds the label: an upstream can answer with any number.
func codeLabel(code int) string {
	switch code {
	case 400, 401, 403, 404, 429, 498, 499, 500, 502, 503, 504:
		return strconv.Itoa(code)
	}
	return "other"
}
