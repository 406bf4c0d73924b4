package counter

import (
	"hash/maphash"
	"math"
)

// The table holds up to 262,144 windows, in about 15 MB.
const (
	buckets     = 1 << 15
	bucketSlots = 8
)

type slot struct {
	id id
	counter
	limit int // the latest seen, which only ranks slots for eviction
}

// windowTable holds window counters in bounded memory. A full bucket drops the
// counter that is furthest from its limit, so a flood of new keys displaces its
// own kind and leaves the busy ones alone.
type windowTable struct {
	// seed keeps visitors from choosing keys that share a bucket.
	seed    maphash.Seed
	buckets [buckets]*[bucketSlots]slot // allocated on first use
	// pinned holds scopes' own counters, which only configuration can add to.
	pinned map[id]slot
}

func (t *windowTable) bucket(key id) uint64 { return maphash.Comparable(t.seed, key) % buckets }

// get returns the zero counter for an unknown key.
func (t *windowTable) get(key id, pinned bool) counter {
	if pinned {
		return t.pinned[key].counter
	}
	if b := t.buckets[t.bucket(key)]; b != nil {
		for i := range b {
			if b[i].id == key {
				return b[i].counter
			}
		}
	}
	return counter{}
}

func (t *windowTable) put(now int64, s slot, pinned bool) {
	if pinned {
		t.pinned[s.id] = s
		return
	}
	b := t.buckets[t.bucket(s.id)]
	if b == nil {
		b = new([bucketSlots]slot)
		t.buckets[t.bucket(s.id)] = b
	}
	// Slots fill in order and are never emptied, so no match follows a gap.
	for i := range b {
		if b[i].id == s.id || b[i].limit == 0 {
			b[i] = s
			return
		}
	}
	victim, least := 0, math.Inf(1)
	for i := range b {
		if share := float64(b[i].use(now)) / float64(b[i].limit); share < least {
			victim, least = i, share
		}
	}
	b[victim] = s
}

// raise stores a count that was made elsewhere, but lowers none.
func (t *windowTable) raise(now int64, s slot, pinned bool) {
	if held := t.get(s.id, pinned); held.length == 0 || held.use(now) <= s.use(now) {
		t.put(now, s, pinned)
	}
}

// all yields each slot, and whether it is pinned. An unused slot is zero.
func (t *windowTable) all(yield func(slot, bool) bool) {
	for _, s := range t.pinned {
		if !yield(s, true) {
			return
		}
	}
	for _, b := range &t.buckets {
		for i := 0; b != nil && i < len(b); i++ {
			if !yield(b[i], false) {
				return
			}
		}
	}
}
