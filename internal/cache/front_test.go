package cache_test

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/capacity"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

const ttl, staleFor, timeout = 30 * time.Second, time.Minute, 20 * time.Second

// A rig is a Front before a stand-in for the client of ArcGIS, on synctest's clock.
type rig struct {
	t       *testing.T
	front   *cache.Front
	secrets *scrub.Registry
	pool    capacity.Pool

	mu    sync.Mutex
	calls []upstream.Call
	next  answer
}

// An answer is what ArcGIS says until a test gives it another.
type answer struct {
	status  int // 200 if zero
	body    string
	header  http.Header
	failure arcgis.Failure
	err     error
	unknown bool // the outcome
	takes   time.Duration
}

func failure(kind arcgis.FailureKind, code int) answer {
	return answer{body: fmt.Sprint("error ", code), failure: arcgis.Failure{Kind: kind, Code: code}}
}

func run(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		store, err := cache.NewStore(1 << 20)
		if err != nil {
			t.Fatal(err)
		}
		defer store.Close()
		edits, err := cache.NewEdits(cache.EditsConfig{})
		if err != nil {
			t.Fatal(err)
		}
		r := &rig{t: t, secrets: scrub.NewRegistry(), next: answer{body: "old"}}
		r.front = &cache.Front{
			Next: r, Store: store, Edits: edits, Login: "app", Timeout: timeout, Decompressed: 1 << 20,
			Rules: &config.RouteCache{TTL: ttl, StaleIfError: staleFor},
		}
		r.pool.SetLimit(64 << 20)
		test(r)
		if held := r.pool.Held(); held != 0 {
			t.Errorf("%d bytes are still counted", held)
		}
	})
}

func (r *rig) Do(ctx context.Context, s *upstream.Scope, call upstream.Call) (*upstream.Response, upstream.Outcome, error) {
	r.mu.Lock()
	a := r.next
	r.calls = append(r.calls, call)
	r.mu.Unlock()
	select {
	case <-time.After(a.takes):
	case <-ctx.Done():
		return nil, upstream.Unknown, ctx.Err()
	}
	outcome := upstream.Done
	if a.unknown {
		outcome = upstream.Unknown
	}
	if a.err != nil {
		return nil, outcome, a.err
	}
	stored := upstream.Stored{Status: cmp.Or(a.status, http.StatusOK), Header: a.header.Clone(), Body: []byte(a.body), Failure: a.failure}
	return upstream.FromBytes(s, stored, nil), outcome, nil
}

func (r *rig) answers(a answer) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.next = a
}

// twin returns another route's Front, with the same login and store.
func (r *rig) twin() *cache.Front {
	f := r.front
	return &cache.Front{Next: r, Store: f.Store, Edits: f.Edits, Rules: f.Rules, Login: f.Login, Timeout: f.Timeout, Decompressed: f.Decompressed}
}

func (r *rig) call(path, query string, op arcgis.Operation) upstream.Call {
	req, err := request.Parse(http.MethodGet, "/", query)
	if err != nil {
		r.t.Fatal(err)
	}
	return upstream.Call{URL: &url.URL{Scheme: "https", Host: "gis.example.com", Path: path, RawPath: path}, Request: req, Op: op, Header: http.Header{}}
}

func (r *rig) query() upstream.Call {
	return r.call("/Trees/0/query", "where=1", arcgis.Operation{Name: "query", Class: arcgis.Read})
}

func (r *rig) edit(query string) upstream.Call {
	return r.call("/Trees/applyEdits", query, arcgis.Operation{Name: "applyEdits", Class: arcgis.Edit, Traits: arcgis.Receipt})
}

// A visit is what a visitor got. The body is a refusal's reason, if there was one.
type visit struct {
	cache.Report
	code    int
	body    string
	header  http.Header
	outcome upstream.Outcome
}

func (r *rig) send(ctx context.Context, front *cache.Front, call upstream.Call) visit {
	ctx, finish := context.WithCancel(ctx)
	defer finish()
	var memory capacity.Account
	memory.Open(&r.pool, func() {})
	memory.Admit(new(capacity.Share))
	lookup := front.Begin(strings.Split(call.URL.Path, "/")[1], call.Op.Class == arcgis.Read)
	response, outcome, err := lookup.Do(ctx, upstream.NewScope(r.secrets, &memory), call)
	if err != nil {
		return visit{Report: lookup.Report, body: string(refusal.From(err).Reason), outcome: outcome}
	}
	defer response.Close()
	body, _ := io.ReadAll(response.Body())
	return visit{lookup.Report, response.Status, string(body), response.Header, outcome}
}

func (r *rig) do(call upstream.Call) visit { return r.send(r.t.Context(), r.front, call) }

// later starts a call, and returns once it is waiting.
func (r *rig) later(ctx context.Context, call upstream.Call) <-chan visit {
	done := make(chan visit, 1)
	go func() { done <- r.send(ctx, r.front, call) }()
	synctest.Wait()
	return done
}

func (r *rig) want(got visit, result, body string) visit {
	r.t.Helper()
	if got.Result != result || got.body != body {
		r.t.Errorf("got %q as %+v, want %q as %s", got.body, got.Report, body, result)
	}
	return got
}

func (r *rig) reads(result, body string) visit {
	r.t.Helper()
	return r.want(r.do(r.query()), result, body)
}

func (r *rig) wantCalls(n int) {
	r.t.Helper()
	if len(r.calls) != n {
		r.t.Fatalf("ArcGIS got %d calls, want %d", len(r.calls), n)
	}
}
