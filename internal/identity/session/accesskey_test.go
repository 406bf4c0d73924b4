package session

import (
	"errors"
	"fmt"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

func someKeys(tb testing.TB, n int) (*Checker, []string) {
	tb.Helper()
	configured, keys := map[string]config.Key{}, make([]string, n)
	for i := range keys {
		key, hash := NewKey()
		keys[i], configured[fmt.Sprint("k", i)] = key, config.Key{Hash: config.Values{hash}}
	}
	c := newKeys(configured)
	tb.Cleanup(c.Close)
	return c, keys
}

// Nothing but a key itself is admitted: not its hash, and not its fingerprint.
func FuzzOnlyAKeyIsAdmitted(f *testing.F) {
	c, keys := someKeys(f, 1)
	fingerprint := c.Keys().byName["k0"][0].fingerprint
	for _, seed := range []string{keys[0], keys[0] + "a", keys[0][1:], hashKey(keys[0]), fingerprint, KeyPrefix, ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		who, err := identify(t.Context(), c, Proof{Tokens: []string{text}, Address: netip.IPv6Loopback()})
		if (err == nil) != (text == keys[0]) || err == nil && who.Subject != "k0" {
			t.Errorf("%q: got %v, %v", text, who, err)
		}
	})
}

func TestAKeyEndsAtItsExpiryThoughCached(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		key, hash := NewKey()
		c := newKeys(map[string]config.Key{"acme": {Hash: config.Values{hash}, Expires: time.Now().Add(time.Second)}})
		defer c.Close()
		for _, want := range []error{nil, ErrRejected} {
			_, err := identify(t.Context(), c, Proof{Keys: []string{key}, Address: netip.IPv6Loopback()})
			if live := c.Keys().Live("acme", ""); !errors.Is(err, want) || live != (want == nil) {
				t.Errorf("got %v and live = %t, want %v", err, live, want)
			}
			time.Sleep(time.Second)
		}
	})
}

func TestAKeysClaimsMatchAsAJWTs(t *testing.T) {
	c := newKeys(map[string]config.Key{"acme": {Hash: config.Values{hashKey("a key")}, Claims: map[string]config.Values{"regions": {"north", "south"}}}})
	defer c.Close()
	for name, want := range map[string]bool{"acme": true, "other": false} {
		if _, got := c.Keys().Claims(name).Match(map[string]string{"sub": name, "regions": "south"}); got != want {
			t.Errorf("%s matches: %t, want %t", name, got, want)
		}
	}
}

// BenchmarkKeyLookup goes round the cache of verdicts, which would hide the lookup.
func BenchmarkKeyLookup(b *testing.B) {
	for _, n := range []int{10, 10_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			c, keys := someKeys(b, n)
			for i := 0; b.Loop(); i++ {
				if v := c.method.verify(b.Context(), credential{text: keys[i%n]}); v.err != nil {
					b.Fatal(v.err)
				}
			}
		})
	}
}
