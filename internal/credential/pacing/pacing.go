// Package pacing says how often a login may be tried, for the app and for users alike.
package pacing

import (
	"math/rand/v2"
	"time"
)

// Forced renewals are limited to a burst, then one for each interval.
const (
	ForcedBurst    = 5
	ForcedInterval = 10 * time.Second
	// ReserveInterval is how often each route may force one regardless.
	ReserveInterval = time.Minute
)

const (
	minBackoff = 250 * time.Millisecond
	// MaxBackoff is the longest pause.
	MaxBackoff = 30 * time.Second
)

// Backoff is the pause after a run of failed logins. The zero value is none.
type Backoff struct {
	Failures int
	Until    time.Time
	Cause    error
}

// Active reports whether it is too soon to try again.
func (b Backoff) Active() bool { return time.Now().Before(b.Until) }

// Next doubles the pause, and takes up to half off at random so that replicas
// without Redis drift apart.
func (b Backoff) Next(cause error) Backoff {
	pause := min(minBackoff<<min(b.Failures, 10), MaxBackoff)
	pause -= rand.N(pause / 2) //nolint:gosec // jitter need not be secret
	return Backoff{Failures: b.Failures + 1, Until: time.Now().Add(pause), Cause: cause}
}
