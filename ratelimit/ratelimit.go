package ratelimit

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/limiter"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/clientip"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/counter"
)

// Limit allows a number of requests in each window, counted from the Unix epoch.
// The requests of the window before count too, fading evenly as this one passes.
// Steady traffic is thus held to Requests per Window, but a stretch of that
// length which spans two windows can hold up to twice as many.
type Limit struct {
	// Per is who shares the count: "ip" (an IPv4 address or an IPv6 /64),
	// "visitor", or "guard" (everyone).
	Per      string
	Requests int
	Window   time.Duration
}

// Store holds the counts of Limiters. Make one with [NewRedisStore]. It needs no
// closing.
type Store struct {
	counts *counter.Store
	err    error // what NewRedisStore found wrong
}

// NewRedisStore returns a Store that replicas share. Every key starts with
// prefix, as written. [New] reports a nil client or an unusable prefix.
//
// The client should have short timeouts, and MaxRetries -1, because a repeated
// command counts twice. While Redis fails, each process goes on by itself, from
// the last counts that it saw.
func NewRedisStore(client redis.UniversalClient, prefix string) *Store {
	if client == nil {
		return &Store{err: errors.New("the Redis client is nil")}
	}
	counts, err := counter.New(counter.Config{Redis: client, Prefix: prefix})
	return &Store{counts: counts, err: err}
}

// Config describes a Limiter.
type Config struct {
	// Name scopes the counts: limiters with one Name and Store share them. It
	// is required with a Store.
	Name   string
	Limits []Limit
	// Store holds the counts. Nil gives the Limiter its own, in memory.
	Store *Store
	// TrustedProxies are the peers whose X-Forwarded-For Handler believes.
	TrustedProxies []netip.Prefix
}

// Limiter enforces limits. It is safe for concurrent use.
type Limiter struct {
	limits   *limiter.Limiter // nil if there are none
	resolver clientip.Resolver
}

// New returns a Limiter, or says what is wrong with cfg.
func New(cfg Config) (*Limiter, error) {
	for i, prefix := range cfg.TrustedProxies {
		if !prefix.IsValid() {
			return nil, fmt.Errorf("trusted proxy %d is not an address range", i+1)
		}
	}
	settings := limiter.Config{Name: cfg.Name}
	for _, limit := range cfg.Limits {
		settings.Limits = append(settings.Limits, limiter.Limit{Per: limit.Per, Requests: limit.Requests, Window: limit.Window})
	}
	if s := cfg.Store; s != nil {
		if s.counts == nil {
			return nil, fmt.Errorf("rate limit store: %w", cmp.Or(s.err, errors.New("it was not made by NewRedisStore")))
		}
		settings.Store = s.counts
	}
	limits, err := limiter.New(settings)
	if err != nil {
		return nil, err
	}
	if len(cfg.Limits) == 0 {
		return &Limiter{}, nil
	}
	return &Limiter{limits: limits, resolver: slices.Clone(cfg.TrustedProxies)}, nil
}

// Handler passes admitted requests to next, and answers the rest with 429 and
// Retry-After. It knows no visitors, so their limits count by address.
func (l *Limiter) Handler(next http.Handler) http.Handler {
	if l.limits == nil {
		return next
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		addr, err := l.resolver.Resolve(r)
		if err != nil {
			refusal.New(refusal.Malformed, "The client's address cannot be read.").ServeHTTP(w, r)
			return
		}
		if err := l.limits.Admit(w, r, limiter.Caller{Address: addr}, nil); err != nil {
			refusal.From(err).ServeHTTP(w, r)
			return
		}
		next.ServeHTTP(w, r)
	})
}
