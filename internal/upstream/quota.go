package upstream

import (
	"math"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

const (
	// trialEvery is how often one call goes to an upstream whose quota is spent, to
	// find out whether it still is.
	trialEvery = time.Second
	// longestRest bounds the wait that an upstream can ask for.
	longestRest = time.Hour
)

// quota keeps calls from an upstream that has said to come back later. More calls
// would only keep its quota spent.
type quota struct {
	// These are in Unix nanoseconds. until is zero while the upstream is in use.
	until, nextTrial atomic.Int64
}

// admit refuses a call while the upstream rests, but for a trial now and then.
func (q *quota) admit() (isTrial bool, _ error) {
	until := q.until.Load()
	if until == 0 {
		return false, nil
	}
	now := time.Now().UnixNano()
	if now >= until {
		q.until.CompareAndSwap(until, 0)
		return false, nil
	}
	if next := q.nextTrial.Load(); now >= next && q.nextTrial.CompareAndSwap(next, now+int64(trialEvery)) {
		return true, nil
	}
	return false, quotaSpent(time.Duration(until - now))
}

// learn starts a rest after a 429 that says how long to wait, and gives that answer a
// Retry-After. Only a trial ends a rest early: any other call began before it.
func (q *quota) learn(op arcgis.Operation, r *Response, isTrial bool) {
	// Anyone who can store a file can write an error inside HTTP 200.
	if r.Status != http.StatusTooManyRequests && (r.Failure.Code != http.StatusTooManyRequests || op.ServesContent()) {
		if isTrial {
			q.until.Store(0)
		}
		return
	}
	wait := min(arcgis.RetryAfter(r.Header, r.Prefix()), longestRest)
	if wait <= 0 {
		return
	}
	now := time.Now()
	r.Header.Set("Retry-After", strconv.Itoa(int(math.Ceil(wait.Seconds()))))
	q.nextTrial.Store(now.Add(trialEvery).UnixNano())
	q.until.Store(now.Add(wait).UnixNano())
}

func quotaSpent(wait time.Duration) *refusal.Error {
	return refusal.New(refusal.UpstreamBusy, "ArcGIS has had too many requests. Try again later.").After(max(wait, time.Second))
}
