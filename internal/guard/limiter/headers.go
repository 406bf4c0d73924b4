package limiter

import (
	"net/http"
	"strconv"
	"time"

	"github.com/go-chi/httprate"

	"github.com/arcgis-proxy/arcgis-proxy/internal/store/counter"
)

// These are spelled as net/http stores them, which saves it converting them.
const (
	limitHeader     = "X-Ratelimit-Limit"
	remainingHeader = "X-Ratelimit-Remaining"
	resetHeader     = "X-Ratelimit-Reset"
)

// onLimit has httprate judge one request and set its headers. The httprate
// limiter lasts for this request alone, because a shared one holds a lock
// across its counter's calls.
func (l *Limiter) onLimit(w http.ResponseWriter, limit Limit, usage counter.Usage) bool {
	prior := usage.Used - 1 // httprate adds the request itself
	if usage.Refused {
		prior = limit.Requests // use exceeds a limit that was lowered
	}
	// httprate would take the reset from this machine's clock, and always ask
	// for a wait of one whole window.
	w.Header().Set(resetHeader, strconv.FormatInt(usage.Reset.Add(time.Second-1).Unix(), 10))
	return httprate.NewRateLimiter(limit.Requests, limit.Window,
		httprate.WithLimitCounter(settled(prior)),
		httprate.WithResponseHeaders(httprate.ResponseHeaders{Limit: limitHeader, Remaining: remainingHeader}),
	).OnLimit(w, &l.blank, "")
}

// settled is the httprate.LimitCounter of one request that the store has
// already weighed and counted. Its value is the use before that request.
//
// httprate's own counters, in memory and in Redis, read one limit and then add to
// it. They cannot take all of a request's limits and budgets or none of them, in
// one round trip, and replicas that race between the two steps pass the limit.
type settled int

func (s settled) Get(string, time.Time, time.Time) (current, previous int, err error) {
	return int(s), 0, nil
}

func (settled) Config(int, time.Duration)                {}
func (settled) Increment(string, time.Time) error        { return nil }
func (settled) IncrementBy(string, time.Time, int) error { return nil }
