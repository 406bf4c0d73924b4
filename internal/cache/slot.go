package cache

import (
	"context"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// A slot is the place in the Store of one call's answer, as one request sees it.
type slot struct {
	*Front
	scope   *upstream.Scope
	service Service
	key     Key
	version string
}

// A call that follows an edit never joins one from before it.
type flightKey struct {
	key     Key
	version string
}

// await joins the same call in flight, or else sets leads and makes it.
func (s slot) await(ctx context.Context, call upstream.Call, leads *atomic.Bool) (f found, own fetched) {
	arrived := time.Now()
	f, joined, err := s.flights.Do(ctx, flightKey{s.key, s.version}, func(ctx context.Context) found {
		leads.Store(true)
		held := s.find() // another flight may just have ended
		if held.Result == "" {
			held, own = s.fetch(ctx, call, held.Entry)
		}
		return held
	})
	switch {
	case !joined:
		return f, own
	case err != nil:
		return found{err: err, Report: Report{Collapsed, "fwd=uri-miss; collapsed"}}, own
	case s.Rules.MaxAge > 0 && f.isNewResult() && arrived.Sub(f.Asked) >= s.Rules.TTL:
		return s.await(ctx, call, leads) // that call was already too old for this visitor
	case f.Answer == nil && f.err == nil:
		return bypassed("response"), own
	case f.Result == Miss, f.Result == Revalidated:
		f.Report = Report{Collapsed, f.Status + "; collapsed"}
	}
	s.scope.AddSecrets(f.secrets...)
	return f, own
}

// find returns no Result if ArcGIS is to be asked. It then returns the expired
// entry, if there is one.
func (s slot) find() found {
	e, ok := s.Store.Get(s.service, s.version, s.key)
	if e.Answer != nil && !e.Answer.Clean(s.scope.SharedSecrets(), s.Decompressed) {
		s.Store.Drop(s.key)
		return found{}
	}
	if s.Rules.MaxAge == 0 {
		e.Renewed = time.Time{} // that was another route's doing
	}
	switch left := s.left(e, s.Rules.TTL); {
	case !ok:
		return found{}
	case left > 0 && e.Answer == nil:
		return bypassed("response")
	case left > 0:
		return found{Entry: e, Report: Report{Hit, hitStatus(left)}}
	case time.Now().Before(e.RetryAt) && s.mayServeStale(e):
		return found{Entry: e, Report: Report{Stale, "hit; detail=stale-if-error"}}
	}
	return found{Entry: e}
}

func hitStatus(left time.Duration) string { return "hit; ttl=" + strconv.Itoa(int(left/time.Second)) }

// left returns the time until an entry reaches an age, or max_age if that comes first.
func (s slot) left(e Entry, age time.Duration) time.Duration {
	if s.Rules.MaxAge == 0 {
		return age - e.age()
	}
	return min(age-e.age(), s.Rules.MaxAge-time.Since(e.Asked))
}

func (s slot) mayServeStale(e Entry) bool {
	return e.Answer != nil && s.left(e, s.Rules.TTL+s.Rules.StaleIfError) > 0
}

// fetch gets a fresh answer in place of old, which may be empty.
func (s slot) fetch(ctx context.Context, call upstream.Call, old Entry) (found, fetched) {
	if r := s.renewalOf(call); r != nil {
		return r.fetch(ctx, call, old)
	}
	keepFor := s.Rules.TTL + max(s.Rules.StaleIfError, revalidateFor)
	if s.Rules.MaxAge > 0 {
		keepFor = min(keepFor, s.Rules.MaxAge)
	}
	return s.refresh(ctx, call, old, keepFor)
}

// refresh asks ArcGIS, and brings the cache up to date.
func (s slot) refresh(ctx context.Context, call upstream.Call, old Entry, keepFor time.Duration) (f found, own fetched) {
	f = found{Entry: Entry{Service: s.service, Version: s.version, Asked: time.Now()}, Report: Report{Miss, "fwd=uri-miss"}}
	f.Expires = f.Asked.Add(keepFor)
	validator := ""
	if old.Answer != nil {
		f.Status, validator = "fwd=stale", old.Answer.Validator
	}
	own.response, own.outcome, f.err = s.ask(ctx, s.scope, shared(call, validator))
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
		f.Answer, f.Report = old.Answer.updated(r.Header), Report{Revalidated, "fwd=stale; fwd-status=304"}
		s.Store.Put(s.key, f.Entry)
		if forbidsStoring(f.Answer.Header) {
			s.Store.Drop(s.key)
		}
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
		return reason == refusal.UpstreamDown || reason == refusal.UpstreamTimeout || reason == refusal.UpstreamBusy
	}
	if r.Failure.Kind != arcgis.None && r.Failure.Kind != arcgis.Other {
		return false
	}
	overwhelmed := func(code int) bool { return code == http.StatusTooManyRequests || code/100 == 5 }
	return overwhelmed(r.Status) || overwhelmed(r.Failure.Code)
}
