package faults

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

// cachingFleet has a policy and the cache, and reaches ArcGIS through nginx and
// Redis through Sentinels.
type cachingFleet struct {
	*fleet
	editors *editors
	group   *redistest.Group
	rigs    []*proxytest.Rig
	yaml    string
	// quiet is edited only by a fault, so replicas hold its answers through one.
	quiet *notebook
}

func TestEditsAndReadsHoldThroughOneFaultAfterAnother(t *testing.T) {
	proxytest.Slow(t, "it waits for two failovers")
	t.Parallel()
	f, books := startCachingFleet(t)
	f.recovers()
	for _, fault := range []struct {
		name  string
		cause func()
	}{
		{"a spent quota", f.spendQuota},
		{"a stalled log", f.stallLog},
		{"reloads", f.reload},
		{"a restart of Redis while idle", func() { f.snapshot(); f.editors.paused(f.restart) }},
		{"a restart of Redis under load", func() { f.snapshot(); f.restart() }},
		{"a planned failover", f.failOverByPlan},
		{"a crash of the master", f.failOverByCrash},
	} {
		began := time.Now()
		fault.cause()
		f.recovers()
		t.Logf("%s took %v", fault.name, time.Since(began).Round(time.Millisecond))
	}
	f.editors.examine(f.arcgis, f.excused, books...).report(t)
	t.Logf("%d calls", len(f.editors.outcomes()))
}

func startCachingFleet(t *testing.T) (*cachingFleet, []*notebook) {
	t.Helper()
	f := &cachingFleet{fleet: &fleet{t: t, arcgis: startArcGIS(t, 0)}, group: redistest.StartSentinel(t, redistest.Options{}, "")}
	n, s := startNginx(t, f.arcgis, 50), f.group.Sentinels
	f.yaml = fmt.Sprintf(`
log: {level: info}
outbound: {ca_file: ca.pem}
secret_keys: [%s]
redis: {mode: sentinel, url: "redis://%s?addr=%s&addr=%s&master_name=%s", timeout: 10s}
sessions:
  staff: {type: keys, keys: {ana: {hash: "sha256:%x", claims: {regions: [north]}}}}
guards:
  staff: {session: staff, rate_limits: [{requests: 1000000, window: 1m}]}
routes:
`, fleetKey, s[0].Addr(), s[1].Addr(), s[2].Addr(), redistest.MasterName, sha256.Sum256([]byte(editorKey)))
	var books []*notebook
	for _, name := range []string{"first", "second", "third", "quiet"} {
		books = append(books, newNotebook(t, f.arcgis, name))
		f.yaml += fmt.Sprintf("  %s: {upstream: %q, credential: app, guard: staff, allow: [read, edit], cache: {ttl: 1h, stale_if_error: 1h},\n"+
			"    policy: [{layers: {0: {rows: {region: {claim: regions}}}}}]}\n", name, n.url+simulator.FeaturePath(name))
	}
	for range replicas {
		r := f.arcgis.Replica(f.yaml, n.trust)
		f.rigs, f.replicas = append(f.rigs, r), append(f.replicas, replica{r.Proxy, strings.TrimPrefix(r.URL, "http://")})
	}
	f.quiet, f.editors = books[replicas], startEditors(t, f.replicas, books[:replicas])
	return f, books
}

// meets waits until the load meets something on every replica.
func (f *cachingFleet) meets(what string, match func(outcome) bool) {
	f.t.Helper()
	f.seesIn(f.editors.outcomes, what, match)
}

// recovers waits until every replica takes edits, and answers from its cache again.
func (f *cachingFleet) recovers() {
	f.t.Helper()
	f.meets("an edit", served("edit"))
	f.meets("a hit", isHit)
	for _, r := range f.replicas {
		proxytest.Eventually(f.t, "a hit on the quiet service", func() bool { return isHit(f.editors.read(r, f.quiet)) })
	}
}

func overQuota(o outcome) bool {
	return o.Status == http.StatusTooManyRequests || strings.Contains(o.Body, `"code":429`)
}

func (f *cachingFleet) spendQuota() {
	f.excusing(time.Now(), overQuota, func() {
		f.arcgis.standIn(simulator.ServicesPath, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			w.Header().Set("Retry-After", "2")
			w.WriteHeader(http.StatusTooManyRequests)
			_, _ = io.WriteString(w, `{"error":{"code":429,"message":"Too many requests.","details":[]}}`)
		})
		f.meets("a 429", overQuota)
		for _, r := range f.replicas {
			if o := f.editors.edit(r, f.quiet); !overQuota(o) {
				f.t.Errorf("with the quota spent, got %v", o)
			}
			if o := f.editors.read(r, f.quiet); !isHit(o) {
				f.t.Errorf("a refused edit discarded an answer: %v", o)
			}
		}
		f.arcgis.standIn(simulator.ServicesPath, nil)
		time.Sleep(2 * time.Second) // as ArcGIS asked
	})
}

func unrecordable(o outcome) bool { return o.kind == "edit" && o.is(refusal.Overloaded) }

// stallLog lasts until every replica refuses edits, and still serves reads.
func (f *cachingFleet) stallLog() {
	f.excusing(time.Now(), unrecordable, func() {
		var resumes []func()
		for _, r := range f.replicas {
			resumes = append(resumes, r.StallLog())
		}
		f.meets("an edit to be refused", unrecordable)
		f.meets("a read", served("read"))
		for _, resume := range resumes {
			resume()
		}
		f.meets("an edit", served("edit"))
	})
}

func (f *cachingFleet) reload() {
	for _, yaml := range []string{
		strings.Replace(f.yaml, "requests: 1000000", "requests: 2000000", 1),
		strings.ReplaceAll(f.yaml, " cache: {ttl: 1h, stale_if_error: 1h},", ""),
		f.yaml,
	} {
		for _, r := range f.rigs {
			r.Reload(yaml)
			f.meets("an edit", served("edit"))
		}
	}
}

// editQuietly makes an edit that no replica has read since.
func (f *cachingFleet) editQuietly() { f.want(f.editors.edit(f.replicas[0], f.quiet), "") }

// snapshot is taken between edits. One that it showed as under way would keep
// the cache out until it lapsed, and so leave less to test.
func (f *cachingFleet) snapshot() { f.editors.paused(func() { f.group.Servers[0].Do("SAVE") }) }

func (f *cachingFleet) restart() {
	master := f.group.Servers[0]
	f.editQuietly()
	master.Restart()
	proxytest.Eventually(f.t, "the snapshot to load", func() bool { return master.Client().DBSize(f.t.Context()).Val() > 0 })
	for _, r := range f.replicas {
		f.editors.read(r, f.quiet)
	}
}

// failOverByPlan leaves the old master taking writes for some seconds.
func (f *cachingFleet) failOverByPlan() {
	f.group.Sync()
	proxytest.Eventually(f.t, "the failover to start", func() bool {
		return f.group.Sentinels[0].Client().Do(f.t.Context(), "SENTINEL", "FAILOVER", redistest.MasterName).Err() == nil
	})
	for _, r := range f.replicas {
		r.WaitLog("the master has moved")
	}
	proxytest.Eventually(f.t, "the old master to step down", func() bool {
		return slices.Equal(f.group.Masters(), f.group.Servers[1:])
	})
}

// failOverByCrash loses an edit's record, which the heir never received.
func (f *cachingFleet) failOverByCrash() {
	heir, master := f.group.Servers[0], f.group.Servers[1]
	f.group.Sync()
	f.editors.paused(func() { // for the same reason as a snapshot
		f.group.Sync()
		heir.Do("CONFIG", "SET", "masterauth", "wrong")
		heir.Do("CLIENT", "KILL", "TYPE", "master")
	})
	f.editQuietly()
	master.Kill()
	f.group.FailOver(master)
}
