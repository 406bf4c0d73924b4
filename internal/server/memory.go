package server

import (
	"os"
	"runtime"
	"runtime/debug"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

// limitHeap has Go collect garbage before the process outgrows limits.memory and
// cache.size by much. Left alone, it lets the heap reach twice what is in use. An
// operator's own GOMEMLIMIT stands. cached is what the cache holds already.
func limitHeap(settings *config.Config, cached int64) {
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	// What is live now is mostly the configuration, which may be large.
	var now runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&now)
	const slack = 64 << 20
	debug.SetMemoryLimit(int64(settings.Limits.Memory+settings.Cache.Size) + slack + max(0, int64(now.HeapAlloc)-cached)) //nolint:gosec // far from overflow
}

// heapFloor returns bytes that make the heap seem larger for as long as they are kept.
// The proxy's own is a few MiB, so Go would collect it every few hundred requests.
// Nothing touches them, so they cost only the garbage that may now wait. An operator's
// own GOGC or GOMEMLIMIT stands.
func heapFloor(limits config.Limits) []byte {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return nil
	}
	return make([]byte, min(limits.Memory/8, 32<<20))
}
