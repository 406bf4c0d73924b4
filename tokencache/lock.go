package tokencache

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/pacing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
)

// lease is how long the lock outlives a killed holder. It fits twice into the
// renewal margin of a five-second token. A live holder keeps extending it.
const lease = time.Second

var errContended = errors.New("another replica is logging in")

// lockScript takes owner, lease, the cost of this login, the most debt allowed,
// whether the login is reserved, and the records last read. It refuses if those
// have changed, so nobody logs in just after another replica has.
//
// The time to live of the "forced" key is the fleet's debt of forced logins.
// Redis pays it off as time passes, and no replica's clock is involved.
const lockScript = scriptHelpers + `
local lease, cost, most = tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local debt, seen = 0, 6
for i = 1, #KEYS, 4 do
  if ttl(KEYS[i+2], lease) > 0 or get(KEYS[i]) ~= ARGV[seen] or get(KEYS[i+1]) ~= ARGV[seen+1] then
    return 'contended'
  end
  debt = math.max(debt, ttl(KEYS[i+3], most))
  seen = seen + 2
end
if debt + cost > most then
  if ARGV[5] ~= '1' then return 'throttled' end
  cost = 0
end
for i = 1, #KEYS, 4 do
  redis.call('SET', KEYS[i+2], ARGV[1], 'PX', lease)
  if cost > 0 then redis.call('SET', KEYS[i+3], '1', 'PX', debt + cost) end
end
return 'locked'
`

// extendScript takes owner and lease. It also restores a lock lost to a flush.
const extendScript = scriptHelpers + `
for i = 1, #KEYS, 4 do
  local owner = get(KEYS[i+2])
  if owner == ARGV[1] or owner == '' then redis.call('SET', KEYS[i+2], ARGV[1], 'PX', ARGV[2]) end
end
return 1
`

// releaseScript takes owner, the kind of record to store (if any), its time to
// live, and the record for each slot.
const releaseScript = scriptHelpers + `
local record = 4
for i = 1, #KEYS, 4 do
  if ARGV[2] == 'token' then
    redis.call('SET', KEYS[i], ARGV[record], 'PX', ARGV[3])
    redis.call('DEL', KEYS[i+1])
  elseif ARGV[2] == 'failure' then
    redis.call('SET', KEYS[i+1], ARGV[record], 'PX', ARGV[3])
  end
  if get(KEYS[i+2]) == ARGV[1] then redis.call('DEL', KEYS[i+2]) end
  record = record + 1
end
return 1
`

// lock is the right to log in for the fleet. Losing it costs at worst a second
// login. Its holder must call one of the release methods.
type lock struct {
	fleet   *fleet
	owner   string
	stop    context.CancelFunc
	stopped chan struct{}
}

// lock takes the lock if state is still current. Otherwise the error is
// errContended, ErrThrottled, or one from Redis.
func (f *fleet) lock(ctx context.Context, state fleetState, forced, reserved bool) (*lock, error) {
	var cost time.Duration
	if forced {
		cost = pacing.ForcedInterval
	}
	l := &lock{fleet: f, owner: rand.Text(), stopped: make(chan struct{})}
	args := []any{l.owner, lease.Milliseconds(), cost.Milliseconds(), (pacing.ForcedBurst * pacing.ForcedInterval).Milliseconds(), reserved}
	outcome, err := f.eval(ctx, lockScript, append(args, state.sealed...)...).Text()
	switch {
	case err != nil:
		return nil, err
	case outcome == "throttled":
		return nil, ErrThrottled
	case outcome != "locked":
		return nil, errContended
	}
	ctx, l.stop = context.WithCancel(ctx)
	go l.extend(ctx)
	return l, nil
}

func (l *lock) extend(ctx context.Context) {
	defer close(l.stopped)
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(lease / 5):
			l.fleet.eval(ctx, extendScript, l.owner, lease.Milliseconds())
		}
	}
}

func (l *lock) release(ctx context.Context) error { return l.finish(ctx, "", nil, 0) }

func (l *lock) releaseWithToken(ctx context.Context, t Token) error {
	record := tokenRecord{Value: t.Value.Reveal(), Issued: t.Issued.UTC(), Expires: t.Expires.UTC()}
	return l.finish(ctx, kindToken, record, time.Until(t.Expires))
}

// releaseWithFailure keeps the record past the pause, so that whoever tries
// next continues the count.
func (l *lock) releaseWithFailure(ctx context.Context, b pacing.Backoff) error {
	record := failureRecord{Failures: b.Failures, Until: b.Until.UTC(), Cause: b.Cause.Error(), Refused: errors.Is(b.Cause, tokenendpoint.ErrRefused)}
	return l.finish(ctx, kindFailure, record, 2*pacing.MaxBackoff)
}

func (l *lock) finish(ctx context.Context, kind string, record any, ttl time.Duration) error {
	l.stop()
	<-l.stopped
	args := []any{l.owner, kind, max(ttl.Milliseconds(), 1)}
	if record != nil {
		for _, s := range l.fleet.slots {
			sealed, err := s.ring.SealValue(s.purpose(kind), record)
			if err != nil {
				return err
			}
			args = append(args, sealed)
		}
	}
	// A replica that is closing still hands over.
	return l.fleet.eval(context.WithoutCancel(ctx), releaseScript, args...).Err()
}
