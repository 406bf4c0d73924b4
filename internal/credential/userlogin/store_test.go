package userlogin

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strconv"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

// A change that fails this test signs every user out at an upgrade.
func TestStoredFormat(t *testing.T) {
	const (
		cookie = "q9RTBJzFlLkr-rXqp62Xbi-_RI1woQAOILVfazC9rmZk_Cb9hvCSBmCSsakwfXb1"
		key    = "p:user:v1:person:a938b3470a6b7520364eecbbb076d517e1d8442bf81c7d0d3cab3b47a81999dc"
		sealed = "AYULRmyaxrBsj55hge2hUE0By2lsERfa28Lfm3PBWe+IiqT0L2CQVW9DzGHYRFxV2GRCFhX4RtxP7e1muIfjo1j/BFb+hD8UMDOavqPZbDYLJ+rI" +
			"B8LnpryXDU7PGacuYwEvM84ChoiuHIM9WW3J1gDz0PmXFhFVajg8+RamSFjZewl9wsU4WzrT5ILoyiByZ0W7iyXjJXF2JDdzYOmhB5+iB2f8f/Dm" +
			"qy1/pMPNbVRQ3qXVIWZeWvw6tNRU2VcMd9EmxkiYMtur9VgA9SBC5YXxm3jIPZIol+B38gapEGo4g2Z1hgLanVp34ufExpc3ekeTTXGr+CsSggqC" +
			"m4zgwpLXa1QZG4X4w0G2WlTwlzRQ9K3Fv/ZrlDeTIztN7aPEbeR8NxwhQRZnyISLjKQ/99hel4djovb+THA+Vov2b2H754/B1g6Ke+I1pU2vr6KT" +
			"fR5eZuGx9/A="
		plain = `{"username":"ada","ends":"2030-01-01T00:00:00Z",` +
			`"refresh":{"value":"r","issued":"2030-01-02T00:00:00Z","expires":"2030-01-03T00:00:00Z"},"rotate_at":"2030-01-04T00:00:00Z",` +
			`"access":{"":{"value":"a","issued":"2030-01-05T00:00:00Z","expires":"2030-01-06T00:00:00Z"}},"forced_until":"2030-01-07T00:00:00Z"}`
	)
	r := newRig(t, nil)
	l := r.replica(func(c *Config) { c.Portal = "https://portal.example.com" })
	if _, tagged := l.worthLookup(cookie); !tagged || l.key(cookie) != key {
		t.Errorf("tagged is %v and the key %s", tagged, l.key(cookie))
	}
	raw, err := base64.StdEncoding.DecodeString(sealed)
	r.must(err)
	got, err := json.Marshal(l.open(key, string(raw)))
	r.must(err)
	if string(got) != plain {
		t.Errorf("got %s", got)
	}
}

func TestRecordIsBoundToItsSessionAndClient(t *testing.T) {
	eachStore(t, func(r *rig) {
		l := r.replica()
		ada, bo := r.signIn(l, "ada"), r.signIn(l, "bo")
		r.wantNoUser(r.replica(func(c *Config) { c.ClientID = "other" }), ada, refusal.LoginRequired)
		r.wantNoUser(r.replica(func(c *Config) { c.Portal += "/other" }), ada, refusal.LoginRequired)

		adas, err := l.store.get(r.Context(), l.key(ada[0].Value))
		r.must(err)
		_, err = l.store.take(r.Context(), l.key(bo[0].Value))
		r.must(err)
		_, err = l.store.swap(r.Context(), l.key(bo[0].Value), "", adas, time.Hour)
		r.must(err)
		age(l)
		r.wantNoUser(l, bo, refusal.LoginRequired)
		r.wantUser(l, ada, "ada")
	})
}

func TestKeyRotationSignsNobodyOut(t *testing.T) {
	eachStore(t, func(r *rig) {
		cookies := r.signIn(r.replica(), "ada")
		both := r.replica(r.keys(newKey, oldKey))
		r.wantUser(both, cookies, "ada")
		r.edit(r.replica(), cookies, expireAccess)
		age(both)
		r.wantUser(both, cookies, "ada")
		r.wantUser(r.replica(r.keys(oldKey, newKey)), cookies, "ada")
		r.wantUser(r.replica(r.keys(newKey)), cookies, "ada")
	})
}

func TestMostRequestsSpareTheStore(t *testing.T) {
	eachStore(t, func(r *rig) {
		l, forger := r.replica(), r.replica(r.keys(newKey))
		live, ended := r.signIn(r.replica(), "ada"), r.signIn(r.replica(), "bo")
		r.must(r.replica().Logout(r.Context(), httptest.NewRecorder(), ended))
		c := &counted{store: l.store}
		l.store = c
		l.untagged.SetLimit(0.001)
		for range 2000 {
			r.wantNoUser(l, []*http.Cookie{{Name: live[0].Name, Value: forger.newCookie()}}, refusal.LoginRequired)
		}
		if n := c.reads.Swap(0); n > untaggedBurst || l.known.EstimatedSize() > 0 {
			r.Errorf("forged cookies cost %d reads and %d copies", n, l.known.EstimatedSize())
		}
		for range 2000 {
			r.wantUser(l, live, "ada")
			r.wantNoUser(l, ended, refusal.LoginRequired)
		}
		if n := c.reads.Load(); n > 100 {
			r.Errorf("two cookies cost %d reads", n)
		}
	})
}

func TestRedisOutage(t *testing.T) {
	r := newRig(t, redistest.Start(t))
	l := r.replica()
	ada, bo, pending := r.signIn(l, "ada"), r.signIn(l, "bo"), r.approve(l, "ada")
	r.redis.Kill()
	copied, _ := l.known.GetIfPresent(l.key(bo[0].Value))
	expireAccess(copied.held)
	age(l)
	r.wantUser(l, ada, "ada")
	r.wantNoUser(l, bo, refusal.Unavailable)
	r.wantNoUser(r.replica(), ada, refusal.Unavailable)
	_, err := r.finish(l, pending)
	r.wantRefusal(err, refusal.Unavailable)
	w := httptest.NewRecorder()
	if r.wantRefusal(l.Logout(t.Context(), w, ada), refusal.Unavailable); len(w.Header()) != 0 {
		t.Errorf("a failed logout set %v", w.Header())
	}
}

func TestFullMemoryKeepsThoseSignedIn(t *testing.T) {
	r := newRig(t, nil)
	r.cfg.Memory.capacity = 1
	l := r.replica()
	ada := r.signIn(l, "ada")
	_, err := r.finish(l, r.approve(l, "bo"))
	r.wantRefusal(err, refusal.Unavailable)
	r.edit(l, ada, expireAccess)
	r.wantUser(l, ada, "ada")

	r.cfg.Memory.values[l.key(ada[0].Value)], r.cfg.Memory.swept = memoryValue{text: "lapsed"}, time.Time{}
	r.wantUser(l, r.signIn(l, "bo"), "bo")
}

func TestCopiesAreBounded(t *testing.T) {
	l := newRig(t, nil).replica()
	busy := l.remember(&session{key: "busy"})
	for i := range 3 * maxCopies {
		l.remember(&session{key: strconv.Itoa(i)})
		if i%100 == 0 && l.remember(&session{key: "busy"}) != busy {
			t.Fatal("a session in use was dropped")
		}
	}
	l.known.CleanUp()
	if n := l.known.EstimatedSize(); n > maxCopies {
		t.Errorf("%d copies", n)
	}
}
