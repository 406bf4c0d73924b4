package telemetry

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"net/netip"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
)

func TestManualListsTheLogFields(t *testing.T) {
	full := Record{
		ID: "a", TraceID: "a", Start: time.Now(), Method: "a", Path: "a", Target: "a", Address: netip.IPv6Loopback(),
		Visitor: "a", Origin: "a", Route: "a", Guard: "a", Operation: arcgis.Operation{Name: "a", Class: arcgis.Edit}, Pinned: "a", PrintServer: "a",
		Cost: price.Amount{Credits: 1, USD: 1}, Params: map[string]string{"NAME": "a"}, Status: 1, Bytes: 1,
		Refusal: refusal.New(refusal.UpstreamDown, "a").In(refusal.Lookup).Because(errors.New("a")), WouldRefuse: []refusal.Kind{{Reason: refusal.Banned}},
		Abandoned: true, Attempts: 1, Upstream: 1, ArcGISError: 1, ArcGISMessage: "near a", Scrubbed: 1, Cache: cache.Hit, Quota: arcgis.Quota{Used: 1, Max: 1},
		Traceparent: "a", Waits: timing.Totals{1, 1, 1, 1, 1}, Calls: []timing.Call{{}},
	}
	for field, value := range reflect.ValueOf(full).Fields() {
		if field.IsExported() && value.IsZero() {
			t.Errorf("set %s in this test's record, so that it is logged", field.Name)
		}
	}
	var log bytes.Buffer
	(&Observer{Metrics: NewMetrics(), Logger: NewLogger(&log, zap.InfoLevel, scrub.NewRegistry()), Access: true}).Observe(&full)
	var line map[string]any
	if err := json.Unmarshal(log.Bytes(), &line); err != nil {
		t.Fatal(err)
	}

	manual, err := os.ReadFile("../../docs/reference/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	_, table, _ := strings.Cut(string(manual), "| Field |")
	table, _, _ = strings.Cut(table, "## ")
	listed := []string{"time", "level", "msg"}
	for _, row := range regexp.MustCompile("(?m)^\\| `([^|]+)` \\|").FindAllStringSubmatch(table, -1) {
		listed = append(listed, strings.Split(row[1], "`, `")...)
	}
	slices.Sort(listed)
	if diff := cmp.Diff(listed, slices.Sorted(maps.Keys(line))); diff != "" {
		t.Errorf("fields (-manual +log):\n%s", diff)
	}
}

func TestWebSocketsAreNotTimed(t *testing.T) {
	for status, want := range map[int]int{http.StatusOK: 1, http.StatusSwitchingProtocols: 0} {
		m := NewMetrics()
		m.observe(&Record{Route: "stream", Status: status}, served, time.Hour)
		if timed, counted := testutil.CollectAndCount(m.duration), testutil.CollectAndCount(m.requests); timed != want || counted != 1 {
			t.Errorf("status %d: timed %d and counted %d, want %d and 1", status, timed, counted, want)
		}
	}
}
