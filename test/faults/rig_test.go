// Package faults breaks what surrounds three replicas of the built binary while
// they serve a steady load, and then holds them to the same audit every time.
package faults

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

func TestMain(m *testing.M) { proxytest.Main(m) }

const (
	fleetKey   = "fleet-key-0123456789-abcdefghijklmnop"
	adminToken = "admin-token-0123456789-abcdefghijklmn"
	sessionKey = "session-key-0123456789-abcdefghijklmn"
	app        = "https://app.example.com"

	replicas = 3
	// share is how many calls one route may hold on an otherwise idle replica.
	// The limit is odd, so that one place lost anywhere makes the share smaller.
	share      = 32
	concurrent = 2*share - 1
	// One route may hold largestUpload bodiesAtOnce times. Such an upload is too
	// large to stay in memory.
	largestForm, largestUpload, bodiesAtOnce = 128 << 10, 640 << 10, 8
	decompressed                             = 4 << 20
	// allowance is how many calls the routes "capped" and "limited" admit.
	allowance = 5

	// brief is for the timeouts that a test waits out. The steady load must not
	// meet it, even on a busy machine.
	brief = 8 * time.Second
)

// setup varies a fleet. Timeouts that are left zero never pass.
type setup struct {
	tokenLifetime                                time.Duration
	redisTimeout                                 time.Duration
	headerTimeout, upstreamTimeout, stallTimeout time.Duration
	// keys, guard and routes are added to the configuration, to the guard
	// "public" and to the routes.
	keys, guard, routes string
}

// replica is a proxy whose address outlasts a restart.
type replica struct {
	*proxytest.Proxy
	addr string
}

type fleet struct {
	t        *testing.T
	arcgis   *arcgis
	redis    *redistest.Server
	replicas []replica
	load     *load
	atRest   usage
	excuses  []excuse
	// How often Redis has lost its counts, and how often it has been out of reach.
	redisLosses, redisOutages int
}

// start returns a fleet that is serving the steady load. A test ends with audit.
func start(t *testing.T, s setup) *fleet {
	t.Helper()
	t.Parallel()
	proxytest.Binary(t, "arcgis-proxy")
	f := &fleet{t: t, redis: redistest.StartReal(t), arcgis: startArcGIS(t, s.tokenLifetime)}
	for range replicas {
		addr := proxytest.FreeAddr(t)
		f.replicas = append(f.replicas, replica{proxytest.Start(t, f.configure(addr, s)), addr})
	}
	f.load = startLoad(t, f.replicas)
	f.rounds(1)
	f.load.paused(func() { f.atRest = f.leastUsage() })
	return f
}

func (f *fleet) configure(addr string, s setup) string {
	const never = 10 * time.Minute
	routes := s.routes
	for name, settings := range map[string]string{
		"maps": "guard: public, allow: [read, edit]", "other": "guard: public, allow: [read, edit]", "view": "guard: public",
		"staff": "guard: staff", "limited": "guard: limited", "paid": "guard: paid, allow: [all]", "capped": "guard: capped, allow: [all]",
	} {
		routes += fmt.Sprintf("\n  %s: {upstream: %q, credential: app, %s}", name, f.arcgis.Base+simulator.ServicesPath, settings)
	}
	return fmt.Sprintf(`
listen: %s
admin: {listen: "127.0.0.1:0", token: %s}
trusted_proxies: [127.0.0.1]
redis: {url: %q, timeout: %v}
secret_keys: [%s]
limits: {concurrent: %d, form: %d, upload: %d, decompressed: %d,
  connect_timeout: 1m, header_timeout: %v, upstream_timeout: %v, stall_timeout: %v}
%s
credentials:
  app: {type: client_credentials, portal: %q, client_id: rig, client_secret: %s}
sessions:
  staff: {type: jwt, issuer: "https://id.example.com", audience: maps, hmac_secret: %s}
guards:
  public: {origins: &site [%q], ip: {deny: [203.0.113.7]}, rate_limits: [{requests: 1000000, window: 1m}], %s}
  staff: {session: staff}
  limited: {origins: *site, rate_limits: [{per: guard, requests: %d, window: 7d}]}
  paid: {origins: *site, budgets: [{credits: 100000, period: month}]}
  capped: {origins: *site, budgets: [{credits: %.2f, period: month}]}
routes:%s
`, addr, adminToken, f.redis.URL(), cmp.Or(s.redisTimeout, 30*time.Second), fleetKey,
		concurrent, largestForm, largestUpload, decompressed,
		cmp.Or(s.headerTimeout, never), cmp.Or(s.upstreamTimeout, never), cmp.Or(s.stallTimeout, never), s.keys,
		f.arcgis.Base, proxytest.ClientSecret, sessionKey, app, s.guard, allowance, allowance*0.04, routes)
}

// rounds waits until every worker has sent every kind of call n times from now.
func (f *fleet) rounds(n int64) {
	f.t.Helper()
	for i := range f.load.rounds {
		done := &f.load.rounds[i]
		for want := done.Load() + n + 1; done.Load() < want; {
			seen := done.Load()
			proxytest.Eventually(f.t, "the load to go round", func() bool { return done.Load() > seen })
		}
	}
}

// excuse names failures that a fault makes unavoidable while it lasts.
type excuse struct {
	from, to time.Time
	covers   func(outcome) bool
}

// excusing runs a fault and the recovery from it.
func (f *fleet) excusing(from time.Time, covers func(outcome) bool, fault func()) {
	fault()
	f.excuses = append(f.excuses, excuse{from, time.Now(), covers})
}

// refusedWith covers one refusal, for the named kinds of call or else for all.
func refusedWith(reason refusal.Reason, kinds ...string) func(outcome) bool {
	return func(o outcome) bool {
		return o.is(reason) && (len(kinds) == 0 || slices.Contains(kinds, o.kind))
	}
}

// sees waits until the steady load meets something on every replica.
func (f *fleet) sees(what string, match func(outcome) bool) {
	f.t.Helper()
	f.seesIn(f.load.outcomes, what, match)
}

func (f *fleet) seesIn(outcomes func() []outcome, what string, match func(outcome) bool) {
	f.t.Helper()
	since := time.Now()
	for _, r := range f.replicas {
		proxytest.Eventually(f.t, what, func() bool {
			return slices.ContainsFunc(outcomes(), func(o outcome) bool {
				return o.start.After(since) && o.addr == r.addr && match(o)
			})
		})
	}
}

func served(kind string) func(outcome) bool {
	return func(o outcome) bool { return o.kind == kind && o.served() }
}

// want checks an outcome against a refusal or, given "", against being served.
func (f *fleet) want(o outcome, reason refusal.Reason) {
	f.t.Helper()
	if reason == "" && !o.served() || reason != "" && !o.is(reason) {
		f.t.Errorf("got %v, want %s", o, cmp.Or(reason, "an answer"))
	}
	if o.Status == http.StatusServiceUnavailable && reason == refusal.Overloaded && o.Header.Get("Retry-After") == "" {
		f.t.Errorf("%v has no Retry-After", o)
	}
}
