package credential

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
)

// A portal locks an account after a few wrong passwords, by default five in 15
// minutes. These allow one process four. Replicas also share their [Tries].
const (
	freeRefusals = 2
	refusalPause = 6 * time.Minute
)

// lockoutGuard keeps a process with an outdated password from locking the
// account for those that have the right one. Outages are not held against it.
type lockoutGuard struct {
	refusals int // since the last success
	last     error
	lastAt   time.Time
}

// check returns the last refusal if it is too soon to try again.
func (l *lockoutGuard) check() error {
	if l.refusals < freeRefusals || time.Since(l.lastAt) >= refusalPause {
		return nil
	}
	return fmt.Errorf("%w; trying only every %.0f minutes, so as not to lock the account", l.last, refusalPause.Minutes())
}

func (l *lockoutGuard) record(outcome error) {
	if outcome == nil {
		*l = lockoutGuard{}
	} else if isRefusal(outcome) {
		*l = lockoutGuard{refusals: l.refusals + 1, last: outcome, lastAt: time.Now()}
	}
}

// isRefusal tells a refused password from an outage.
func isRefusal(outcome error) bool {
	if e, ok := errors.AsType[*tokenendpoint.Error](outcome); ok {
		return e.Code == http.StatusBadRequest || e.Code == http.StatusUnauthorized
	}
	_, ok := outcome.(*WebTierRefusedError) //nolint:errorlint // Wrapped in a token call's error, it is about another password.
	return ok
}
