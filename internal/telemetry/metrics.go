package telemetry

import (
	"net/http"
	"runtime"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/buildinfo"
)

const namespace = "arcgis_proxy"

// Metrics are one proxy's metrics. Every label's values come from the
// configuration or a fixed list, so no visitor can multiply them.
type Metrics struct {
	registry *prometheus.Registry

	requests     *prometheus.CounterVec
	duration     *prometheus.HistogramVec
	upstream     *prometheus.HistogramVec
	redis        *prometheus.HistogramVec
	repeats      *prometheus.CounterVec
	refusals     *prometheus.CounterVec
	reported     *prometheus.CounterVec
	arcgisErrors *prometheus.CounterVec
	spend        *prometheus.CounterVec
	scrubbed     *prometheus.CounterVec
	cached       *prometheus.CounterVec
	quotas       *quotas
	captchas     *prometheus.CounterVec
	reloads      *prometheus.CounterVec
	reloadOK     prometheus.Gauge
	logins       *prometheus.CounterVec
	evictions    prometheus.Counter

	// cases counts refusals for the status page, and is in no registry.
	cases         *prometheus.CounterVec
	loginFailures sync.Map // the time of each credential's last
}

// NewMetrics returns metrics in a registry of their own.
func NewMetrics() *Metrics {
	registry := prometheus.NewRegistry()
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return promauto.With(registry).NewCounterVec(prometheus.CounterOpts{Namespace: namespace, Name: name, Help: help}, labels)
	}
	seconds := func(name, help, label string) *prometheus.HistogramVec {
		buckets := []float64{.001, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 60}
		opts := prometheus.HistogramOpts{Namespace: namespace, Name: name, Help: help, Buckets: buckets}
		return promauto.With(registry).NewHistogramVec(opts, []string{label})
	}
	gauge := func(name, help string, labels prometheus.Labels) prometheus.Gauge {
		g := promauto.With(registry).NewGauge(prometheus.GaugeOpts{Namespace: namespace, Name: name, Help: help, ConstLabels: labels})
		g.Set(1)
		return g
	}
	gauge("build_info", "Always 1; the labels name the build.", prometheus.Labels{"version": buildinfo.Version(), "go_version": runtime.Version()})
	m := &Metrics{
		registry:     registry,
		requests:     counter("requests_total", "Requests by route, class of operation and outcome.", "route", "class", "outcome"),
		duration:     seconds("request_duration_seconds", "Time from a request's arrival to the end of its response.", "route"),
		upstream:     seconds("upstream_duration_seconds", "Time that a request spent waiting for ArcGIS to start answering.", "route"),
		redis:        seconds("redis_duration_seconds", "Time that a Redis command took, the wait for a connection included.", "command"),
		repeats:      counter("upstream_repeats_total", "Calls to ArcGIS after a request's first: replays, retries, redirects and lookups.", "route"),
		refusals:     counter("refusals_total", "Requests refused or failed, by reason.", "route", "reason"),
		reported:     counter("reported_refusals_total", "Refusals that a guard in report mode did not enforce.", "route", "reason"),
		arcgisErrors: counter("arcgis_errors_total", "Errors in ArcGIS's answers. The hidden ones were relayed inside HTTP 200.", "route", "code", "hidden"),
		spend:        counter("spend_total", "Estimated cost of the calls that ArcGIS carried out.", "route", "unit"),
		scrubbed:     counter("scrubbed_tokens_total", "Tokens masked in responses.", "route"),
		cached:       counter("cache_requests_total", "Admitted requests on routes with a cache, by what the cache did.", "route", "result"),
		quotas:       &quotas{routes: map[string]seenQuota{}},
		logins:       counter("token_renewals_total", "Logins to ArcGIS by this replica.", "credential", "result"),
		captchas:     counter("captcha_solutions_total", "Solutions offered, by whether they were accepted, rejected or could not be checked.", "result"),
		reloads:      counter("reloads_total", "Reloads of the configuration.", "result"),
		evictions:    counter("connections_evicted_total", "Connections closed with no answer, to stay within limits.memory.").WithLabelValues(),
		reloadOK:     gauge("last_reload_successful", "0 while the files hold a configuration that could not be loaded.", nil),
	}
	m.cases = prometheus.NewCounterVec(prometheus.CounterOpts{Name: "cases"}, []string{"route", "reason", "case", "enforced"})
	registry.MustRegister(m.quotas)
	// A series that first appears at 1 shows no increase.
	for _, result := range []string{"success", "failure"} {
		m.reloads.WithLabelValues(result)
	}
	for _, result := range []string{"accepted", "rejected", "error"} {
		m.captchas.WithLabelValues(result)
	}
	return m
}

// Handler serves the metrics to Prometheus, with those of Go and the process.
func (m *Metrics) Handler() http.Handler {
	process := prometheus.NewRegistry()
	process.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(prometheus.Gatherers{m.registry, process}, promhttp.HandlerOpts{})
}

// Collector returns the proxy's own metrics, for another program's registry.
func (m *Metrics) Collector() prometheus.Collector { return m.registry }

// Logins returns the function that counts a credential's logins.
func (m *Metrics) Logins(credential string) func(error) {
	success, failure := m.logins.WithLabelValues(credential, "success"), m.logins.WithLabelValues(credential, "failure")
	return func(err error) {
		if err != nil {
			m.loginFailures.Store(credential, time.Now())
			failure.Inc()
		} else {
			success.Inc()
		}
	}
}

// Reloaded counts a reload.
func (m *Metrics) Reloaded(ok bool) {
	m.reloadOK.Set(oneIf(ok))
	if ok {
		m.reloads.WithLabelValues("success").Inc()
	} else {
		m.reloads.WithLabelValues("failure").Inc()
	}
}

// ConnectionEvicted counts a connection that was closed to make room.
func (m *Metrics) ConnectionEvicted() { m.evictions.Inc() }

// WatchLog adds the count of the lines that log drops.
func (m *Metrics) WatchLog(log *Log) {
	opts := prometheus.CounterOpts{Namespace: namespace, Name: "log_lines_dropped_total", Help: "Log lines dropped because the log's reader was too far behind."}
	promauto.With(m.registry).NewCounterFunc(opts, func() float64 { return float64(log.queue.dropped.Load()) })
}

// Captcha counts a solution as accepted, rejected or error.
func (m *Metrics) Captcha(result string) { m.captchas.WithLabelValues(result).Inc() }

// RedisCommand counts a command by its name, which no visitor chooses.
func (m *Metrics) RedisCommand(name string, elapsed time.Duration) {
	m.redis.WithLabelValues(name).Observe(elapsed.Seconds())
}

func (m *Metrics) observe(r *Record, outcome string, elapsed time.Duration) {
	m.requests.WithLabelValues(r.Route, r.Class(), outcome).Inc()
	if r.Status != http.StatusSwitchingProtocols { // how long a WebSocket stays open is not latency
		m.duration.WithLabelValues(r.Route).Observe(elapsed.Seconds())
	}
	if r.Attempts > 0 {
		m.upstream.WithLabelValues(r.Route).Observe(r.Upstream.Seconds())
	}
	if r.Attempts > 1 {
		m.repeats.WithLabelValues(r.Route).Add(float64(r.Attempts - 1))
	}
	if r.Refusal != nil && !r.Abandoned {
		m.refusals.WithLabelValues(r.Route, string(r.Refusal.Reason)).Inc()
		m.countCase(r.Route, r.Refusal.Kind(), true)
	}
	for _, kind := range r.WouldRefuse {
		m.reported.WithLabelValues(r.Route, string(kind.Reason)).Inc()
		m.countCase(r.Route, kind, false)
	}
	if r.ArcGISError != 0 {
		m.arcgisErrors.WithLabelValues(r.Route, codeLabel(r.ArcGISError), strconv.FormatBool(r.relayedError() && r.Status == http.StatusOK)).Inc()
	}
	if r.Cost.Credits > 0 || r.Cost.USD > 0 {
		m.spend.WithLabelValues(r.Route, "credits").Add(float64(r.Cost.Credits) / 1e6)
		m.spend.WithLabelValues(r.Route, "usd").Add(float64(r.Cost.USD) / 1e6)
	}
	if r.Cache != "" {
		m.cached.WithLabelValues(r.Route, r.Cache).Inc()
	}
	if r.Quota.Max > 0 {
		m.quotas.note(r.Route, r.Quota, r.Start.Add(elapsed))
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
