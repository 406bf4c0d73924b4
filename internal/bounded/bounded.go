// Package bounded names the maps that forget entries to stay within a size.
package bounded

import (
	"iter"

	"github.com/maypok86/otter/v2"
)

// Map is an [otter.Cache]. Declare a field with this type, and not with that one:
// Go compiles a generic type's methods again in every package that can reach the
// field, and otter has so many that the build takes several times as long.
type Map[K comparable, V any] interface {
	GetIfPresent(K) (V, bool)
	GetEntryQuietly(K) (otter.Entry[K, V], bool)
	Set(K, V) (V, bool)
	SetIfAbsent(K, V) (V, bool)
	Invalidate(K) (V, bool)
	Values() iter.Seq[V]
	CleanUp()
	EstimatedSize() int
	WeightedSize() uint64
	GetMaximum() uint64
	StopAllGoroutines() bool
}
