package cache

import (
	"crypto/sha256"
	"errors"
	"math"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/arcgis-proxy/arcgis-proxy/internal/bounded"
)

// MaxBody is the largest body that is kept, as it arrives from ArcGIS.
const MaxBody = 2 << 20

// entryCost is a little over what an entry takes beside its body and headers.
const entryCost, headerCost = 1 << 10, 64

// keepHistory is the longest max_age.
const keepHistory = 24 * time.Hour

// Key is the digest of a request as ArcGIS gets it, and of the login.
type Key [sha256.Size]byte

// Entry is what is known of one request.
type Entry struct {
	// Answer is nil if the last answer could not be kept, so that callers need
	// not wait for one another.
	Answer *Answer
	// Version is the Service's, as read before ArcGIS was asked.
	Service Service
	Version string
	// Asked is when ArcGIS was asked. Renewed, if set, is a later time at which the
	// layer was known to be unchanged.
	Asked, Renewed time.Time
	// RetryAt is set when ArcGIS has failed, and is when to ask it again.
	RetryAt time.Time
	// Expires is when the entry is of no more use.
	Expires time.Time

	// history is set in the entry of a layer, which has no answer and no version.
	history *history
}

// age counts from the last time at which the answer was known to be right.
func (e Entry) age() time.Duration {
	if e.Renewed.After(e.Asked) {
		return time.Since(e.Renewed)
	}
	return time.Since(e.Asked)
}

// Store holds entries up to a number of bytes, and prefers those in frequent
// use. It is safe for concurrent use.
type Store struct {
	entries bounded.Map[Key, Entry]

	// The keys are listed by service, so that an edit frees their room at once. Left to
	// themselves, they would count as being in frequent use, and keep new answers out.
	mu       sync.RWMutex
	services map[Service]*kept
}

// kept lists the keys of the one version of a service that a Store holds.
type kept struct {
	version string
	keys    map[Key]struct{}
}

// Stats say how full a Store is.
type Stats struct{ Entries, Bytes, Limit int64 }

// NewStore returns an empty Store of size bytes.
func NewStore(size int64) (*Store, error) {
	if size <= 0 {
		return nil, errors.New("the cache's size must be more than zero")
	}
	s := &Store{services: map[Service]*kept{}}
	var err error
	s.entries, err = otter.New(&otter.Options[Key, Entry]{
		MaximumWeight:    uint64(size),
		Weigher:          weigh,
		ExpiryCalculator: otter.ExpiryWritingFunc(func(e otter.Entry[Key, Entry]) time.Duration { return max(time.Until(e.Value.Expires), 1) }),
		OnDeletion:       s.unlist,
	})
	return s, err
}

func weigh(_ Key, e Entry) uint32 {
	n := entryCost
	if e.Answer != nil {
		n += cap(e.Answer.Body)
		for _, values := range e.Answer.Header {
			for _, value := range values {
				n += headerCost + len(value)
			}
		}
	}
	if e.history != nil && e.history.layer != nil {
		for _, name := range e.history.layer.fields {
			n += headerCost + len(name)
		}
	}
	return uint32(min(int64(n), math.MaxUint32))
}

// Get returns the entry for key. If version is not the service's last, it discards all
// of that service's entries. So none comes back if a version ever does.
func (s *Store) Get(service Service, version string, key Key) (Entry, bool) {
	s.mu.RLock()
	k := s.services[service]
	s.mu.RUnlock()
	if k == nil || k.version != version {
		s.replace(service, &kept{version: version, keys: map[Key]struct{}{}})
	}
	if e, ok := s.entries.GetIfPresent(key); ok && e.Version == version {
		return e, true
	}
	return Entry{}, false
}

// Discard forgets all of a service's entries.
func (s *Store) Discard(service Service) { s.replace(service, nil) }

func (s *Store) replace(service Service, next *kept) {
	s.mu.Lock()
	defer s.mu.Unlock()
	old := s.services[service]
	if old != nil && next != nil && old.version == next.version {
		return // another caller came first
	}
	s.services[service] = next
	if old != nil {
		for key := range old.keys {
			s.entries.Invalidate(key)
		}
	}
}

// Put replaces the entry for key, unless its version has been discarded since Get.
func (s *Store) Put(key Key, e Entry) {
	s.mu.Lock()
	if k := s.services[e.Service]; k != nil && k.version == e.Version {
		k.keys[key] = struct{}{}
		s.entries.Set(key, e)
	}
	s.mu.Unlock()
	s.entries.CleanUp() // evicts now; left to the background, a burst would pass the bound
}

func (s *Store) history(layer Key) history {
	if e, ok := s.entries.GetIfPresent(layer); ok {
		return *e.history
	}
	return history{}
}

// putHistory lists the entry under no service, or each edit would cost a check.
func (s *Store) putHistory(layer Key, h history) {
	s.entries.Set(layer, Entry{history: &h, Expires: time.Now().Add(keepHistory)})
	s.entries.CleanUp()
}

// unlist runs in a goroutine of its own, some time after an entry has gone.
func (s *Store) unlist(gone otter.DeletionEvent[Key, Entry]) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, back := s.entries.GetEntryQuietly(gone.Key); !back && s.services[gone.Value.Service] != nil {
		delete(s.services[gone.Value.Service].keys, gone.Key)
	}
}

// Drop forgets key.
func (s *Store) Drop(key Key) { s.entries.Invalidate(key) }

// Stats returns the present figures.
func (s *Store) Stats() Stats {
	return Stats{int64(s.entries.EstimatedSize()), int64(s.entries.WeightedSize()), int64(s.entries.GetMaximum())} //nolint:gosec // NewStore took an int64
}

// Close stops the goroutine that removes expired entries.
func (s *Store) Close() { s.entries.StopAllGoroutines() }
