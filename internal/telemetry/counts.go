package telemetry

import (
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// Counts are the series of some metrics at one moment, by the metric's name
// without its prefix.
type Counts map[string][]series

type series struct {
	labels map[string]string
	value  int64
	// buckets are a histogram's, whose value is its number of samples.
	buckets []bucket
}

// A bucket counts the samples up to a number of seconds.
type bucket struct {
	seconds float64
	count   int64
}

// Counts reads the metrics of requests, their duration, refusals, logins and the cache.
func (m *Metrics) Counts() (Counts, error) {
	registry := prometheus.NewRegistry() // the metrics' own would read the State too
	registry.MustRegister(m.requests, m.duration, m.cases, m.logins, m.cached)
	families, err := registry.Gather()
	counts := Counts{}
	for _, family := range families {
		name := strings.TrimPrefix(family.GetName(), namespace+"_")
		for _, metric := range family.GetMetric() {
			s := series{labels: map[string]string{}, value: int64(metric.GetCounter().GetValue())}
			if h := metric.GetHistogram(); h != nil {
				s.value = int64(h.GetSampleCount()) //nolint:gosec // a count of requests
				for _, b := range h.GetBucket() {
					s.buckets = append(s.buckets, bucket{b.GetUpperBound(), int64(b.GetCumulativeCount())}) //nolint:gosec // likewise
				}
			}
			for _, pair := range metric.GetLabel() {
				s.labels[pair.GetName()] = pair.GetValue()
			}
			counts[name] = append(counts[name], s)
		}
	}
	return counts, err
}

// By sums a counter by the values of two of its labels.
func (c Counts) By(name, outer, inner string) map[string]map[string]int64 {
	sums := map[string]map[string]int64{}
	for _, s := range c[name] {
		if sums[s.labels[outer]] == nil {
			sums[s.labels[outer]] = map[string]int64{}
		}
		sums[s.labels[outer]][s.labels[inner]] += s.value
	}
	return sums
}

func (m *Metrics) countCase(route string, kind refusal.Kind, enforced bool) {
	m.cases.WithLabelValues(route, string(kind.Reason), string(kind.Case), strconv.FormatBool(enforced)).Inc()
}

// Refusals counts each kind by route: those that were enforced, or those that guards only reported.
func (c Counts) Refusals(enforced bool) map[refusal.Kind]map[string]int64 {
	sums := map[refusal.Kind]map[string]int64{}
	for _, s := range c["cases"] {
		if s.labels["enforced"] != strconv.FormatBool(enforced) {
			continue
		}
		kind := refusal.Kind{Reason: refusal.Reason(s.labels["reason"]), Case: refusal.Case(s.labels["case"])}
		if sums[kind] == nil {
			sums[kind] = map[string]int64{}
		}
		sums[kind][s.labels["route"]] = s.value
	}
	return sums
}

// A Latency is the bound of a histogram's bucket. Over says that the time is beyond the last.
type Latency struct {
	Bound time.Duration
	Over  bool
}

// Latencies returns the time within which a percentage of each route's requests ended.
func (c Counts) Latencies(percent int64) map[string]Latency {
	routes := map[string]Latency{}
	for _, s := range c["request_duration_seconds"] {
		for _, b := range s.buckets {
			over := b.count*100 < s.value*percent
			routes[s.labels["route"]] = Latency{time.Duration(b.seconds * float64(time.Second)), over}
			if !over {
				break
			}
		}
	}
	return routes
}

// LastFailure returns when a credential's login last failed here, or the zero time.
func (m *Metrics) LastFailure(credential string) time.Time {
	value, _ := m.loginFailures.Load(credential)
	at, _ := value.(time.Time)
	return at
}
