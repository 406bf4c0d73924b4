package tokencache

import (
	"math/rand/v2"
	"time"
)

const (
	minBackoff = 250 * time.Millisecond
	maxBackoff = 30 * time.Second
)

// backoff is the pause after a run of failed logins. The zero value is none.
type backoff struct {
	failures int
	until    time.Time
	cause    error
}

func (b backoff) active() bool { return time.Now().Before(b.until) }

// next doubles the pause, and takes up to half off at random so that replicas
// without Redis drift apart.
func (b backoff) next(cause error) backoff {
	pause := min(minBackoff<<min(b.failures, 10), maxBackoff)
	pause -= rand.N(pause / 2) //nolint:gosec // jitter need not be secret
	return backoff{failures: b.failures + 1, until: time.Now().Add(pause), cause: cause}
}
