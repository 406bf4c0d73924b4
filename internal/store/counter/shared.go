package counter

import (
	"context"
	"crypto/sha256"
	_ "embed" // for the scripts
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
)

var (
	//go:embed take.lua
	takeSource string
	//go:embed refund.lua
	refundSource string
)

// redisClock starts take.lua. Replicas' own clocks may disagree.
const redisClock = `local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
`

// The modes of take.lua.
const (
	modeEnforce = "enforce"
	modeForce   = "force"
	modeRead    = "read"
)

// The outcomes of take.lua, besides 0 for a refusal.
const (
	outcomeLate     = -1
	outcomeAdmitted = 1
)

const (
	// chargeGrace is how long after it was sent a charge may still run.
	chargeGrace = time.Second
	lateTries   = 3
)

// shared counts in Redis.
type shared struct {
	client                   redis.UniversalClient
	prefix                   string
	takeScript, refundScript *redis.Script
	deadline                 deadline
}

// deadline is a script argument that keeps a Redis which was frozen from
// running, when it wakes, charges that have long been reported as failed.
type deadline struct {
	skew atomic.Int64 // Redis's clock minus ours, in milliseconds
}

// MarshalBinary runs as the command is written, after any wait for a connection.
func (d *deadline) MarshalBinary() ([]byte, error) {
	return strconv.AppendInt(nil, time.Now().Add(chargeGrace).UnixMilli()+d.skew.Load(), 10), nil
}

func newShared(client redis.UniversalClient, prefix, clock string) *shared {
	return &shared{
		client:       client,
		prefix:       prefix,
		takeScript:   redis.NewScript(clock + takeSource),
		refundScript: redis.NewScript(refundSource),
	}
}

// keepsHashTag reports whether Cluster would keep a scope's keys together. It
// ignores every tag in a key whose first is empty.
func keepsHashTag(prefix string) bool {
	_, tag, _ := strings.Cut(prefix, "{")
	return !strings.HasPrefix(tag, "}")
}

// key hashes the name, which is a visitor's text and may be personal data.
func (s *shared) key(scope, kind, name string) string {
	sum := sha256.Sum256([]byte(name))
	return s.prefix + "tally:v1:{" + url.QueryEscape(scope) + "}:" + kind + ":" + hex.EncodeToString(sum[:16])
}

func (s *shared) take(ctx context.Context, scope string, windows []Window, reservations []reservation, force bool, riders []Rider) (Verdict, []counter, error) {
	if len(reservations) > 0 {
		// Only the answer makes a refund possible, so wait for it.
		ctx = context.WithoutCancel(ctx)
	}
	if force {
		return s.run(ctx, modeForce, scope, windows, reservations, riders)
	}
	return s.run(ctx, modeEnforce, scope, windows, reservations, riders)
}

func (s *shared) account(ctx context.Context, scope string, a Allowance) (account, error) {
	reservations := []reservation{{Allowance: a}}
	_, _, err := s.run(ctx, modeRead, scope, nil, reservations, nil)
	return reservations[0].before, err
}

func (s *shared) run(ctx context.Context, mode, scope string, windows []Window, reservations []reservation, riders []Rider) (Verdict, []counter, error) {
	keys := make([]string, 0, len(windows)+len(reservations))
	args := append(make([]any, 0, 3+3*cap(keys)), mode, &s.deadline, len(windows))
	for _, w := range windows {
		length := w.Length.Milliseconds()
		keys = append(keys, s.key(scope, strconv.FormatInt(length, 10)+"ms", w.Key))
		args = append(args, w.Limit, length)
	}
	for _, c := range reservations {
		cost := c.Cost
		if cost > maxAmount {
			cost = 2 * maxAmount // or Lua could round it down to one that fits
		}
		keys = append(keys, s.key(scope, c.Period, c.Key))
		args = append(args, c.Limit, cost, c.Period)
	}
	// A late script changed nothing, so it is safe to repeat. Since its answer
	// did arrive, the likely cause is a clock that moved.
	for range lateTries {
		reply, err := s.eval(ctx, keys, args, riders).Int64Slice()
		if err != nil {
			return Verdict{}, nil, err
		}
		if len(reply) != 2+3*len(windows)+2*len(reservations) {
			return Verdict{}, nil, fmt.Errorf("the script answered with %d numbers", len(reply))
		}
		s.deadline.skew.Store(reply[1] - time.Now().UnixMilli())
		if reply[0] != outcomeLate {
			v, counts := readReply(reply, windows, reservations)
			return v, counts, nil
		}
	}
	return Verdict{}, nil, errors.New("the script keeps running too late")
}

// readReply also returns the windows' counts from before the request.
func readReply(reply []int64, windows []Window, reservations []reservation) (Verdict, []counter) {
	outcome, now, rest := reply[0], reply[1], reply[2:]
	v, counts := newVerdict(len(windows)), make([]counter, len(windows))
	for i, w := range windows {
		counts[i] = counter{start: rest[0], length: w.Length.Milliseconds(), current: rest[1], previous: rest[2]}
		v.record(i, counts[i].judge(now, w.Limit))
		rest = rest[3:]
	}
	for i := range reservations {
		reservations[i].before = account{spent: rest[0], reset: rest[1]}
		rest = rest[2:]
	}
	if outcome == outcomeAdmitted {
		v.admit(len(windows))
	}
	return v, counts
}

func (s *shared) refund(ctx context.Context, scope string, reservations []reservation) error {
	var keys []string
	var args []any
	for _, c := range reservations {
		keys = append(keys, s.key(scope, c.Period, c.Key))
		args = append(args, c.amount(), c.before.reset)
	}
	return s.refundScript.Run(ctx, s.client, keys, args...).Err()
}
