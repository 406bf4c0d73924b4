package counter

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/redisconn"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

// century keeps tests on the real clock away from a window's edge.
const century = 100 * 365 * 24 * time.Hour

func connect(t *testing.T, server *redistest.Server, timeout time.Duration) redis.UniversalClient {
	t.Helper()
	conn, err := redisconn.New(redisconn.Config{URL: secret.New(server.URL()), Timeout: timeout})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(conn.Close)
	return conn.Client()
}

func TestConcurrentTakesAreExact(t *testing.T) {
	run := func(t *testing.T, stores ...*Store) {
		t.Helper()
		for scope, limit := range map[string]struct {
			requests int
			amount   int64
		}{"window": {50, 1e6}, "allowance": {1e6, 152}} {
			var admitted atomic.Int64
			var wg sync.WaitGroup
			a := Allowance{"k", limit.amount, 3, "month"}
			for i := range 1000 {
				wg.Go(func() {
					v, err := stores[i%len(stores)].Take(t.Context(), scope, []Window{{"k", limit.requests, century}}, charge(a))
					if err != nil {
						t.Error(err)
					} else if v.Admitted {
						admitted.Add(1)
					}
				})
			}
			wg.Wait()
			if b, err := stores[0].Balance(t.Context(), scope, a); err != nil || admitted.Load() != 50 || b.Spent != 150 {
				t.Errorf("%s: admitted %d and spent %d (error %v), want 50 and 150", scope, admitted.Load(), b.Spent, err)
			}
		}
	}
	t.Run("memory", func(t *testing.T) { run(t, newStore(t, nil)) })
	t.Run("three replicas", func(t *testing.T) {
		server := redistest.StartReal(t)
		replica := func() *Store { return newStore(t, connect(t, server, time.Minute)) }
		run(t, replica(), replica(), replica())
	})
}

// commandCount is a hook that counts every command.
type commandCount struct{ n int }

func (*commandCount) DialHook(next redis.DialHook) redis.DialHook { return next }

func (c *commandCount) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		c.n++
		return next(ctx, cmd)
	}
}

func (c *commandCount) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, cmds []redis.Cmder) error {
		c.n += len(cmds)
		return next(ctx, cmds)
	}
}

func TestRoundTrips(t *testing.T) {
	server := redistest.Start(t)
	r := newRig(t, server.Client())
	count := new(commandCount)
	server.Client().AddHook(count)
	r.set(time.Now().Truncate(time.Hour).Add(-time.Hour)) // so that no charge is late
	windows := []Window{{"", 100, time.Hour}, {"k", 2, time.Hour}}
	step := func(what string, commands int, admitted bool, c *Charge, windows ...Window) {
		t.Helper()
		count.n = 0
		r.shared.deadline.skew.Store(0)
		if v := r.take(c, windows...); v.Admitted != admitted || count.n != commands {
			t.Errorf("%s: admitted = %t in %d commands, want %t in %d", what, v.Admitted, count.n, admitted, commands)
		}
	}
	c := charge(Allowance{"", 9, 1, "day"}, Allowance{"k", 9, 1, "month"})
	step("loading the script", 2, true, c, windows...)
	step("admission", 1, true, c, windows...)
	step("refusal", 1, false, c, windows...)
	step("repeated refusal", 0, false, c, windows...)
	r.advance(time.Second)
	step("refusal a second later", 1, false, c, windows...)
	step("raised limit", 1, true, c, Window{"k", 3, time.Hour})
	step("free call", 0, true, charge(Allowance{"", 9, 0, "day"}))
}

func TestKeysAreTaggedVersionedAndExpire(t *testing.T) {
	client := redistest.Start(t).Client()
	s, c := newStore(t, client), charge(Allowance{"ann@example.com", 9, 1, "month"})
	if _, err := s.Take(t.Context(), "a}b", []Window{{"ann@example.com", 1, time.Hour}}, c); err != nil {
		t.Fatal(err)
	}
	if _, err := s.Balance(t.Context(), "a}b", Allowance{Key: "unused", Period: "day"}); err != nil {
		t.Fatal(err)
	}
	keys := client.Keys(t.Context(), "*").Val()
	if len(keys) != 2 {
		t.Fatalf("keys %q, want two", keys)
	}
	for _, key := range keys {
		ttl := client.PTTL(t.Context(), key).Val()
		if !strings.HasPrefix(key, "test:tally:v1:{a%7Db}:") || strings.Contains(key, "ann") || ttl <= 0 || ttl > 31*24*time.Hour {
			t.Errorf("key %q lives for %s", key, ttl)
		}
	}

	client.FlushAll(t.Context())
	if err := s.Refund(t.Context(), "a}b", c); err != nil || client.DBSize(t.Context()).Val() != 0 {
		t.Errorf("refunding a lost key failed or wrote one (error %v)", err)
	}
	if _, err := New(Config{Redis: client, Prefix: "a{}:"}); err == nil {
		t.Error("accepted a prefix that disables the hash tag")
	}
}

func TestRedisKeepsTheTime(t *testing.T) {
	s := newStore(t, redistest.Start(t).Client())
	s.now = func() time.Time { return time.Unix(0, 0) }
	s.shared.deadline.skew.Store(-time.Hour.Milliseconds())
	before, c := time.Now(), charge(Allowance{"k", 9, 1, "hour"})
	v, err := s.Take(t.Context(), "g", nil, c)
	if b := c.Balances[0]; err != nil || !v.Admitted || b.Spent != 1 || !b.Reset.After(before) || time.Until(b.Reset) > time.Hour {
		t.Errorf("balance %+v, error %v", b, err)
	}
}

func TestACancelledTakeIsNotCountedLocally(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	s := newStore(t, redistest.Start(t).Client())
	if v, err := s.Take(ctx, "g", []Window{{"k", 1, time.Hour}}, nil); v.Admitted || !errors.Is(err, context.Canceled) {
		t.Errorf("admitted = %t, error %v", v.Admitted, err)
	}
}

func TestOutage(t *testing.T) {
	for name, tt := range map[string]struct{ begin, end func(*redistest.Server) }{
		"down":   {(*redistest.Server).Kill, (*redistest.Server).Restart},
		"frozen": {(*redistest.Server).Freeze, (*redistest.Server).Thaw},
	} {
		t.Run(name, func(t *testing.T) {
			server := redistest.StartReal(t)
			r := &rig{Store: newStore(t, connect(t, server, time.Second)), t: t}
			a, w := Allowance{"k", 9, 1, "month"}, Window{"k", 3, century}
			awaitRedis := func() {
				for deadline := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
					if _, err := r.Balance(t.Context(), "g", a); err == nil {
						return
					} else if time.Now().After(deadline) {
						t.Fatal(err)
					}
				}
			}
			awaitRedis()

			tt.begin(server)
			if v, err := r.Take(t.Context(), "g", []Window{w}, charge(a)); err == nil || v.Admitted {
				t.Fatal("a charge passed without Redis")
			}
			if !r.take(charge(Allowance{"k", 9, 0, "month"}), w).Admitted {
				t.Error("a free call was refused")
			}
			r.fill(2, w)
			time.Sleep(chargeGrace)
			tt.end(server)

			awaitRedis()
			r.wantSpent(a, 0)
			if !r.take(charge(a), Window{"later", 1, century}).Admitted {
				t.Error("refused after Redis came back")
			}
			other := &rig{Store: newStore(t, server.Client()), t: t}
			other.fill(0, Window{"later", 1, century})
		})
	}
}

func TestAnOutageGoesOnFromTheLastCountsSeen(t *testing.T) {
	server := redistest.StartReal(t)
	r := &rig{Store: newStore(t, connect(t, server, time.Minute)), t: t}
	other := &rig{Store: newStore(t, server.Client()), t: t}
	usedUp, partly, elsewhere := Window{"", 3, century}, Window{"partly", 5, century}, Window{"elsewhere", 2, century}
	r.take(nil, usedUp)
	r.take(nil, usedUp)
	r.take(nil, usedUp)
	other.take(nil, partly)
	other.take(nil, partly)
	r.take(nil, partly)
	other.fill(2, elsewhere)
	r.fill(0, elsewhere)
	spent, refunded := Allowance{"spent", 5, 5, "month"}, charge(Allowance{"refunded", 5, 5, "month"})
	r.take(charge(spent))
	r.take(refunded)
	r.refund(refunded)

	server.Kill()
	r.now = func() time.Time { return time.Now().Add(refusalMemory) }
	r.fill(0, usedUp)
	r.fill(2, partly)
	r.fill(0, elsewhere)
	if c := charge(spent); r.take(c).Admitted || !c.Balances[0].Refused || c.Balances[0].Spent != 5 {
		t.Errorf("balance %+v, want the allowance to be spent", c.Balances[0])
	}
	if v, err := r.Take(t.Context(), "g", nil, refunded); err == nil {
		t.Errorf("got %+v, want an error: other replicas may have spent the rest", v)
	}
}
