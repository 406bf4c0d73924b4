package userlogin

import (
	"context"
	"sync"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/pacing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/flight"
)

const (
	// recheckAfter is how long a replica trusts its copy of a session.
	recheckAfter = time.Second
	// maxCopies is the most sessions that a replica keeps copies of.
	maxCopies = 20_000
)

// session is one replica's copy of a stored record.
type session struct {
	key string
	// reading is held during a read of the store, so that a burst of requests makes one.
	reading sync.Mutex
	// lastForced is when each route last forced a renewal. Only the flight uses it.
	lastForced map[string]time.Time
	membership membership

	mu      sync.Mutex
	held    *record // nil if there is none that opens
	ended   bool    // final, because a cookie is never issued twice
	checked time.Time
	outage  error                     // why the last check failed
	flight  *flight.Call[renewal]     // a session has one at a time
	pauses  map[string]pacing.Backoff // by server
}

// remember returns s, or the copy that got there first.
func (l *Login) remember(s *session) *session {
	first, _ := l.known.SetIfAbsent(s.key, s)
	return first
}

// lookup returns the session of a cookie, which may have ended, or a refusal.
func (l *Login) lookup(ctx context.Context, cookie string) (*session, error) {
	key := l.key(cookie)
	if s, ok := l.known.GetIfPresent(key); ok {
		return s, nil
	}
	worth, tagged := l.worthLookup(cookie)
	if !worth {
		return nil, signInNeeded()
	}
	s := &session{key: key}
	// A forged cookie must not push a real session out.
	if !tagged {
		if _, err := l.current(ctx, s); err != nil {
			return nil, err
		}
	}
	return l.remember(s), nil
}

// current returns the record of a live session. While the store is down that is
// the last one seen.
func (l *Login) current(ctx context.Context, s *session) (*record, error) {
	if s.stale() {
		s.reading.Lock()
		if s.stale() {
			// The result is shared, so one visitor's leaving must not spoil it.
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), storeTimeout)
			_ = l.read(ctx, s) // kept in s.outage
			cancel()
		}
		s.reading.Unlock()
	}
	return s.live()
}

// reread brings s up to date, however lately it was checked.
func (l *Login) reread(ctx context.Context, s *session) error {
	s.reading.Lock()
	defer s.reading.Unlock()
	return l.read(ctx, s)
}

// read brings s up to date with the store. s.reading is held.
func (l *Login) read(ctx context.Context, s *session) error {
	s.mu.Lock()
	before := s.held
	s.mu.Unlock()
	sealed, err := l.store.get(ctx, s.key)

	s.mu.Lock()
	defer s.mu.Unlock()
	s.checked, s.outage = time.Now(), err
	switch {
	case err != nil:
		return unavailable(err)
	case sealed == "" || s.ended:
		s.held, s.ended = nil, true
	case s.held != before:
		// A renewal here ended while the answer was on its way.
	case before == nil || before.sealed != sealed:
		s.held = l.open(s.key, sealed)
	}
	return nil
}

func (s *session) stale() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return !s.ended && time.Since(s.checked) >= recheckAfter
}

func (s *session) live() (*record, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.held != nil && s.held.left() > 0:
		return s.held, nil
	case !s.ended && s.outage != nil:
		return nil, unavailable(s.outage)
	}
	return nil, signInNeeded()
}

func (s *session) hold(r *record) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.ended {
		s.held = r
	}
}

func (s *session) end() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.held, s.ended = nil, true
}

func (s *session) hasEnded() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.ended
}
