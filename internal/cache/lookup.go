package cache

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/flight"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

const (
	// revalidateFor is how long past its ttl an answer is kept for the sake of its ETag.
	revalidateFor = 10 * time.Minute
	// restAfterError is the longest that a stale answer is served before ArcGIS is asked again.
	restAfterError = 5 * time.Second
)

// What the cache did, as the log and the metrics spell it.
const (
	Hit         = "hit"
	Collapsed   = "collapsed"   // it waited for the same call of another visitor's
	Revalidated = "revalidated" // ArcGIS answered 304
	Renewed     = "renewed"     // a check showed that the layer had not changed
	Stale       = "stale"       // ArcGIS failed, and an expired answer was served
	Miss        = "miss"
	Bypass      = "bypass"
)

// Report says what the cache did with a call.
type Report struct {
	// Result is one of the constants above, or empty if the route keeps no answers.
	Result string
	// Status has the parameters of the Cache-Status header of RFC 9211.
	Status string
}

// Front stands before one upstream. It is safe for concurrent use.
type Front struct {
	Next upstream.Doer
	// Store is nil if no route keeps answers.
	Store *Store
	Edits *Edits
	// Rules is nil if the route keeps no answers. Its edits still count for the others.
	Rules *config.RouteCache
	// Login names the route's login, so that what one account fetched is never
	// served for another. No visitor may know it.
	Login string
	// Timeout is the upstream's time to answer, and Decompressed the most that a body
	// may inflate to.
	Timeout      time.Duration
	Decompressed int64

	flights flight.Group[flightKey, found]
	checks  flight.Group[Key, history]
	pulse   pulse
}

// ask sends a call on to ArcGIS.
func (f *Front) ask(ctx context.Context, s *upstream.Scope, call upstream.Call) (*upstream.Response, upstream.Outcome, error) {
	r, outcome, err := f.Next.Do(ctx, s, call)
	if err == nil {
		f.pulse.beat()
	}
	return r, outcome, err
}

// A Lookup is one request's way through the cache.
type Lookup struct {
	// Report is set by Do. Unshared is why the other replicas have yet to hear of an edit.
	Report   Report
	Unshared error

	front   *Front
	service Service
	version *Reading // nil if the cache may not answer
}

// Begin prepares for a call to a service, and sends nothing. reusable says whether
// the answer is one that may be kept.
func (f *Front) Begin(service string, reusable bool) *Lookup {
	l := &Lookup{front: f, service: ServiceNamed(service)}
	if f.Rules != nil && reusable {
		l.version = f.Edits.Read(l.service)
	}
	return l
}

// Reading returns the question that Do will put to Redis, or nil if there is none.
// A caller that calls Redis first can take it along.
func (l *Lookup) Reading() *Reading {
	if !l.front.Edits.Shared() {
		return nil
	}
	return l.version
}

// found is what the cache has for a call, and for the others that waited for it.
// With neither an answer nor an error, each goes to ArcGIS by itself.
type found struct {
	Entry
	Report
	err error
	// secrets are those of the request that asked ArcGIS: err may quote its login.
	secrets []string
}

// isNewResult reports whether ArcGIS has just given or confirmed an answer that is no error.
func (f found) isNewResult() bool {
	return (f.Result == Miss || f.Result == Revalidated) && f.Answer != nil && f.Answer.isResult()
}

// fetched is what came of this request's own call to ArcGIS.
type fetched struct {
	response *upstream.Response // nil unless it could not be shared
	outcome  upstream.Outcome
}

func bypassed(detail string) found {
	return found{Report: Report{Bypass, "fwd=bypass; detail=" + detail}}
}

// Do answers from the cache, or else has ArcGIS asked.
func (l *Lookup) Do(ctx context.Context, s *upstream.Scope, call upstream.Call) (*upstream.Response, upstream.Outcome, error) {
	if l.version == nil {
		if l.front.Rules != nil {
			l.Report = bypassed("request").Report
		}
		return l.track(ctx, s, call)
	}
	f, own := l.consult(ctx, s, call)
	l.Report = f.Report
	switch {
	case own.response != nil || f.err != nil:
		return own.response, own.outcome, f.err
	case f.Answer == nil:
		return l.front.ask(ctx, s, call)
	}
	r, err := replay(s, call, f.Entry)
	return r, own.outcome, err
}

// consult finds the answer in the cache, or has ArcGIS asked once for all who want it.
func (l *Lookup) consult(ctx context.Context, s *upstream.Scope, call upstream.Call) (f found, own fetched) {
	version, err := l.version.Version(ctx)
	if errors.Is(err, ErrEditing) {
		return bypassed("edit"), own
	} else if err != nil {
		return bypassed("redis"), own
	}
	key, err := keyOf(l.front.Login, call)
	if err != nil {
		return bypassed("request"), own
	}
	slot := slot{l.front, s, l.service, key, version}
	f = slot.find()
	if f.Result != "" {
		return f, own
	}
	if !slot.mayServeStale(f.Entry) {
		return slot.await(ctx, call, new(atomic.Bool))
	}
	stale := found{Entry: f.Entry, Report: Report{Stale, "hit; detail=stale-if-error"}}
	ctx, w := l.front.pulse.watch(ctx, min(hangAfter, l.front.Timeout/2))
	defer w.end()
	if ctx.Err() != nil {
		return stale, own
	}
	f, own = slot.await(ctx, call, &w.leads)
	if f.Answer == nil && errors.Is(context.Cause(ctx), errHung) {
		if own.response != nil { // it came too late to be read
			own.response.Close()
		}
		return stale, fetched{outcome: own.outcome}
	}
	return f, own
}
