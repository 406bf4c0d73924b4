package cache

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"maps"
	"strconv"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// The reasons why a service has no version, and so must not be read from the cache.
var (
	ErrEditing = errors.New("an edit to the service may be under way")
	ErrUnsure  = errors.New("an edit to the service could have been missed")
)

// Service stands for a service's name. A visitor can make up names, so there are
// only 65,536 of these. Services that share one see each other's edits as their
// own, which costs a call to ArcGIS and is never wrong.
type Service uint16

// ServiceNamed returns the same Service on every replica.
func ServiceNamed(name string) Service {
	sum := sha256.Sum256([]byte(name))
	return Service(binary.BigEndian.Uint16(sum[:]))
}

// Change is a step in an edit.
type Change struct {
	// Ended, if set, names work that is over. That gives the service a new version,
	// unless the work DidNothing.
	Ended      string
	DidNothing bool
	// Begun, if set, names work that may change the service at any moment. The
	// service has no version until that has ended. If For passes first, the work
	// lapses, and the service gets a new version.
	Begun string
	For   time.Duration
	// IfUnderWay makes Begun count only for work that has already begun.
	IfUnderWay bool
}

func (c Change) replacesVersion() bool { return c.Ended != "" && !c.DidNothing }

// Continuity tells when Redis can be relied on to show one replica what another wrote.
type Continuity interface {
	// Epoch changes whenever Redis may have lost a write. It speaks for the answers that
	// came before the call. There is none while a write could go unseen.
	Epoch() (epoch int64, ok bool)
	// Unsettled returns how much longer another replica may have an Epoch and yet not
	// see a write that was just made, or that just failed.
	Unsettled(failed bool) time.Duration
}

// EditsConfig describes Edits.
type EditsConfig struct {
	// Redis shares the edits between replicas. Nil keeps them in memory.
	Redis redis.UniversalClient
	// Prefix starts every Redis key, as written.
	Prefix string
	// Continuity is required with Redis.
	Continuity Continuity
}

// Edits gives each service a version, which changes with every edit that may have
// worked. It is safe for concurrent use.
type Edits struct {
	shared *sharedEdits // nil without Redis

	mu       sync.RWMutex
	services map[Service]*edited
}

type edited struct {
	version   uint64
	work      map[string]time.Time
	busyUntil time.Time
}

// NewEdits returns Edits, which must be closed. It does not contact Redis.
func NewEdits(cfg EditsConfig) (*Edits, error) {
	if cfg.Redis == nil {
		return &Edits{services: map[Service]*edited{}}, nil
	}
	if cfg.Continuity == nil {
		return nil, errors.New("edits in Redis need to know of its outages")
	}
	return &Edits{shared: newSharedEdits(cfg)}, nil
}

// Close may be called more than once.
func (e *Edits) Close() {
	if e.shared != nil {
		e.shared.close()
	}
}

// Record applies a change, even if ctx is cancelled. If Redis does not take it,
// it returns the error and keeps trying in the background. Until that works, this
// replica has no version for the service.
func (e *Edits) Record(ctx context.Context, service Service, c Change) error {
	if e.shared != nil {
		return e.shared.record(context.WithoutCancel(ctx), service, c)
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	s, now := e.services[service], time.Now()
	if s == nil {
		s = &edited{work: map[string]time.Time{}}
		e.services[service] = s
	}
	before := len(s.work)
	maps.DeleteFunc(s.work, func(_ string, until time.Time) bool { return !until.After(now) })
	if len(s.work) < before {
		s.version++
	}
	if c.replacesVersion() {
		s.version++
	}
	delete(s.work, c.Ended)
	if _, underWay := s.work[c.Begun]; c.Begun != "" && (underWay || !c.IfUnderWay) {
		s.work[c.Begun] = now.Add(c.For)
	}
	s.busyUntil = time.Time{}
	for _, until := range s.work {
		if until.After(s.busyUntil) {
			s.busyUntil = until
		}
	}
	return nil
}

// settle waits until no replica would answer from before a change that Record has just
// taken, or failed to. That takes no time unless Redis is in trouble.
func (e *Edits) settle(ctx context.Context, failed bool) {
	if e.shared == nil {
		return
	}
	select {
	case <-time.After(e.shared.Continuity.Unsettled(failed)):
	case <-ctx.Done():
	}
}

// Reading is one request's question about a service's version.
type Reading struct {
	edits   *Edits
	service Service
	reply   *redis.Cmd // nil until Redis is asked
}

// Read prepares a question, and sends nothing.
func (e *Edits) Read(service Service) *Reading { return &Reading{edits: e, service: service} }

// Shared reports whether a Reading takes a call to Redis.
func (e *Edits) Shared() bool { return e.shared != nil }

// Version returns the service's version, or ErrEditing or ErrUnsure. It asks
// Redis unless Queue has.
func (r *Reading) Version(ctx context.Context) (string, error) {
	e := r.edits
	if e.shared != nil {
		return e.shared.version(ctx, r)
	}
	e.mu.RLock()
	defer e.mu.RUnlock()
	switch s := e.services[r.service]; {
	case s == nil:
		return "0", nil
	case time.Now().Before(s.busyUntil):
		return "", ErrEditing
	case len(s.work) > 0: // it has lapsed, which the next Record will count
		return strconv.FormatUint(s.version+1, 10), nil
	default:
		return strconv.FormatUint(s.version, 10), nil
	}
}
