package cache_test

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

func TestOneCallProbesAnUpstreamThatHangs(t *testing.T) {
	run(t, func(r *rig) {
		tile := func(n int) upstream.Call { return r.call("/Trees/0/query", fmt.Sprint("where=", n%10), r.query().Op) }
		for n := range 10 {
			r.want(r.do(tile(n)), cache.Miss, "old")
		}
		time.Sleep(ttl)
		r.answers(answer{takes: timeout, err: refusal.New(refusal.UpstreamTimeout, "Slow.")})

		// The first visitors wait until it is clear that nothing is answered.
		var first []<-chan visit
		for n := range 30 {
			first = append(first, r.later(r.t.Context(), tile(n)))
		}
		time.Sleep(3 * time.Second)
		first = slices.DeleteFunc(first, func(done <-chan visit) bool { return len(done) == 1 && r.want(<-done, cache.Stale, "old").code != 0 })
		if len(first) != 1 {
			r.t.Fatalf("%d visitors still wait, want the probe alone", len(first))
		}
		start, calls := time.Now(), len(r.calls)
		for n := range 30 {
			r.want(r.do(tile(n)), cache.Stale, "old")
		}
		r.wantCalls(calls)
		if waited := time.Since(start); waited != 0 {
			r.t.Errorf("later visitors waited %s", waited)
		}

		r.want(<-first[0], cache.Stale, "old")
		time.Sleep(10 * time.Second)
		r.answers(answer{body: "new"})
		for n := range 10 {
			r.want(r.do(tile(n)), cache.Miss, "new")
		}
	})
}

func TestASlowUpstreamIsWaitedFor(t *testing.T) {
	run(t, func(r *rig) {
		r.reads(cache.Miss, "old")
		time.Sleep(ttl)
		r.answers(answer{body: "new", takes: 5 * time.Second})
		first, second := r.later(r.t.Context(), r.query()), r.later(r.t.Context(), r.query())
		r.answers(answer{body: "other"})
		for n := range 5 {
			time.Sleep(time.Second)
			r.do(r.call("/Trees/1/query", fmt.Sprint("where=", n), r.query().Op))
		}
		r.want(<-first, cache.Miss, "new")
		r.want(<-second, cache.Collapsed, "new")
	})
}

func TestDiscardedAnswersMakeRoom(t *testing.T) {
	for _, service := range []string{"Trees", "Parks"} {
		run(t, func(r *rig) {
			r.answers(answer{body: strings.Repeat("a", 5<<10)}) // the store holds a little over 150
			hits := func(service, field string) (n int) {
				for i := range 150 {
					if r.do(r.call("/"+service+"/0/query", fmt.Sprint("where=", field, i), r.query().Op)).Result == cache.Hit {
						n++
					}
				}
				return n
			}
			for range 5 {
				hits("Trees", "a")
			}
			r.do(r.edit("adds=1"))
			hits(service, "b")
			if got := hits(service, "b"); got != 150 {
				r.t.Errorf("after an edit of Trees, %d of 150 answers from %s were kept", got, service)
			}
		})
	}
}

func TestA304UpdatesTheHeaders(t *testing.T) {
	run(t, func(r *rig) {
		r.answers(answer{body: "old", header: http.Header{"Etag": {`"1"`}, "Cache-Control": {"max-age=5"}, "Age": {"9"}, "Content-Type": {"application/json"}}})
		r.reads(cache.Miss, "old")
		time.Sleep(ttl)
		r.answers(answer{status: http.StatusNotModified, header: http.Header{"Cache-Control": {"max-age=60"}, "Content-Type": {"text/plain"}}})
		want := http.Header{"Etag": {`"1"`}, "Cache-Control": {"max-age=60"}, "Content-Type": {"application/json"}}
		for _, result := range []string{cache.Revalidated, cache.Hit} {
			if got := r.reads(result, "old").header; !maps.EqualFunc(got, want, slices.Equal) {
				r.t.Errorf("the %s answer has the headers %v", result, got)
			}
		}
		time.Sleep(ttl)
		r.answers(answer{status: http.StatusNotModified, header: http.Header{"Cache-Control": {"no-store"}}})
		r.reads(cache.Revalidated, "old")
		r.answers(answer{body: "new"})
		r.reads(cache.Miss, "new")
	})
}
