// Package limiter counts a request against rate limits and budgets together, and
// says in the response's headers what is left.
package limiter

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/network/clientip"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/counter"
)

const (
	perIP      = "ip"
	perVisitor = "visitor"
	perClaim   = "claim"
	perGuard   = "guard"
)

// Limit is the public ratelimit.Limit, which describes it.
type Limit struct {
	Per      string
	Requests int
	Window   time.Duration
	// Claim is set only if Per is claim, which the public type does not offer.
	Claim string
}

// Caller is who a request is counted against.
type Caller struct {
	Address netip.Addr
	Visitor string // empty counts by address
	// Claims has, by the claim's name, SESSION:VALUE. Each session's issuer can say
	// anything, so one must not be able to spend what another's tenant has.
	Claims map[string]string
}

// ClaimKey names the caller's count for a claim. The quotes keep name and value apart.
func (c Caller) ClaimKey(claim string) string { return strconv.Quote(claim) + c.Claims[claim] }

// Config describes a Limiter.
type Config struct {
	// Name scopes the counts: limiters with one Name and Store share them. It
	// is required with a Store.
	Name   string
	Limits []Limit
	// Store holds the counts. Nil gives the Limiter its own, in memory.
	Store *counter.Store
}

// Limiter enforces limits. It is safe for concurrent use.
type Limiter struct {
	name   string
	limits []Limit
	store  *counter.Store
	// blank is the request that httprate sees. A real one's context could carry
	// overrides meant for another httprate limiter.
	blank http.Request
}

// New returns a Limiter, or says what is wrong with cfg.
func New(cfg Config) (*Limiter, error) {
	for i, limit := range cfg.Limits {
		if limit.Per != perIP && limit.Per != perVisitor && limit.Per != perGuard && (limit.Per != perClaim || limit.Claim == "") {
			return nil, fmt.Errorf("rate limit %d: per must be ip, visitor or guard, not %q", i+1, limit.Per)
		}
		if err := (counter.Window{Limit: limit.Requests, Length: limit.Window}).Validate(); err != nil {
			return nil, fmt.Errorf("rate limit %d: %w", i+1, err)
		}
	}
	l := &Limiter{
		name:   cfg.Name,
		limits: slices.Clone(cfg.Limits),
		store:  cfg.Store,
	}
	if l.store == nil {
		var err error
		if l.store, err = counter.New(counter.Config{}); err != nil {
			return nil, err
		}
		l.name = "private"
	}
	if l.name == "" {
		return nil, errors.New("a rate limiter that shares a store needs a name")
	}
	return l, nil
}

// Admit counts a request and reserves its charge, which may be nil, in one
// step. It sets the X-RateLimit headers of the tightest limit, and writes no
// response.
//
// The error is a *refusal.Error if a limit refused, counter.ErrSpent if only an
// allowance did, and any other if Admit could not decide.
func (l *Limiter) Admit(w http.ResponseWriter, r *http.Request, who Caller, charge *counter.Charge, riders ...counter.Rider) error {
	if len(l.limits) == 0 && charge == nil {
		return nil
	}
	windows := make([]counter.Window, 0, 4)
	for _, limit := range l.limits {
		key, err := counterKey(limit, who)
		if err != nil {
			return err
		}
		windows = append(windows, counter.Window{Key: key, Limit: limit.Requests, Length: limit.Window})
	}
	verdict, err := l.store.Take(r.Context(), l.name, windows, charge, riders...)
	if err != nil {
		return err
	}
	if len(l.limits) > 0 {
		if limit, usage := l.tightest(&verdict); l.onLimit(w, limit, usage) {
			return refusal.New(refusal.RateLimited, "Too many requests: the limit is %d in %s per %s.",
				limit.Requests, limit.Window, cmp.Or(limit.Claim, limit.Per)).After(verdict.RetryAfter)
		}
	}
	if !verdict.Admitted {
		return counter.ErrSpent
	}
	return nil
}

// counterKey starts each kind of key with its own letter, so that no visitor's
// name can stand for an address.
func counterKey(limit Limit, who Caller) (string, error) {
	per, addr := limit.Per, who.Address
	switch {
	case per == perGuard:
		return "", nil
	case per == perClaim:
		return "c" + who.ClaimKey(limit.Claim), nil
	case per == perVisitor && who.Visitor != "":
		return "v" + who.Visitor, nil
	case !addr.IsValid():
		return "", errors.New("the request has no address to count by")
	}
	key := append(make([]byte, 0, 48), 'i')
	if per == perVisitor {
		key[0] = 'a' // apart from the address's count, which includes known visitors
	}
	return string(clientip.Network(addr.Unmap()).AppendTo(key)), nil
}

// tightest returns the limit that refuses for longest or, if none refuses, the
// one with the fewest requests left.
func (l *Limiter) tightest(v *counter.Verdict) (Limit, counter.Usage) {
	best, usage := l.limits[0], v.Window(0)
	for i, limit := range l.limits {
		u := v.Window(i)
		if u.RetryAfter > usage.RetryAfter || !v.Limited && limit.Requests-u.Used < best.Requests-usage.Used {
			best, usage = limit, u
		}
	}
	return best, usage
}
