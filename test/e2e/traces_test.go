package e2e

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

func TestTheLogSaysWhereTheTimeWent(t *testing.T) {
	t.Parallel()
	const delay = time.Second
	var stalled sync.RWMutex
	await := func() {
		stalled.RLock()
		defer stalled.RUnlock()
	}
	r := proxytest.NewRig(t, simulator.Config{}, proxytest.Front(func(w http.ResponseWriter, req *http.Request, sim *simulator.Server) {
		if req.URL.Path == simulator.TokenPath || strings.HasSuffix(req.URL.Path, treeLayer) {
			await()
		}
		sim.ServeHTTP(w, req)
	}))
	site := proxytest.Loopback(t, func(w http.ResponseWriter, req *http.Request) {
		if req.Header.Get("Authorization") == "" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		await()
		_, _ = io.WriteString(w, "{}")
	})
	r.Serve(fmt.Sprintf(`sessions: {site: {type: forward, url: %q}}
guards: {staff: {session: site}}
routes:
  plain: {upstream: "<services>/Trees/FeatureServer", credential: app, guard: none, policy: [{layers: all}]}
  cached: {upstream: "<services>/Trees/FeatureServer", credential: app, guard: none, cache: {ttl: 1m}, policy: [{layers: all}]}
  staff: {upstream: "<services>/Trees/FeatureServer", credential: app, guard: staff, policy: [{layers: all}]}
  narrow: {upstream: "<services>/Trees/FeatureServer", credential: app, guard: none, policy: [{layers: {0: {rows: {OBJECTID: 3}}}}]}
`, site))
	proxytest.WantServed(t, proxytest.Get(t, r.RouteURL("plain", treeCount)))

	// All callers but one join a wait that is under way.
	crowd := func(key string, routes ...string) {
		var callers sync.WaitGroup
		responses := make([]proxytest.Response, len(routes))
		stalled.Lock()
		resume := sync.OnceFunc(stalled.Unlock)
		defer resume()
		for i, route := range routes {
			callers.Go(func() { responses[i] = proxytest.Get(t, r.RouteURL(route, treeCount), "Authorization", "Bearer ana") })
		}
		proxytest.Eventually(t, "all to arrive", func() bool { return r.Metric("arcgis_proxy_requests_in_flight") == float64(len(routes)) })
		time.Sleep(delay)
		resume()
		callers.Wait()
		for _, resp := range responses {
			line := r.AccessLine(t, proxytest.WantServed(t, resp))
			seconds := func(key string) float64 {
				value, _ := line[key].(float64)
				return value
			}
			sum := seconds("session_seconds") + seconds("login_seconds") + seconds("lookup_seconds")
			if seconds(key) < delay.Seconds()/2 || sum > seconds("seconds") || line["redis_seconds"] != nil || line["trace_id"] != nil {
				t.Errorf("%s does not explain %v", key, line)
			}
		}
	}
	crowd("session_seconds", "staff", "staff", "staff")
	crowd("lookup_seconds", "narrow", "narrow", "narrow")
	r.Advance(30 * 24 * time.Hour)
	crowd("login_seconds", "plain", "plain", "cached", "cached", "cached")
}

func TestTraces(t *testing.T) {
	t.Parallel()
	const (
		private     = "private-to-a-visitor"
		callerTrace = "4bf92f3577b34da6a3ce929d0e0e4736"
	)
	r := proxytest.NewRig(t, simulator.Config{})
	collector := proxytest.NewCollector(t)
	site := proxytest.Loopback(t, func(w http.ResponseWriter, req *http.Request) {
		if req.Header.Get("Authorization") == "" {
			w.WriteHeader(http.StatusUnauthorized)
		}
		w.Header().Set("X-User", private)
	})
	r.Serve(fmt.Sprintf(`redis: {url: %q, timeout: 5s}
secret_keys: [0123456789abcdef0123456789abcdef]
sessions: {site: {type: forward, url: %q, subject_header: X-User}}
guards: {staff: {session: site, rate_limits: [{per: visitor, requests: 100, window: 1m}]}}
routes:
  plain: {upstream: "<services>/Trees/FeatureServer", credential: app, guard: none, policy: [{layers: all}]}
  staff: {upstream: "<services>/Trees/FeatureServer", credential: app, guard: staff, policy: [{layers: {0: {rows: {OBJECTID: 3}}}}]}
`, redistest.Start(t).URL(), site), collector.Option)
	send := func(method, route, path string) proxytest.Entry {
		return r.AccessLine(t, proxytest.Do(t, method, r.RouteURL(route, path), nil, "Authorization", "Bearer "+private,
			"Traceparent", "00-"+callerTrace+"-00f067aa0ba902b7-00", "Tracestate", "a="+private, "Baggage", "b="+private,
			"Referer", "https://app.example.com/"+private))
	}
	hidden := send("GET", "plain", treeLayer+"/query?f=json&where=no_such_field%3D1")
	narrowed := send("GET", "staff", treeLayer+"/query?f=json&where=%27"+private+"%27%3D%27x%27")
	refused := send(private, "plain", treeLayer+"/"+private)
	r.Advance(30 * 24 * time.Hour)
	replayed := send("GET", "plain", treeCount)
	if narrowed["redis_seconds"] == nil || r.Metric("arcgis_proxy_redis_duration_seconds", "command", "evalsha") == 0 {
		t.Errorf("Redis was not timed: %v", narrowed)
	}
	if narrowed["origin"] != "https://app.example.com" || narrowed["outcome"] != "served" {
		t.Errorf("want the page's origin in the line of a served request: %v", narrowed)
	}
	r.Stop()

	for _, tc := range []struct {
		line proxytest.Entry
		want []string
	}{
		{hidden, []string{"arcgis 200 400 failed", "GET plain 200 400 failed"}},
		{narrowed, []string{"session", "redis", "arcgis lookup 200", "arcgis 200", "GET staff 200"}},
		{refused, []string{"_OTHER plain 403"}},
		{replayed, []string{"arcgis 200 498 failed", "login", "arcgis 200", "GET plain 200"}},
	} {
		var got []string
		for _, span := range collector.Trace(tc.line.Text("trace_id")) {
			words := []string{span.Name, span.Attributes["http.response.status_code"], span.Attributes["arcgis.error.code"]}
			if span.Failed {
				words = append(words, "failed")
			}
			got = append(got, strings.Join(strings.Fields(strings.Join(words, " ")), " "))
			if span.Root != slices.Equal(span.Links, []string{callerTrace}) || span.Root != (span.Attributes["arcgis_proxy.request_id"] == tc.line["request_id"]) {
				t.Errorf("only the request's span is a root, and has its ID and a link to the caller: %+v", span)
			}
		}
		// The first request may wait for the first login, and a script may have to be loaded.
		if got = slices.Compact(got); len(got) < len(tc.want) || !slices.Equal(got[len(got)-len(tc.want):], tc.want) {
			t.Errorf("got the spans %q, want %q, for %v", got, tc.want, tc.line)
		}
	}
	for _, text := range []string{private, "no_such_field", "Trees", "arcgis-proxy:"} {
		if strings.Contains(collector.Received(), text) {
			t.Errorf("a span holds %q", text)
		}
	}
	r.WantUnsent(t, "Traceparent", "Tracestate", "Baggage")
}

func TestTheLeakCheckReadsSpans(t *testing.T) {
	t.Parallel()
	proxytest.ExpectLeaks(t, proxytest.InTraces)
	r := newRig(t, simulator.Config{})
	r.serve("", proxytest.NewCollector(t).Option, proxytest.Env("OTEL_SERVICE_NAME="+proxytest.ClientSecret)).warm()
}

func TestAnUnknownTraceProtocolIsRefused(t *testing.T) {
	t.Parallel()
	endpoint := proxytest.NewCollector(t).Option
	for _, command := range []string{"check", "serve"} {
		got := proxytest.RunWith(t, proxytest.Args(command, "--config", proxytest.ConfigFile), endpoint, proxytest.Env("OTEL_EXPORTER_OTLP_PROTOCOL=grpc"),
			proxytest.File(proxytest.ConfigFile, proxytest.Configure(`routes: {open: {upstream: "<services>", guard: none}}`, proxytest.Loopback(t, http.NotFound))))
		if got.Code == 0 || !strings.Contains(got.Stderr, `OTEL_EXPORTER_OTLP_PROTOCOL is "grpc", but the proxy supports only http/protobuf`) {
			t.Errorf("%s: %+v", command, got)
		}
	}
}
