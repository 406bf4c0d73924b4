package tokencache

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/pacing"
)

// Share is one consumer's use of a Cache, such as one route's. A Share that has
// forced no login in the last minute may force one even when the Cache is
// throttled, so a service that refuses every token cannot keep the other
// consumers on a revoked one. It is safe for concurrent use.
type Share struct {
	cache      *Cache
	lastForced atomic.Pointer[time.Time]
}

// Share returns a new Share. Each adds at most one forced login a minute, in
// this process, to the Cache's limit.
func (c *Cache) Share() *Share { return &Share{cache: c} }

// Token is [Cache.Token].
func (s *Share) Token(ctx context.Context) (Token, error) { return s.cache.Token(ctx) }

// Replace is [Cache.Replace], with the Share's reserved login to fall back on.
func (s *Share) Replace(ctx context.Context, refused Token) (Token, error) {
	return s.cache.replace(ctx, refused, s)
}

// hasReserve is false for a nil Share.
func (s *Share) hasReserve() bool {
	if s == nil {
		return false
	}
	last := s.lastForced.Load()
	return last == nil || time.Since(*last) >= pacing.ReserveInterval
}

func (s *Share) spend() {
	if s != nil {
		now := time.Now()
		s.lastForced.Store(&now)
	}
}
