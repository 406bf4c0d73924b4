package ban

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"
	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
)

const testLimit = 5

// rig is a list on a clock that moves only when told. It polls only when told.
type rig struct {
	*List
	t       *testing.T
	logs    *observer.ObservedLogs
	elapsed atomic.Int64
}

func newRig(t *testing.T, client redis.UniversalClient) *rig {
	t.Helper()
	core, logs := observer.New(zap.InfoLevel)
	r := &rig{t: t, logs: logs}
	now := func() time.Time { return time.Date(2030, 1, 2, 3, 4, 5, int(r.elapsed.Load()), time.UTC) }
	r.List = newList(Config{Redis: client, Prefix: "test:", Logger: zap.New(core)}, now, testLimit, time.Hour)
	t.Cleanup(r.Close)
	return r
}

func (r *rig) advance(d time.Duration) { r.elapsed.Add(int64(d)) }

func (r *rig) sync() {
	r.t.Helper()
	if r.store != nil && r.poll(r.t.Context(), false) {
		r.t.Fatalf("the poll failed: %v", r.logs.All())
	}
}

func (r *rig) send(method, query, body string) *httptest.ResponseRecorder {
	admin := chi.NewRouter()
	admin.Mount("/bans", r.Handler())
	w := httptest.NewRecorder()
	admin.ServeHTTP(w, httptest.NewRequestWithContext(r.t.Context(), method, "/bans"+query, strings.NewReader(body)))
	return w
}

func (r *rig) call(status int, method, query, body string) string {
	r.t.Helper()
	w := r.send(method, query, body)
	if w.Code != status {
		r.t.Fatalf("%s %s %.80s: got %d %s, want %d", method, query, body, w.Code, w.Body, status)
	}
	return strings.TrimSpace(w.Body.String())
}

func (r *rig) ban(body string) string {
	r.t.Helper()
	return r.call(http.StatusCreated, http.MethodPost, "", body)
}

func (r *rig) unban(query string) {
	r.t.Helper()
	r.call(http.StatusNoContent, http.MethodDelete, query, "")
}

// expect checks addresses and visitors, before a poll and after it.
func (r *rig) expect(banned, free string) {
	r.t.Helper()
	r.expectNow(banned, free)
	r.sync()
	r.expectNow(banned, free)
}

func (r *rig) expectNow(banned, free string) {
	r.t.Helper()
	for want, list := range map[bool]string{true: banned, false: free} {
		for who := range strings.FieldsSeq(list) {
			got := r.BansVisitor(who)
			if addr, err := netip.ParseAddr(who); err == nil {
				got = r.BansAddress(addr)
			}
			if got != want {
				r.t.Errorf("%s banned: %v, want %v", who, got, want)
			}
		}
	}
}
