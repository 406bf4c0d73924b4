package tokencache_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

const (
	oldKey = "an-old-key-of-at-least-32-characters"
	newKey = "a-newer-key-of-at-least-32-characters"
)

var errOutage = errors.New("the token endpoint is down")

// behaviour is how a portal answers. The zero value grants token-1, token-2
// and so on at once, for an hour each.
type behaviour struct {
	lifetime time.Duration
	delay    time.Duration
	value    string
	err      error
}

// portal is a Source that records its logins.
type portal struct {
	identity string

	mu       sync.Mutex
	now      behaviour
	attempts []time.Time
	granted  int
}

func (p *portal) Identity() string { return cmp.Or(p.identity, "app:hunter2") }

func (p *portal) Fetch(ctx context.Context) (tokencache.Token, error) {
	p.mu.Lock()
	b := p.now
	p.attempts = append(p.attempts, time.Now())
	p.mu.Unlock()

	select {
	case <-time.After(b.delay):
	case <-ctx.Done():
		return tokencache.Token{}, ctx.Err()
	}
	if b.err != nil {
		return tokencache.Token{}, b.err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.granted++
	value := cmp.Or(b.value, fmt.Sprint("token-", p.granted))
	return tokencache.NewToken(value, time.Now().Add(cmp.Or(b.lifetime, time.Hour))), nil
}

func (p *portal) set(b behaviour) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.now = b
}

func (p *portal) logins() []time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.attempts)
}

func (p *portal) wantLogins(t *testing.T, want int) {
	t.Helper()
	if got := len(p.logins()); got != want {
		t.Fatalf("%d logins, want %d", got, want)
	}
}

func keys(texts ...string) []secret.Value {
	var out []secret.Value
	for _, text := range texts {
		out = append(out, secret.New(text))
	}
	return out
}

// start runs a Cache until the test ends, with a name, prefix and key by default.
func start(t *testing.T, cfg tokencache.Config) *tokencache.Cache {
	t.Helper()
	cfg.Name, cfg.Prefix = cmp.Or(cfg.Name, "app"), cmp.Or(cfg.Prefix, "test:")
	if cfg.Keys == nil {
		cfg.Keys = keys(oldKey)
	}
	c, err := tokencache.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}

func wantToken(t *testing.T, c *tokencache.Cache, want string) tokencache.Token {
	t.Helper()
	got, err := c.Token(t.Context())
	if err != nil || got.Value.Reveal() != want {
		t.Fatalf("Token = %q, %v; want %q", got.Value.Reveal(), err, want)
	}
	return got
}

func wantReplacement(t *testing.T, c *tokencache.Cache, refused tokencache.Token, want string) tokencache.Token {
	t.Helper()
	got, err := c.Replace(t.Context(), refused)
	if err != nil || got.Value.Reveal() != want {
		t.Fatalf("Replace(%q) = %q, %v; want %q", refused.Value.Reveal(), got.Value.Reveal(), err, want)
	}
	return got
}

// forceUntilThrottled has the caches take turns to refuse their token, and
// returns once each has been throttled.
func forceUntilThrottled(t *testing.T, caches ...*tokencache.Cache) {
	t.Helper()
	for range 50 {
		throttled := 0
		for _, c := range caches {
			held, _ := c.Held()
			if _, err := c.Replace(t.Context(), held); errors.Is(err, tokencache.ErrThrottled) {
				throttled++
			} else if err != nil {
				t.Fatal(err)
			}
		}
		if throttled == len(caches) {
			return
		}
	}
	t.Fatal("Replace was never throttled")
}

// crowd makes 50 calls at once, each of which must return the token want.
func crowd(t *testing.T, want string, call func(i int) (tokencache.Token, error)) {
	t.Helper()
	var callers sync.WaitGroup
	for i := range 50 {
		callers.Go(func() {
			if got, err := call(i); err != nil || got.Value.Reveal() != want {
				t.Errorf("caller %d got %q, %v; want %q", i, got.Value.Reveal(), err, want)
			}
		})
	}
	callers.Wait()
}

// pass advances a bubble's clock, and lets whatever falls due finish.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}
