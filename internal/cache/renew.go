package cache

import (
	"context"
	"crypto/sha256"
	"net/http"
	"net/url"
	"path"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// checkTimeout bounds a check, since the query may still have to follow it.
const checkTimeout = 5 * time.Second

// A renewal keeps a query's answer fresh for as long as its layer is unchanged.
type renewal struct {
	slot
	layer    *url.URL
	layerKey Key
	login    upstream.Login
	fields   []string
}

// renewalOf returns nil unless the route renews answers, and the call is one that
// may depend on nothing but its layer.
func (s slot) renewalOf(call upstream.Call) *renewal {
	if s.Rules.MaxAge == 0 || call.Login.Personal {
		return nil
	}
	fields, err := QueryFields(call.Op, call.Request)
	if err != nil {
		return nil
	}
	parent := func(p string) string { return path.Dir(path.Clean(p)) }
	layer := &url.URL{Scheme: call.URL.Scheme, Host: call.URL.Host, Path: parent(call.URL.Path), RawPath: parent(call.URL.RawPath)}
	return &renewal{s, layer, sha256.Sum256([]byte("layer " + s.Login + " " + layer.String())), call.Login, fields}
}

// fetch renews the expired answer, or else has the query sent. old may be empty.
func (r *renewal) fetch(ctx context.Context, call upstream.Call, old Entry) (found, fetched) {
	ttl := r.Rules.TTL
	h := r.Store.history(r.layerKey)
	// The first check comes before the query, or nothing would say what state it saw.
	if h.due(ttl) && (h.layer == nil || r.mayRenew(h, old)) {
		h = r.awaitCheck(ctx)
	}
	held := r.find() // another route may have replaced or discarded it
	if held.Result != "" {
		return held, fetched{}
	}
	if e := held.Entry; r.mayRenew(h, e) {
		e.Renewed = h.through.Add(-lag(ttl))
		if left := r.left(e, ttl); left > 0 {
			r.Store.Put(r.key, e)
			return found{Entry: e, Report: Report{Renewed, hitStatus(left) + "; detail=renewed"}}, fetched{}
		}
	}
	f, own := r.refresh(ctx, call, held.Entry, r.Rules.MaxAge)
	if h = r.Store.history(r.layerKey); h.failing && f.isNewResult() {
		h.failing = false
		r.Store.putHistory(r.layerKey, h)
	}
	return f, own
}

func (r *renewal) mayRenew(h history, e Entry) bool {
	return h.covers(e, r.Rules.TTL) && h.layer.has(r.fields)
}

// awaitCheck has the layer checked once for all who wait.
func (r *renewal) awaitCheck(ctx context.Context) history {
	h, _, _ := r.checks.Do(ctx, r.layerKey, func(ctx context.Context) history {
		h := r.Store.history(r.layerKey)
		if !h.due(r.Rules.TTL) { // another check has just ended
			return h
		}
		sent := time.Now()
		seen := r.check(ctx)
		if ctx.Err() != nil { // nobody is left, and ArcGIS is not to blame
			return h
		}
		h = h.after(sent, seen)
		r.Store.putHistory(r.layerKey, h)
		return h
	})
	return h
}

// check asks for the layer's description, and returns nil if that fails.
func (r *renewal) check(ctx context.Context) *sighting {
	defer timing.Begin(ctx, timing.Lookup).End(false)
	ctx, cancel := context.WithTimeout(ctx, min(checkTimeout, r.Timeout/2))
	defer cancel()
	defer func(code int) { r.scope.ErrorCode = code }(r.scope.ErrorCode) // the visitor does not get this answer
	call, err := upstream.Lookup(r.layer, url.Values{"f": {"json"}}, r.login)
	if err != nil {
		return nil
	}
	call.Header = http.Header{"Accept-Encoding": {"gzip"}, "User-Agent": {"arcgis-proxy"}}
	answer, _, err := r.ask(ctx, r.scope, call)
	if err != nil {
		return nil
	}
	defer answer.Close()
	if !succeeded(call.Op, answer) {
		return nil
	}
	// The visitor's own account would hold the description until their answer is sent.
	memory := r.scope.Memory.Another()
	defer memory.Close()
	document, err := upstream.NewScope(nil, &memory).ReadAll(answer.Body(), upstream.MaxDocument)
	if err != nil {
		return nil
	}
	seen := &sighting{age: ageOf(answer.Header)}
	seen.layer, _ = ReadLayer(document) // doctor says why not
	seen.date, _ = http.ParseTime(answer.Header.Get("Date"))
	return seen
}
