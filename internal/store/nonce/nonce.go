// Package nonce remembers what has been used, so that a proof is good only once.
package nonce

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"
)

// format versions the Redis keys. Replicas that disagree on it would each
// accept the same proof.
const format = "once:v1:"

// Config says where a Store keeps its entries.
type Config struct {
	// Redis shares entries between replicas. If it is nil, they are kept in
	// memory and end with the process.
	Redis redis.UniversalClient
	// Prefix starts every Redis key, as written.
	Prefix string
}

// Store is a set of spent identifiers. It is safe for concurrent use.
type Store struct {
	redis  redis.UniversalClient
	prefix string
	local  *memory // nil with Redis
}

// New returns a Store. It does not wait for Redis.
func New(cfg Config) *Store {
	if cfg.Redis == nil {
		return &Store{local: newMemory(memoryCapacity)}
	}
	return &Store{redis: cfg.Redis, prefix: cfg.Prefix}
}

// Spend marks id as used for purpose, and reports whether this call was the
// first to do so. The mark lasts for ttl, which later calls do not extend.
// With an error, such as Redis being down or memory full, first is false.
func (s *Store) Spend(ctx context.Context, purpose, id string, ttl time.Duration) (first bool, err error) {
	switch {
	case purpose == "" || id == "":
		return false, errors.New("spending needs a purpose and an identifier")
	case ttl < time.Millisecond:
		return false, fmt.Errorf("a lifetime of %v is under a millisecond", ttl)
	case ctx.Err() != nil:
		return false, ctx.Err()
	}
	// The length keeps text from moving between the two parts.
	key := digest(sha256.Sum256(fmt.Appendf(nil, "%d:%s%s", len(purpose), purpose, id)))
	if s.local != nil {
		return s.local.spend(key, ttl)
	}
	first, err = s.redis.SetNX(ctx, s.prefix+format+hex.EncodeToString(key[:]), 1, ttl).Result()
	if err != nil {
		return false, fmt.Errorf("recording a use in Redis: %w", err)
	}
	return first, nil
}
