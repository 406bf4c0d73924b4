package cache_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

func TestAnEditEndsTheAnswersOfItsServiceAlone(t *testing.T) {
	run(t, func(r *rig) {
		parks := r.call("/Parks/0/query", "", r.query().Op)
		r.do(parks)
		r.reads(cache.Miss, "old")
		uncached := r.twin()
		uncached.Rules = nil
		r.want(r.send(r.t.Context(), uncached, r.edit("")), "", "old")
		r.answers(failure(arcgis.Other, 503))
		r.reads(cache.Miss, "error 503") // not even in an outage
		r.want(r.do(parks), cache.Hit, "old")
	})
}

func TestNothingFromBeforeOrDuringAnEditIsServedAfterIt(t *testing.T) {
	run(t, func(r *rig) {
		r.answers(answer{body: "before", takes: 2 * time.Second})
		before := r.later(r.t.Context(), r.query())
		r.answers(answer{takes: time.Second})
		edit := r.later(r.t.Context(), r.edit(""))
		r.answers(answer{body: "during"})
		r.reads(cache.Bypass, "during")
		<-edit
		r.answers(answer{body: "after"})
		r.reads(cache.Miss, "after")
		r.want(<-before, cache.Miss, "before")
		if got := r.do(r.query()); got.body != "after" {
			r.t.Errorf("got %+v", got)
		}
	})
}

const receipt = `{"statusUrl":"https://gis.example.com/Trees/jobs/j1"}`

func TestHowLongAnEditKeepsTheCacheOut(t *testing.T) {
	noAnswer := answer{err: refusal.New(refusal.UpstreamTimeout, "Slow."), unknown: true}
	for _, c := range []struct {
		query  string
		answer answer
		lasts  time.Duration
	}{
		{"", answer{body: "{}"}, 0},
		{"", noAnswer, timeout},
		{"", answer{status: http.StatusGatewayTimeout, unknown: true}, timeout},
		{"", answer{body: receipt}, 10 * time.Minute},
		{"async=true", noAnswer, 10 * time.Minute},
		{"async=true", failure(arcgis.Other, 500), 0},
	} {
		run(t, func(r *rig) {
			r.answers(c.answer)
			r.do(r.edit(c.query))
			r.answers(answer{body: "rows"})
			if c.lasts > 0 {
				time.Sleep(c.lasts - time.Second)
				r.reads(cache.Bypass, "rows")
				time.Sleep(time.Second)
			}
			r.reads(cache.Miss, "rows")
		})
	}
}

func TestAJobThatNoEditStartedLeavesTheCacheInUse(t *testing.T) {
	run(t, func(r *rig) {
		r.reads(cache.Miss, "old")
		r.answers(answer{body: `{"status":"InProgress"}`})
		r.do(r.call("/Trees/jobs/export", "", arcgis.Operation{Class: arcgis.Job, Answer: arcgis.JobStatus, Traits: arcgis.Receipt}))
		r.reads(cache.Hit, "old")
	})
}

func TestAJobIsFollowedByItsStatus(t *testing.T) {
	run(t, func(r *rig) {
		poll := func(id, status string) {
			r.answers(answer{body: `{"status":"` + status + `"}`})
			r.do(r.call("/Trees/jobs/"+id, "", arcgis.Operation{Answer: arcgis.JobStatus, Class: arcgis.Job, Traits: arcgis.Receipt}))
			r.answers(answer{body: "rows"})
		}
		r.answers(answer{body: receipt})
		r.do(r.edit("async=true"))
		time.Sleep(9 * time.Minute)
		poll("j1", "InProgress")
		time.Sleep(9 * time.Minute)
		poll("j2", "Completed")
		r.reads(cache.Bypass, "rows")
		poll("J1", "Completed")
		r.reads(cache.Miss, "rows")
	})
}
