package cache

import (
	"context"
	_ "embed" // for the script
	"fmt"
	"maps"
	"math/rand/v2"
	"strconv"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

//go:embed edits.lua
var editsSource string

// retryEvery is how often a replica tries to report the edits that Redis missed.
const retryEvery = 200 * time.Millisecond

// sharedEdits keeps the versions in Redis.
type sharedEdits struct {
	EditsConfig
	script  *redis.Script
	stop    context.CancelFunc
	stopped chan struct{}

	mu     sync.RWMutex
	missed map[Service]missed
}

// missed sums up the changes to a service that Redis did not take.
type missed struct {
	count int
	work  map[string]time.Time // until when; the zero time for work that has ended
}

func newSharedEdits(cfg EditsConfig) *sharedEdits {
	ctx, stop := context.WithCancel(context.Background())
	s := &sharedEdits{EditsConfig: cfg, script: redis.NewScript(editsSource), stop: stop, stopped: make(chan struct{}), missed: map[Service]missed{}}
	go func() {
		defer close(s.stopped)
		ticker := time.NewTicker(retryEvery)
		defer ticker.Stop()
		for {
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
				s.retry(ctx)
			}
		}
	}()
	return s
}

func (s *sharedEdits) close() {
	s.stop()
	<-s.stopped
}

func (s *sharedEdits) keys(service Service) []string {
	stem := s.Prefix + "cache:v1:{" + strconv.Itoa(int(service)) + "}:"
	return []string{stem + "version", stem + "edits"}
}

// newVersion is random, so that a Redis that loses its data repeats none.
func newVersion() string { return strconv.FormatUint(rand.Uint64(), 36) } //nolint:gosec // unique, not secret

// Queue adds the question to commands that are about to go to the same Redis, so
// that it takes no round trip of its own. It needs Edits that are Shared.
func (r *Reading) Queue(ctx context.Context, pipe redis.Pipeliner) {
	s := r.edits.shared
	if s.behind(r.service) {
		return // Redis could catch up between this answer and its use
	}
	r.reply = s.script.EvalSha(ctx, pipe, s.keys(r.service), "read", newVersion())
}

// behind reports whether Redis has yet to hear of a change to the service.
func (s *sharedEdits) behind(service Service) bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	_, ok := s.missed[service]
	return ok
}

func (s *sharedEdits) version(ctx context.Context, r *Reading) (string, error) {
	if s.behind(r.service) {
		return "", ErrUnsure
	}
	if r.reply == nil || redis.HasErrorPrefix(r.reply.Err(), "NOSCRIPT") {
		r.reply = s.script.Run(ctx, s.Redis, s.keys(r.service), "read", newVersion())
	}
	version, err := r.reply.Text()
	if err != nil {
		return "", ErrUnsure
	}
	switch epoch, ok := s.Continuity.Epoch(); {
	case !ok:
		return "", ErrUnsure
	case version == "":
		return "", ErrEditing
	default:
		// Nothing from one epoch is used in the next. Redis may have gone back to an
		// earlier version, and a replica can stop before it has reported a change.
		return version + "." + strconv.FormatInt(epoch, 36), nil
	}
}

func (s *sharedEdits) record(ctx context.Context, service Service, c Change) error {
	work := map[string]time.Time{}
	if c.Ended != "" {
		work[c.Ended] = time.Time{}
	}
	if c.Begun != "" {
		work[c.Begun] = time.Now().Add(c.For)
	}
	action := "mark"
	switch {
	case c.IfUnderWay: // not worth a retry: the work is marked, and its end will count
		return s.send(ctx, service, "extend", work)
	case c.replacesVersion():
		action = "change"
	}
	behind := s.behind(service)
	err := s.send(ctx, service, action, work)
	if err == nil && !behind {
		return nil
	}
	// Even if it was sent: a retry must not leave an earlier change as the last word.
	s.mu.Lock()
	defer s.mu.Unlock()
	m := s.missed[service]
	if m.work == nil {
		m.work = map[string]time.Time{}
	}
	maps.Copy(m.work, work)
	if len(m.work) > maxMissed {
		maps.DeleteFunc(m.work, func(_ string, until time.Time) bool { return until.Before(time.Now()) })
	}
	m.count++
	s.missed[service] = m
	return err
}

// maxMissed is how much ended work is remembered for one service. Work whose end
// Redis never hears of lapses by itself.
const maxMissed = 1 << 10

func (s *sharedEdits) send(ctx context.Context, service Service, action string, work map[string]time.Time) error {
	args := []any{action, newVersion()}
	for name, until := range work {
		args = append(args, name, max(time.Until(until).Milliseconds(), 0))
	}
	if err := s.script.Run(ctx, s.Redis, s.keys(service), args...).Err(); err != nil {
		return fmt.Errorf("recording an edit in Redis: %w", err)
	}
	return nil
}

// retry sends what Redis missed, until that is all or it fails again.
func (s *sharedEdits) retry(ctx context.Context) {
	for {
		service, m, ok := s.anyMissed()
		if !ok || s.send(ctx, service, "change", m.work) != nil {
			return
		}
		s.mu.Lock()
		if s.missed[service].count == m.count {
			delete(s.missed, service)
		}
		s.mu.Unlock()
	}
}

func (s *sharedEdits) anyMissed() (Service, missed, bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for service, m := range s.missed {
		return service, missed{m.count, maps.Clone(m.work)}, true
	}
	return 0, missed{}, false
}
