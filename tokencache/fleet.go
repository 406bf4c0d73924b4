package tokencache

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/pacing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
)

// redisTimeout bounds each call, whatever the client's own timeouts are.
const redisTimeout = time.Second

// Every script takes four keys a slot: token, failure, lock, forced. None
// trusts what it finds. MGET reads a key of the wrong type as missing, SET
// overwrites any type, and an expiry that we cannot have set counts as none.
const scriptHelpers = `
local function get(key) return redis.call('MGET', key)[1] or '' end
local function ttl(key, most)
  local ms = redis.call('PTTL', key)
  if ms < 0 or ms > most then return 0 end
  return ms
end
`

// readScript takes the lease. It returns token, failure and lock for each slot.
const readScript = scriptHelpers + `
local out = {}
for i = 1, #KEYS, 4 do
  out[#out+1] = get(KEYS[i])
  out[#out+1] = get(KEYS[i+1])
  out[#out+1] = ttl(KEYS[i+2], tonumber(ARGV[1])) > 0 and 'locked' or ''
end
return out
`

// fleet is what the replicas of one login share in Redis.
type fleet struct {
	client redis.UniversalClient
	slots  []slot
	keys   []string
}

// fleetState is one reading of every slot.
type fleetState struct {
	token   Token          // the newest, or zero
	backoff pacing.Backoff // the longest, or zero
	locked  bool
	sealed  []any // each slot's token and failure, as stored
}

func newFleet(cfg Config) (*fleet, error) {
	if len(cfg.Keys) == 0 {
		return nil, errors.New("sharing tokens through Redis needs a secret key")
	}
	if strings.Contains(cfg.Prefix, "{}") {
		return nil, errors.New("the Redis prefix holds {}, which would scatter keys across a Cluster")
	}
	if _, err := seal.New(cfg.Keys); err != nil {
		return nil, err // names the key by its place in the whole list
	}
	f := &fleet{client: cfg.Redis}
	for i := range cfg.Keys {
		ring, err := seal.New(cfg.Keys[i : i+1])
		if err != nil {
			return nil, err
		}
		s := newSlot(cfg, ring)
		f.slots = append(f.slots, s)
		f.keys = append(f.keys, s.key(kindToken), s.key(kindFailure), s.key(kindLock), s.key(kindForced))
	}
	return f, nil
}

// eval sends the whole script: calls are rare, and a flush cannot break them.
func (f *fleet) eval(ctx context.Context, script string, args ...any) *redis.Cmd {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	return f.client.Eval(ctx, script, f.keys, args...)
}

func (f *fleet) read(ctx context.Context) (fleetState, error) {
	values, err := f.eval(ctx, readScript, lease.Milliseconds()).StringSlice()
	if err != nil {
		return fleetState{}, err
	}
	if len(values) != 3*len(f.slots) {
		return fleetState{}, fmt.Errorf("redis returned %d values for %d slots", len(values), len(f.slots))
	}
	var state fleetState
	for i, s := range f.slots {
		sealedToken, sealedFailure := values[3*i], values[3*i+1]
		state.sealed = append(state.sealed, sealedToken, sealedFailure)
		state.locked = state.locked || values[3*i+2] != ""

		var token tokenRecord
		if s.open(kindToken, sealedToken, &token) && token.Issued.After(state.token.Issued) {
			state.token = token.token()
		}
		// A longer pause than any we set comes from a replica with a wrong clock.
		var failure failureRecord
		if s.open(kindFailure, sealedFailure, &failure) && failure.Until.After(state.backoff.Until) &&
			time.Until(failure.Until) <= pacing.MaxBackoff {
			state.backoff = pacing.Backoff{Failures: failure.Failures, Until: failure.Until, Cause: failure.cause()}
		}
	}
	return state, nil
}
