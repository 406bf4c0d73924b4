package cache

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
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
	Next  upstream.Doer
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

	flights Flights[found]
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
		return l.front.Next.Do(ctx, s, call)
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
	slot := slot{l.front, s, key, version}
	if f = slot.find(); f.Result != "" {
		return f, own
	}
	f, joined, err := l.front.flights.Do(ctx, key, version, func(ctx context.Context) found {
		held := slot.find() // another flight may just have ended
		if held.Result == "" {
			held, own = slot.refresh(ctx, call, held.Entry)
		}
		return held
	})
	switch {
	case !joined:
		return f, own
	case err != nil:
		return found{err: err, Report: Report{Collapsed, "fwd=uri-miss; collapsed"}}, own
	case f.Answer == nil && f.err == nil:
		return bypassed("response"), own
	case f.Result == Miss, f.Result == Revalidated:
		f.Report = Report{Collapsed, f.Status + "; collapsed"}
	}
	s.AddSecrets(f.secrets...)
	return f, own
}

// A slot is the place in the Store of one call's answer, as one request sees it.
type slot struct {
	*Front
	scope   *upstream.Scope
	key     Key
	version string
}

// find returns no Result if ArcGIS is to be asked. It then returns the expired
// entry, if there is one.
func (s slot) find() found {
	e, ok := s.Store.Get(s.key, s.version)
	if e.Answer != nil && !e.Answer.Clean(s.scope.SharedSecrets(), s.Decompressed) {
		s.Store.Drop(s.key)
		return found{}
	}
	now := time.Now()
	switch left := s.Rules.TTL - now.Sub(e.Asked); {
	case !ok:
		return found{}
	case left > 0 && e.Answer == nil:
		return bypassed("response")
	case left > 0:
		return found{Entry: e, Report: Report{Hit, "hit; ttl=" + strconv.Itoa(int(left/time.Second))}}
	case now.Before(e.RetryAt) && s.mayServeStale(e):
		return found{Entry: e, Report: Report{Stale, "hit; detail=stale-if-error"}}
	}
	return found{Entry: e}
}

func (s slot) mayServeStale(e Entry) bool {
	return e.Answer != nil && time.Since(e.Asked) < s.Rules.TTL+s.Rules.StaleIfError
}

// refresh asks ArcGIS, and brings the cache up to date. old may be empty.
func (s slot) refresh(ctx context.Context, call upstream.Call, old Entry) (f found, own fetched) {
	f = found{Entry: Entry{Version: s.version, Asked: time.Now()}, Report: Report{Miss, "fwd=uri-miss"}}
	f.Expires = f.Asked.Add(s.Rules.TTL + max(s.Rules.StaleIfError, revalidateFor))
	validator := ""
	if old.Answer != nil {
		f.Status, validator = "fwd=stale", old.Answer.Validator
	}
	own.response, own.outcome, f.err = s.Next.Do(ctx, s.scope, shared(call, validator))
	f.secrets = s.scope.OwnSecrets()
	r := own.response
	outage := isOutage(r, f.err)
	if outage {
		old = s.find().Entry // another route may have replaced or discarded it
	}
	switch {
	case ctx.Err() != nil: // nobody is left, and ArcGIS is not to blame
		return f, own
	case outage && s.mayServeStale(old):
		old.RetryAt = time.Now().Add(min(s.Rules.TTL, restAfterError))
		s.Store.Put(s.key, old)
		f.Entry, f.err, f.Report = old, nil, Report{Stale, "fwd=stale; detail=stale-if-error"}
	case r != nil && r.Status == http.StatusNotModified && validator != "":
		f.Answer, f.Report = old.Answer, Report{Revalidated, "fwd=stale; fwd-status=304"}
		s.Store.Put(s.key, f.Entry)
	default:
		if !outage {
			s.Store.Drop(s.key) // what ArcGIS now denies must not come back in an outage
		}
		if r != nil {
			s.keep(&f, call.Op, r)
		}
	}
	if f.Answer != nil && r != nil {
		r.Close() // the Answer counts for its own memory
		own.response = nil
	}
	return f, own
}

// keep makes an answer one that the waiting visitors can share. If it is a success,
// keep stores it, or else a note that it cannot be shared.
func (s slot) keep(f *found, op arcgis.Operation, r *upstream.Response) {
	success := succeeded(op, r)
	if a := shareable(r, success); a != nil && a.Clean(s.scope.Secrets(), s.Decompressed) {
		f.Answer = a
	}
	switch {
	case !success:
		return
	case f.Answer != nil:
		f.Status += "; stored"
	case r.Buffered() == nil && !r.Oversize:
		return // memory was short, which says nothing of the next answer
	}
	s.Store.Put(s.key, f.Entry)
}

// isOutage reports whether ArcGIS could not answer, as opposed to would not.
func isOutage(r *upstream.Response, err error) bool {
	if r == nil {
		reason := refusal.From(err).Reason
		return reason == refusal.UpstreamDown || reason == refusal.UpstreamTimeout
	}
	if r.Failure.Kind != arcgis.None && r.Failure.Kind != arcgis.Other {
		return false
	}
	overwhelmed := func(code int) bool { return code == http.StatusTooManyRequests || code/100 == 5 }
	return overwhelmed(r.Status) || overwhelmed(r.Failure.Code)
}
