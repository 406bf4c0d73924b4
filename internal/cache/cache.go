// Package cache keeps ArcGIS's answers in one replica's memory, joins identical
// calls in flight, and tracks the edits that make an answer out of date. A [Lookup]
// does all that around the client of ArcGIS, through the same interface.
package cache

import (
	"crypto/sha256"
	"errors"
	"math"
	"time"

	"github.com/maypok86/otter/v2"
)

// MaxBody is the largest body that is kept, as it arrives from ArcGIS.
const MaxBody = 2 << 20

// entryCost is a little over what an entry takes beside its body and headers.
const entryCost, headerCost = 1 << 10, 64

// Key is the digest of a request as ArcGIS gets it, and of the login.
type Key [sha256.Size]byte

// Entry is what is known of one request.
type Entry struct {
	// Answer is nil if the last answer could not be kept, so that callers need
	// not wait for one another.
	Answer *Answer
	// Version is the service's, as read before ArcGIS was asked.
	Version string
	// Asked is when ArcGIS was asked. Age counts from then.
	Asked time.Time
	// RetryAt is set when ArcGIS has failed, and is when to ask it again.
	RetryAt time.Time
	// Expires is when the entry is of no more use.
	Expires time.Time
}

// Store holds entries up to a number of bytes, and prefers those in frequent
// use. It is safe for concurrent use.
type Store struct{ entries *otter.Cache[Key, Entry] }

// Stats say how full a Store is.
type Stats struct{ Entries, Bytes, Limit int64 }

// NewStore returns an empty Store of size bytes.
func NewStore(size int64) (*Store, error) {
	if size <= 0 {
		return nil, errors.New("the cache's size must be more than zero")
	}
	entries, err := otter.New(&otter.Options[Key, Entry]{
		MaximumWeight:    uint64(size),
		Weigher:          weigh,
		ExpiryCalculator: otter.ExpiryWritingFunc(func(e otter.Entry[Key, Entry]) time.Duration { return max(time.Until(e.Value.Expires), 1) }),
	})
	return &Store{entries}, err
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
	return uint32(min(int64(n), math.MaxUint32))
}

// Get returns the entry for key, unless its service has been edited since.
func (s *Store) Get(key Key, version string) (Entry, bool) {
	if e, ok := s.entries.GetIfPresent(key); ok && e.Version == version {
		return e, true
	}
	return Entry{}, false
}

// Put replaces the entry for key.
func (s *Store) Put(key Key, e Entry) {
	s.entries.Set(key, e)
	s.entries.CleanUp() // evicts now; left to the background, a burst would pass the bound
}

// Drop forgets key.
func (s *Store) Drop(key Key) { s.entries.Invalidate(key) }

// Stats returns the present figures.
func (s *Store) Stats() Stats {
	return Stats{int64(s.entries.EstimatedSize()), int64(s.entries.WeightedSize()), int64(s.entries.GetMaximum())} //nolint:gosec // NewStore took an int64
}

// Close stops the goroutine that removes expired entries.
func (s *Store) Close() { s.entries.StopAllGoroutines() }
