package tokencache

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/pacing"
)

const (
	loginTimeout = 15 * time.Second
	// minLifetime keeps tokens that lapse on arrival from causing a tight loop.
	minLifetime = 500 * time.Millisecond
	// pollInterval is how often a replica looks for another's result.
	pollInterval = 50 * time.Millisecond
	// giveWay is how much longer the replica whose login failed pauses than
	// the rest. The fault may be its own, so another should try next.
	giveWay = 100 * time.Millisecond
)

// renewal is the work of one flight: to hold a newer token than before.
type renewal struct {
	cache   *Cache
	forced  bool
	by      *Share         // who forced it, if known
	backoff pacing.Backoff // handed back to the Cache afterwards
	latest  time.Time      // the newest Issued seen in Redis
}

// run returns nil if a newer token is now held.
func (r *renewal) run(ctx context.Context) error {
	if r.cache.fleet != nil {
		if settled, err := r.withFleet(ctx); settled {
			return err
		}
	}
	if err := r.mayLogIn(ctx); err != nil {
		return err
	}
	return r.logIn(ctx)
}

// withFleet takes another replica's result, or logs in for all of them. It is
// not settled if Redis was of no help, and this replica must act alone.
func (r *renewal) withFleet(ctx context.Context) (settled bool, err error) {
	// No healthy replica holds the lock for longer than a login may take.
	for patience := time.Now().Add(loginTimeout + 2*lease); time.Now().Before(patience); {
		state, err := r.cache.fleet.read(ctx)
		if err != nil {
			return r.actAlone(err)
		}
		if r.adopt(state) {
			return true, nil
		}
		if !state.locked || r.backoff.Active() {
			if err := r.mayLogIn(ctx); err != nil {
				return true, err
			}
			lock, err := r.cache.fleet.lock(ctx, state, r.forced, r.by.hasReserve())
			switch {
			case err == nil:
				return true, r.logInForFleet(ctx, lock)
			case errors.Is(err, ErrThrottled):
				return true, err
			case !errors.Is(err, errContended):
				return r.actAlone(err)
			}
		}
		select {
		case <-ctx.Done():
			return true, errClosed
		case <-time.After(pollInterval):
		}
	}
	return r.actAlone(errContended)
}

func (r *renewal) actAlone(cause error) (settled bool, err error) {
	r.cache.log.Debug("renewing the token without Redis", zap.Error(cause))
	return false, nil
}

// adopt takes the fleet's token if it is newer, and otherwise its back-off.
func (r *renewal) adopt(state fleetState) bool {
	r.latest = state.token.Issued
	if state.token.valid() && state.token.Issued.After(r.cache.held.Load().Issued) {
		r.cache.hold(state.token)
		r.backoff = pacing.Backoff{}
		return true
	}
	if state.backoff.Until.After(r.backoff.Until) {
		r.backoff = state.backoff
	}
	return false
}

// mayLogIn applies this replica's own limits, which hold whatever Redis forgets.
func (r *renewal) mayLogIn(ctx context.Context) error {
	switch {
	case ctx.Err() != nil:
		return errClosed
	case r.backoff.Active():
		return r.backoff.Cause
	case r.forced && r.cache.forced.Tokens() < 1 && !r.by.hasReserve():
		return ErrThrottled
	}
	return nil
}

func (r *renewal) logInForFleet(ctx context.Context, lock *lock) error {
	var saveErr error
	err := r.logIn(ctx)
	switch {
	case err == nil:
		saveErr = lock.releaseWithToken(ctx, *r.cache.held.Load())
	case errors.Is(err, errClosed):
		saveErr = lock.release(ctx)
	default:
		saveErr = lock.releaseWithFailure(ctx, r.backoff)
		r.backoff.Until = r.backoff.Until.Add(giveWay)
	}
	if saveErr != nil {
		r.cache.log.Warn("could not share a login through Redis", zap.Error(saveErr))
	}
	return err
}

func (r *renewal) logIn(ctx context.Context) error {
	c := r.cache
	if r.forced {
		c.forced.Allow() // a reserved login finds nothing to take, and runs up no debt
		r.by.spend()
	}
	token, err := r.fetch(ctx)
	if err != nil && ctx.Err() != nil {
		return errClosed
	}
	if c.cfg.OnLogin != nil {
		c.cfg.OnLogin(err)
	}
	if err != nil {
		r.backoff = r.backoff.Next(fmt.Errorf("login failed: %w", err))
		c.log.Warn("login failed", zap.Error(err), zap.Int("failures", r.backoff.Failures))
		return r.backoff.Cause
	}
	r.backoff = pacing.Backoff{}
	c.log.Info("logged in", zap.Time("expires", token.Expires), zap.Bool("forced", r.forced))
	c.hold(token)
	return nil
}

func (r *renewal) fetch(ctx context.Context) (Token, error) {
	ctx, cancel := context.WithTimeout(ctx, loginTimeout)
	defer cancel()
	token, err := r.cache.cfg.Source.Fetch(ctx)
	switch {
	case err != nil:
		return Token{}, err
	case token.Value.IsZero():
		return Token{}, errors.New("the token is empty")
	case time.Until(token.Expires) < minLifetime:
		return Token{}, errors.New("the token expired on arrival; check this machine's clock")
	}
	// Round(0) drops the monotonic clock, which stands still while a machine
	// sleeps. Tokens expire regardless.
	token.Expires, token.Issued = token.Expires.Round(0), time.Now().Round(0)
	// Issued orders logins, so it must rise even where clocks disagree.
	for _, earlier := range []time.Time{r.latest, r.cache.held.Load().Issued} {
		if !token.Issued.After(earlier) && earlier.Before(token.Expires.Add(-minLifetime)) {
			token.Issued = earlier.Add(time.Nanosecond)
		}
	}
	return token, nil
}
