package policy

import (
	"context"
	"errors"
	"hash/maphash"
	"sync"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/arcgis-proxy/arcgis-proxy/internal/bounded"
	"github.com/arcgis-proxy/arcgis-proxy/internal/flight"
)

// Memory is what ArcGIS has said of one service's layers. No rule shapes it, so it
// can outlast a configuration. It is safe for concurrent use.
type Memory struct {
	seed      maphash.Seed
	layers    sync.Map // *knownLayer by ID
	summaries memo
	clips     memo
	// These are of a map service: its metadata, how trials ended, each parameter's
	// verdict, and the SQL that it has accepted.
	service    atomic.Pointer[mapService]
	trials     memo
	verdicts   sync.Map
	conditions memo
	// regions is made when it is first needed, since most services have none.
	regions func() bounded.Map[string, knownRegion]
	reads   flight.Group[string, *readResult]
}

// NewMemory returns an empty Memory.
func NewMemory() *Memory {
	return &Memory{seed: maphash.MakeSeed(), regions: sync.OnceValue(newRegions)}
}

func newRegions() bounded.Map[string, knownRegion] {
	return otter.Must(&otter.Options[string, knownRegion]{MaximumWeight: regionVertices, Weigher: func(key string, known knownRegion) uint32 {
		weight := 50 + len(key)/100 // a vertex takes some hundreds of bytes
		if known.region != nil {
			weight += known.region.Vertices
		}
		return uint32(weight) //nolint:gosec // both are bounded
	}})
}

// Remember has the policy use m in place of its own. Call it before any View.
func (p *Policy) Remember(m *Memory) { p.memory = m }

type knownLayer struct {
	schema atomic.Pointer[schema]
	due    atomic.Int64 // in Unix seconds
}

func (m *Memory) layer(id int) *knownLayer {
	known, ok := m.layers.Load(id)
	if !ok {
		known, _ = m.layers.LoadOrStore(id, new(knownLayer))
	}
	return known.(*knownLayer)
}

type readResult struct {
	answer []byte
	region *region
	err    error
}

// Share says that the view reads with a login that stands for every visitor, so that
// what one has asked can serve the others. The visitor waits until ctx ends. A read
// that others wait for must outlast that, and reader makes one for its context.
func (v *View) Share(ctx context.Context, reader func(context.Context) Reader) {
	v.join = func(key string, work func(Reader) readResult) readResult {
		result, _, err := v.policy.memory.reads.Do(ctx, key, func(shared context.Context) *readResult {
			return new(work(reader(shared)))
		})
		if result == nil {
			return readResult{err: errors.Join(errors.New("a shared lookup did not finish"), err)}
		}
		return *result
	}
}

// once does some work, or waits for another visitor who is doing it.
func (v *View) once(key string, work func(Reader) readResult) readResult {
	if v.join == nil {
		return work(v.read)
	}
	return v.join(key, work)
}

const (
	// memoLifetime is how long a summary of rows, or a document that holds one, is used.
	memoLifetime = 30 * time.Second
	// memoSize bounds the bytes in a memo, and memoEntry is what an entry adds to its own.
	memoSize, memoEntry = 8 << 20, 128
)

// A memo keeps results for a short time. The zero value is ready.
type memo struct {
	mu      sync.Mutex
	results map[string]memoResult
	size    int
}

type memoResult struct {
	readResult
	until time.Time
}

func (m *memo) get(key string) (result readResult, fresh bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	kept, ok := m.results[key]
	return kept.readResult, ok && time.Now().Before(kept.until)
}

// put starts afresh when the memo is full, since nothing in it would last long.
func (m *memo) put(key string, result readResult) {
	m.mu.Lock()
	defer m.mu.Unlock()
	size := memoEntry + len(key) + len(result.answer)
	if m.results == nil || m.size+size > memoSize {
		m.results, m.size = map[string]memoResult{}, 0
	}
	m.results[key] = memoResult{result, time.Now().Add(memoLifetime)}
	m.size += size
}
