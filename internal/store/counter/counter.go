// Package counter keeps the counters behind rate limits and budgets, in memory or
// in Redis. A request is counted against all of its counters or against none.
package counter

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"
)

var (
	// ErrSpent is for callers to report a Verdict that an allowance refused.
	ErrSpent = errors.New("the allowance is spent")
	// ErrFull means that memory has no room for one more allowance.
	ErrFull = errors.New("too many allowances are in use to track another in memory")

	errNoScope = errors.New("the scope is empty")
	errShared  = errors.New("only Redis can count a charge")
)

// Config describes a Store.
type Config struct {
	// Redis shares the counts between replicas. It must time out, and must not
	// retry. Nil keeps the counts in memory.
	Redis redis.UniversalClient
	// Prefix starts every Redis key, as written.
	Prefix string
}

// Store holds counts but no limits, so it can outlive a configuration. It is
// safe for concurrent use, and needs no closing.
type Store struct {
	now      func() time.Time
	local    *memory
	shared   *shared // nil without Redis
	refusals *refusals
}

// New returns a Store. It does not contact Redis.
func New(cfg Config) (*Store, error) {
	s := &Store{now: time.Now, local: newMemory()}
	if cfg.Redis != nil {
		if !keepsHashTag(cfg.Prefix) {
			return nil, fmt.Errorf("the Redis prefix %q has an empty hash tag", cfg.Prefix)
		}
		s.shared = newShared(cfg.Redis, cfg.Prefix, redisClock)
		s.refusals = new(refusals)
		s.local.unsaved = errShared
	}
	return s, nil
}

// Take counts one request in each window and reserves the charge, which may be
// nil, provided that all of them have room. A refusal is a Verdict, not an
// error, and counts nothing. A counter that is named twice is counted once.
//
// While Redis fails, this process goes on alone from the last counts that it saw.
// A charge that those have room for is an error, since every replica would spend
// the same remainder. If Redis ran a command whose answer was lost, the charge
// stays reserved: spend can be overstated, never understated.
func (s *Store) Take(ctx context.Context, scope string, windows []Window, charge *Charge, riders ...Rider) (Verdict, error) {
	if scope == "" {
		return Verdict{}, errNoScope
	}
	for _, w := range windows {
		if err := w.Validate(); err != nil {
			return Verdict{}, err
		}
	}
	reservations, err := charge.begin()
	if err != nil {
		return Verdict{}, err
	}
	force := charge != nil && charge.Force

	var v Verdict
	switch {
	case len(windows) == 0 && len(reservations) == 0:
		v.Admitted = true
	case s.shared == nil:
		v, err = s.local.take(s.now().UnixMilli(), scope, windows, reservations, force)
	default:
		v, err = s.takeShared(ctx, scope, windows, reservations, force, riders)
	}
	if err != nil {
		return Verdict{}, err
	}
	charge.finish(scope, reservations, v.Admitted)
	return v, nil
}

func (s *Store) takeShared(ctx context.Context, scope string, windows []Window, reservations []reservation, force bool, riders []Rider) (Verdict, error) {
	if v := s.refusals.recall(s.now(), scope, windows); v.Limited {
		return v, nil
	}
	if err := ctx.Err(); err != nil {
		return Verdict{}, err
	}
	v, counts, err := s.shared.take(ctx, scope, windows, reservations, force, riders)
	switch {
	case err == nil:
		if v.Limited {
			s.refusals.remember(s.now(), scope, windows, &v)
		}
		s.local.follow(s.now().UnixMilli(), scope, windows, counts, reservations, v.Admitted)
		return v, nil
	case ctx.Err() != nil:
		return Verdict{}, ctx.Err()
	}
	v, localErr := s.local.take(s.now().UnixMilli(), scope, windows, reservations, force)
	if localErr != nil {
		return Verdict{}, fmt.Errorf("reserving in Redis: %w", err)
	}
	return v, nil
}

// Refund gives back what Take reserved for charge, unless its period has ended.
// It works even if ctx is cancelled. Only the first call has an effect, even if
// it fails, because Redis may have run a command that it did not answer.
func (s *Store) Refund(ctx context.Context, scope string, charge *Charge) error {
	if charge == nil || charge.receipt == nil {
		return nil
	}
	r := charge.receipt
	if r.scope != scope {
		return fmt.Errorf("the charge was taken in scope %q, not %q", r.scope, scope)
	}
	if r.refunded.Swap(true) {
		return nil
	}
	s.local.refund(scope, r.reservations)
	if s.shared == nil {
		return nil
	}
	if err := s.shared.refund(context.WithoutCancel(ctx), scope, r.reservations); err != nil {
		return fmt.Errorf("refunding in Redis: %w", err)
	}
	return nil
}

// Balance reads an allowance and changes nothing. Refused tells whether a.Cost
// would be refused.
func (s *Store) Balance(ctx context.Context, scope string, a Allowance) (Balance, error) {
	if scope == "" {
		return Balance{}, errNoScope
	}
	if err := a.validate(); err != nil {
		return Balance{}, err
	}
	c := reservation{Allowance: a}
	if s.shared == nil {
		c.before = s.local.account(s.now().UnixMilli(), scope, a)
		return c.balance(false), nil
	}
	var err error
	if c.before, err = s.shared.account(ctx, scope, a); err != nil {
		return Balance{}, fmt.Errorf("reading a balance in Redis: %w", err)
	}
	return c.balance(false), nil
}
