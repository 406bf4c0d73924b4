package nonce

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

func open(t *testing.T, cfg Config) *Store {
	t.Helper()
	return New(cfg)
}

func expect(t *testing.T, s *Store, purpose, id string, ttl time.Duration, want bool) {
	t.Helper()
	if first, err := s.Spend(t.Context(), purpose, id, ttl); first != want || err != nil {
		t.Fatalf("Spend(%q, %q) = %v, %v; want %v", purpose, id, first, err, want)
	}
}

func TestMemoryConforms(t *testing.T) {
	s := open(t, Config{})
	conform(t, s, s)
}

func TestRedisConforms(t *testing.T) {
	cfg := Config{Redis: redistest.StartReal(t).Client(), Prefix: "test:"}
	conform(t, open(t, cfg), open(t, cfg))
}

// conform takes two views of one store.
func conform(t *testing.T, a, b *Store) {
	t.Run("one of 100 wins", func(t *testing.T) {
		var wins atomic.Int32
		var wg sync.WaitGroup
		start := make(chan struct{})
		for i := range 100 {
			wg.Go(func() {
				<-start
				first, err := []*Store{a, b}[i%2].Spend(t.Context(), "race", "id", time.Hour)
				if err != nil {
					t.Error(err)
				}
				if first {
					wins.Add(1)
				}
			})
		}
		close(start)
		wg.Wait()
		if wins.Load() != 1 {
			t.Errorf("%d spends won", wins.Load())
		}
	})
	t.Run("purposes and identifiers stay apart", func(t *testing.T) {
		for _, p := range [][2]string{{"a", "bc"}, {"ab", "c"}, {"a", "c"}, {"a:b", "c"}, {"a", "b:c"}, {"a\x00", "c"}, {"a", "\x00c"}} {
			expect(t, a, p[0], p[1], time.Hour, true)
			expect(t, b, p[0], p[1], time.Hour, false)
		}
	})
	t.Run("a mark lapses, and repeats do not extend it", func(t *testing.T) {
		expect(t, a, "lapse", "id", 20*time.Millisecond, true)
		for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
			first, err := b.Spend(t.Context(), "lapse", "id", time.Hour)
			if err != nil {
				t.Fatal(err)
			}
			if first {
				return
			}
		}
		t.Error("the mark never lapsed")
	})
	t.Run("a bad call spends nothing", func(t *testing.T) {
		cancelled, cancel := context.WithCancel(t.Context())
		cancel()
		for name, spend := range map[string]func() (bool, error){
			"no purpose":        func() (bool, error) { return a.Spend(t.Context(), "", "id", time.Hour) },
			"no identifier":     func() (bool, error) { return a.Spend(t.Context(), "bad", "", time.Hour) },
			"no lifetime":       func() (bool, error) { return a.Spend(t.Context(), "bad", "id", 0) },
			"negative lifetime": func() (bool, error) { return a.Spend(t.Context(), "bad", "id", -1) },
			"cancelled":         func() (bool, error) { return a.Spend(cancelled, "bad", "id", time.Hour) },
		} {
			if first, err := spend(); first || err == nil {
				t.Errorf("%s: got %v, %v", name, first, err)
			}
		}
		expect(t, a, "bad", "id", time.Hour, true)
	})
}

func TestFullMemoryForgetsOnlyWhatHasLapsed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := open(t, Config{})
		for i := range memoryCapacity - 1 {
			expect(t, s, "p", strconv.Itoa(i), time.Hour, true)
		}
		expect(t, s, "p", "brief", time.Minute, true)
		full := func() {
			t.Helper()
			if first, err := s.Spend(t.Context(), "p", "extra", time.Hour); first || !errors.Is(err, errFull) {
				t.Fatalf("a full store answered %v, %v", first, err)
			}
		}
		time.Sleep(time.Minute)
		full()
		expect(t, s, "p", "brief", time.Hour, false)

		time.Sleep(time.Second)
		expect(t, s, "p", "new", time.Hour, true)
		expect(t, s, "p", "0", time.Hour, false)
		full()

		time.Sleep(2 * time.Hour)
		expect(t, s, "p", "extra", time.Hour, true)
		if len(s.local.spent) != 1 || len(s.local.queue) != 1 {
			t.Errorf("%d entries and %d expiries remain, want 1", len(s.local.spent), len(s.local.queue))
		}
	})
}

func TestRedisKeyFormat(t *testing.T) {
	client := redistest.Start(t).Client()
	expect(t, open(t, Config{Redis: client, Prefix: "a:"}), "gate", "proof", time.Hour, true)
	want := []string{fmt.Sprintf("a:once:v1:%x", sha256.Sum256([]byte("4:gateproof")))}
	if diff := cmp.Diff(want, client.Keys(t.Context(), "*").Val()); diff != "" {
		t.Error(diff)
	}
	expect(t, open(t, Config{Redis: client, Prefix: "b:"}), "gate", "proof", time.Hour, true)
}

func TestRedisOutage(t *testing.T) {
	server := redistest.StartReal(t)
	s := open(t, Config{Redis: server.Client()})
	expect(t, s, "p", "before", time.Hour, true)

	server.Freeze()
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if first, err := s.Spend(ctx, "p", "frozen", time.Hour); first || err == nil {
		t.Errorf("frozen: got %v, %v", first, err)
	}
	server.Thaw()
	expect(t, s, "p", "before", time.Hour, false)

	server.Kill()
	if first, err := s.Spend(t.Context(), "p", "killed", time.Hour); first || err == nil {
		t.Errorf("killed: got %v, %v", first, err)
	}
}
