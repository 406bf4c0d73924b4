package tracing

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
)

// setEnvironment replaces all OTEL_* variables with pairs, which lack that prefix.
func setEnvironment(t *testing.T, pairs ...string) {
	t.Helper()
	for _, pair := range os.Environ() {
		if name, _, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "OTEL_") {
			t.Setenv(name, "")
		}
	}
	for _, pair := range pairs {
		name, value, _ := strings.Cut(pair, "=")
		t.Setenv("OTEL_"+name, value)
	}
}

func TestEnvironment(t *testing.T) {
	const endpoint = "EXPORTER_OTLP_ENDPOINT=http://collector.invalid:4318 "
	for pairs, want := range map[string]string{
		"":                            "off",
		"EXPORTER_OTLP_PROTOCOL=grpc": "off",
		endpoint:                      "on",
		"EXPORTER_OTLP_TRACES_ENDPOINT=https://collector.invalid/v1/traces":              "on",
		endpoint + "SDK_DISABLED=TRUE EXPORTER_OTLP_PROTOCOL=grpc":                       "off",
		endpoint + "TRACES_EXPORTER=none":                                                "off",
		endpoint + "TRACES_EXPORTER=zipkin":                                              `OTEL_TRACES_EXPORTER is "zipkin"`,
		endpoint + "EXPORTER_OTLP_PROTOCOL=grpc":                                         `OTEL_EXPORTER_OTLP_PROTOCOL is "grpc"`,
		endpoint + "EXPORTER_OTLP_PROTOCOL=grpc EXPORTER_OTLP_TRACES_PROTOCOL=http/json": "on",
		endpoint + "TRACES_SAMPLER=xray":                                                 `OTEL_TRACES_SAMPLER is "xray"`,
		endpoint + "TRACES_SAMPLER=traceidratio TRACES_SAMPLER_ARG=10":                   "from 0 to 1",
		endpoint + "EXPORTER_OTLP_HEADERS=a=b,key:hunter2":                               "OTEL_EXPORTER_OTLP_HEADERS: entry 2",
		"EXPORTER_OTLP_ENDPOINT=collector.invalid:4318":                                  "OTEL_EXPORTER_OTLP_ENDPOINT must be",
		"EXPORTER_OTLP_ENDPOINT=https://ana:hunter2@collector.invalid":                   "no user name",
	} {
		setEnvironment(t, strings.Fields(pairs)...)
		s, err := readEnvironment()
		got := map[bool]string{true: "on", false: "off"}[s.on]
		if err != nil {
			got = "mistake: " + err.Error()
		}
		if isMistake := len(want) > len("off"); isMistake != (err != nil) || !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("%s: got %q, want %q", pairs, got, want)
		}
	}
}

func open(t *testing.T, collector http.HandlerFunc, pairs ...string) (*Tracer, *observer.ObservedLogs) {
	t.Helper()
	server := httptest.NewServer(collector)
	t.Cleanup(server.Close)
	setEnvironment(t, append(pairs, "EXPORTER_OTLP_ENDPOINT="+server.URL)...)
	core, logs := observer.New(zap.InfoLevel)
	tracer, err := Open(zap.New(core))
	if err != nil {
		t.Fatal(err)
	}
	return tracer, logs
}

func traceOne(tracer *Tracer) string {
	parent := "00-00000000000000000000000000000001-00f067aa0ba902b7-01" // sampled, and under any ratio
	return tracer.Trace(&telemetry.Record{Start: time.Now(), Method: http.MethodGet, Traceparent: parent}, "served", time.Second)
}

func TestACallerCannotForceSampling(t *testing.T) {
	for _, sampler := range []string{"parentbased_always_off", "parentbased_traceidratio", "traceidratio"} {
		tracer, _ := open(t, func(http.ResponseWriter, *http.Request) { t.Errorf("%s: a span was exported", sampler) },
			"TRACES_SAMPLER="+sampler, "TRACES_SAMPLER_ARG=1e-12")
		if id := traceOne(tracer); id != "" {
			t.Errorf("%s: sampled as %s", sampler, id)
		}
		tracer.Close()
	}
}

func TestErrorsAreLoggedSeldomAndWithoutSecrets(t *testing.T) {
	var exports atomic.Int64
	tracer, logs := open(t, func(w http.ResponseWriter, r *http.Request) {
		exports.Add(1)
		http.Error(w, fmt.Sprint(r.Header), http.StatusUnauthorized)
	}, "EXPORTER_OTLP_HEADERS=Authorization=Bearer%20hunter2", "BSP_MAX_EXPORT_BATCH_SIZE=1")
	for range 5 {
		traceOne(tracer)
	}
	tracer.Close()
	text := fmt.Sprint(logs.All())
	if exports.Load() != 5 || logs.Len() != 1 || !strings.Contains(text, "401 Unauthorized") || strings.Contains(text, "hunter2") {
		t.Errorf("%d exports logged %s", exports.Load(), text)
	}
	echo := fmt.Errorf("partial success: %q is unknown", "hunter2")
	if got := (&loggedExporter{secrets: []string{"hunter2"}}).describe(echo); strings.Contains(got, "hunter2") {
		t.Errorf("described as %s", got)
	}
}

func TestAStalledCollectorBlocksNothing(t *testing.T) {
	var exports atomic.Int64
	resume := make(chan struct{})
	tracer, _ := open(t, func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		exports.Add(1)
		<-resume
	})
	for range 20_000 {
		traceOne(tracer)
	}
	close(resume)
	tracer.Close()
	// A batch has 512 spans, and the queue holds four more.
	if n := exports.Load(); n < 1 || n > 5 {
		t.Errorf("%d batches were kept, want 1 to 5", n)
	}
}

func TestCloseGivesUpOnAStalledCollector(t *testing.T) {
	resume := make(chan struct{})
	defer close(resume)
	tracer, logs := open(t, func(http.ResponseWriter, *http.Request) { <-resume })
	traceOne(tracer)
	tracer.Close()
	if logs.FilterMessageSnippet("last spans").Len() != 1 {
		t.Errorf("logged %v", logs.All())
	}
}
