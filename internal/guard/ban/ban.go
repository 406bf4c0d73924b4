// Package ban keeps the addresses and visitors that an operator has shut out.
//
// Requests are checked against a copy in memory, with no lock and no network.
// Without Redis that copy is the whole list, which a state file keeps. With
// Redis, each replica asks once a second whether the list has changed. While
// Redis is down the last copy stays in force, bans still lapse on time, and
// changes are refused. A replica that starts during an outage knows no bans
// until Redis returns, which [List.Known] tells.
//
// Redis is the record, so a flush, an eviction or a restart without persistence
// lifts every ban on every replica, and each logs a warning. An address that
// must stay out for good belongs in a deny list in the configuration.
package ban

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"
)

const (
	maxBans      = 10_000
	pollInterval = time.Second
	// storeTimeout bounds a poll or a change, with the wait for its turn.
	storeTimeout = 2 * time.Second
)

// ErrUnknown is for callers to report a List that is not yet Known.
var ErrUnknown = errors.New("the bans have not yet been read from Redis")

var (
	errFull      = errors.New("the list of bans is full")
	errNotBanned = errors.New("there is no such ban")
)

// Config says where bans are kept.
type Config struct {
	// Redis shares bans between replicas. Nil keeps them in memory. The client
	// must honour context deadlines.
	Redis redis.UniversalClient
	// Prefix starts every Redis key, as written.
	Prefix string
	// Logger is told of each change. It may be nil.
	Logger *zap.Logger
}

// List is the set of bans. It is safe for concurrent use.
type List struct {
	current atomic.Pointer[snapshot]
	known   atomic.Bool
	changes atomic.Uint64
	log     *zap.Logger
	now     func() time.Time
	limit   int

	// turn is held from asking the store to publishing its answer, so that a
	// slow poll cannot undo a newer change.
	turn  chan struct{}
	store *store // nil without Redis

	stop    context.CancelFunc
	polling sync.WaitGroup
}

// New waits up to two seconds for the stored bans, and otherwise loads them when
// Redis answers.
func New(cfg Config) *List { return newList(cfg, time.Now, maxBans, pollInterval) }

func newList(cfg Config, now func() time.Time, limit int, interval time.Duration) *List {
	ctx, stop := context.WithCancel(context.Background())
	l := &List{log: cmp.Or(cfg.Logger, zap.NewNop()), now: now, limit: limit, turn: make(chan struct{}, 1), stop: stop}
	l.current.Store(newSnapshot(nil, ""))
	l.known.Store(cfg.Redis == nil)
	if cfg.Redis != nil {
		l.store = newStore(cfg.Redis, cfg.Prefix, l.log)
		failing := l.poll(ctx, false)
		l.polling.Go(func() {
			for {
				select {
				case <-ctx.Done():
					return
				case <-time.After(interval):
					failing = l.poll(ctx, failing)
				}
			}
		})
	}
	return l
}

// Close stops following Redis, and leaves the client open. Known bans stay in
// force. It may be called more than once.
func (l *List) Close() {
	l.stop()
	l.polling.Wait()
}

// Known reports whether the stored bans have been read. Once true, it stays so.
func (l *List) Known() bool { return l.known.Load() }

// BansAddress reports whether a ban covers addr. An IPv4-mapped address counts
// as IPv4, and a zone is ignored.
func (l *List) BansAddress(addr netip.Addr) bool {
	s := l.current.Load()
	return len(s.bans) > 0 && s.bansAddress(addr.Unmap().WithZone(""), l.now)
}

// BansVisitor reports whether a ban names exactly this visitor.
func (l *List) BansVisitor(visitor string) bool {
	s := l.current.Load()
	if len(s.bans) == 0 {
		return false
	}
	t, ok := s.bans[target{visitor: visitor}]
	return ok && t.inForce(l.now())
}

// add bans who, replacing the terms of any ban that it already has.
func (l *List) add(ctx context.Context, who target, t terms) error {
	return l.change(ctx, func(ctx context.Context, bans map[target]terms) error {
		_, replaces := bans[who]
		bans[who] = t
		if l.store != nil {
			return l.store.add(ctx, who, t, l.now(), l.limit)
		}
		if !replaces && len(bans) > l.limit {
			return errFull
		}
		return nil
	})
}

func (l *List) lift(ctx context.Context, who target) error {
	return l.change(ctx, func(ctx context.Context, bans map[target]terms) error {
		_, found := bans[who]
		delete(bans, who)
		if l.store != nil {
			return l.store.lift(ctx, who, l.now())
		}
		if !found {
			return errNotBanned
		}
		return nil
	})
}

// change gives edit a copy of the bans in force, and publishes the copy unless
// edit fails.
func (l *List) change(ctx context.Context, edit func(context.Context, map[target]terms) error) error {
	return l.inTurn(ctx, func(ctx context.Context) error {
		bans := maps.Collect(l.current.Load().inForce(l.now()))
		if err := edit(ctx, bans); err != nil {
			return err
		}
		l.current.Store(newSnapshot(bans, edited))
		l.changes.Add(1)
		return nil
	})
}

// poll refreshes the list and reports whether that failed. It logs only when
// the answer differs from the last one.
func (l *List) poll(ctx context.Context, wasFailing bool) bool {
	err := l.inTurn(ctx, l.refresh)
	if err == nil {
		l.known.Store(true)
	}
	switch {
	case err != nil && !wasFailing && ctx.Err() == nil:
		l.log.Warn("bans cannot be read from Redis; those already known stay in force", zap.Error(err))
	case err == nil && wasFailing:
		l.log.Info("bans are read from Redis again")
	}
	return err != nil
}

func (l *List) refresh(ctx context.Context) error {
	old := l.current.Load()
	if revision, err := l.store.revision(ctx); err != nil || revision == old.revision {
		return err
	}
	bans, revision, err := l.store.load(ctx)
	if err != nil {
		return err
	}
	l.current.Store(newSnapshot(bans, revision))
	if revision == "" {
		if lost := len(maps.Collect(old.inForce(l.now()))); lost > 0 {
			l.log.Warn("Redis has lost the list of bans, so all are lifted", zap.Int("bans", lost))
		}
	}
	return nil
}

func (l *List) inTurn(ctx context.Context, do func(context.Context) error) error {
	if l.store != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, storeTimeout)
		defer cancel()
	}
	select {
	case l.turn <- struct{}{}:
		defer func() { <-l.turn }()
		return do(ctx)
	case <-ctx.Done():
		return fmt.Errorf("waiting for an earlier call: %w", ctx.Err())
	}
}
