package telemetry

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

func TestCountsForTheStatusPage(t *testing.T) {
	m := NewMetrics()
	for elapsed, n := range map[time.Duration]int{20 * time.Millisecond: 10, 2 * time.Second: 9, time.Hour: 1} {
		for range n {
			m.observe(&Record{Route: "a"}, served, elapsed)
		}
	}
	hidden := refusal.New(refusal.NoRoute, "a").In(refusal.OutsidePolicy)
	script := refusal.Kind{Reason: refusal.OriginDenied, Case: refusal.NoOrigin}
	m.observe(&Record{Route: "b", Refusal: hidden, WouldRefuse: []refusal.Kind{script}}, refused, 0)
	counts, err := m.Counts()
	if err != nil {
		t.Fatal(err)
	}
	for percent, want := range map[int64]Latency{50: {25 * time.Millisecond, false}, 95: {2500 * time.Millisecond, false}, 96: {time.Minute, true}} {
		if got := counts.Latencies(percent)["a"]; got != want {
			t.Errorf("percentile %d is %v, want %v", percent, got, want)
		}
	}
	for enforced, kind := range map[bool]refusal.Kind{true: hidden.Kind(), false: script} {
		if diff := cmp.Diff(map[refusal.Kind]map[string]int64{kind: {"b": 1}}, counts.Refusals(enforced)); diff != "" {
			t.Error(diff)
		}
	}
}
