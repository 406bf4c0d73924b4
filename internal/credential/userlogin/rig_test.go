package userlogin

import (
	"context"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/nonce"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

const (
	home     = "https://app.example.com/map?x=1#y"
	callback = "https://proxy.example.com/_proxy/callback"
	oldKey   = "an old key, thirty-two characters"
	newKey   = "the new key, thirty-two characters"
)

// rig is a simulated portal, and the store that its replicas share.
type rig struct {
	*testing.T
	arcgis *simulator.Server
	redis  *redistest.Server // nil for memory
	cfg    Config
	// intercept, if set, stands before the portal.
	intercept atomic.Pointer[http.HandlerFunc]
}

// eachStore runs a test against memory and against Redis.
func eachStore(t *testing.T, test func(*rig)) {
	t.Parallel()
	t.Run("memory", func(t *testing.T) { test(newRig(t, nil)) })
	t.Run("redis", func(t *testing.T) { test(newRig(t, redistest.Start(t))) })
}

func newRig(t *testing.T, redis *redistest.Server) *rig {
	r := &rig{T: t, redis: redis}
	var err error
	r.arcgis, err = simulator.New(simulator.Config{
		ClientID: "web", ClientSecret: "c0ffee-web-secret", RedirectURIs: []string{callback}, FederatedSites: []string{"gis", "geo"},
		Users: []simulator.User{{Name: "ada", Password: "pw", OrgID: "ours"}, {Name: "bo", Password: "pw", OrgID: "theirs"}},
	})
	r.must(err)
	portal := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if h := r.intercept.Load(); h != nil {
			(*h)(w, req)
			return
		}
		r.arcgis.ServeHTTP(w, req)
	}))
	t.Cleanup(portal.Close)
	r.cfg = Config{
		Name: "person", Credential: config.Credential{
			Portal: portal.URL, TokenURL: portal.URL + simulator.TokenPath, ClientID: "web", ClientSecret: secret.New("c0ffee-web-secret"),
		},
		CallbackURL: callback, Client: portal.Client(), Prefix: "p:", Ring: ring(t, oldKey), Memory: NewMemory(),
	}
	if redis != nil {
		r.cfg.Redis = redis.Client()
	}
	r.cfg.Jar, err = visitor.NewJar("https://proxy.example.com")
	r.must(err)
	r.cfg.Spent = nonce.New(nonce.Config{Redis: r.cfg.Redis})
	return r
}

func ring(t *testing.T, keys ...string) *seal.Keyring {
	t.Helper()
	var values []secret.Value
	for _, key := range keys {
		values = append(values, secret.New(key))
	}
	k, err := seal.New(values)
	if err != nil {
		t.Fatal(err)
	}
	return k
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatalf("%v (%v)", err, refusal.From(err).Cause)
	}
}

func (r *rig) replica(changes ...func(*Config)) *Login {
	r.Helper()
	cfg := r.cfg
	for _, change := range changes {
		change(&cfg)
	}
	l := New(cfg)
	r.Cleanup(l.Close)
	return l
}

func (r *rig) keys(keys ...string) func(*Config) {
	return func(c *Config) { c.Ring = ring(r.T, keys...) }
}

// approval is a browser on its way back from the portal.
type approval struct {
	cookies     []*http.Cookie
	state, code string
}

func (r *rig) approve(l *Login, user string) approval {
	r.Helper()
	begun := httptest.NewRecorder()
	r.must(l.Begin(begun, home))
	form := httptest.NewRequest(http.MethodPost, begun.Header().Get("Location"), strings.NewReader("password=pw&username="+user))
	form.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	approved := httptest.NewRecorder()
	r.arcgis.ServeHTTP(approved, form)
	back, err := url.Parse(approved.Header().Get("Location"))
	r.must(err)
	return approval{setCookies(begun), back.Query().Get("state"), back.Query().Get("code")}
}

// setCookies returns the cookies that an answer sets and does not delete.
func setCookies(w *httptest.ResponseRecorder) (kept []*http.Cookie) {
	for _, line := range w.Header()["Set-Cookie"] {
		if c, err := http.ParseSetCookie(line); err == nil && c.MaxAge > 0 {
			kept = append(kept, c)
		}
	}
	return kept
}

func (r *rig) finish(l *Login, a approval) ([]*http.Cookie, error) {
	w := httptest.NewRecorder()
	_, err := l.Finish(r.Context(), w, a.cookies, a.state, a.code, "")
	return setCookies(w), err
}

func (r *rig) signIn(l *Login, user string) []*http.Cookie {
	r.Helper()
	cookies, err := r.finish(l, r.approve(l, user))
	r.must(err)
	return cookies
}

func (r *rig) tokens(l *Login, cookies []*http.Cookie, server string) (*Tokens, tokencache.Token) {
	r.Helper()
	u, err := l.Find(r.Context(), cookies)
	r.must(err)
	token, err := u.Tokens(server).Token(r.Context())
	r.must(err)
	return u.Tokens(server), token
}

// wantUser wants a session whose token the portal takes for the user's.
func (r *rig) wantUser(l *Login, cookies []*http.Cookie, want string) {
	r.Helper()
	tokens, token := r.tokens(l, cookies, portal)
	if got := r.arcgis.TokenUser(token.Value.Reveal()); got != want || tokens.user.Name() != want {
		r.Errorf("the session is %q's and its token %q's, want %q", tokens.user.Name(), got, want)
	}
}

func (r *rig) wantRefusal(err error, want refusal.Reason) {
	r.Helper()
	if err == nil || refusal.From(err).Reason != want {
		r.Errorf("got %v, want %s", err, want)
	}
}

func (r *rig) wantNoUser(l *Login, cookies []*http.Cookie, want refusal.Reason) {
	r.Helper()
	_, err := l.Find(r.Context(), cookies)
	r.wantRefusal(err, want)
}

func (r *rig) wantGrants(g simulator.Grant, want int) {
	r.Helper()
	if got := r.arcgis.Grants(g); got != want {
		r.Errorf("%d grants of kind %s, want %d", got, g, want)
	}
}

// edit changes a stored record, in place of waiting for time to pass.
func (r *rig) edit(l *Login, cookies []*http.Cookie, change func(*record)) {
	r.Helper()
	key := l.key(cookies[0].Value)
	sealed, err := l.store.get(r.Context(), key)
	r.must(err)
	rec := l.open(key, sealed)
	change(rec)
	r.must(l.seal(key, rec))
	_, err = l.store.swap(r.Context(), key, sealed, rec.sealed, time.Hour)
	r.must(err)
	age(l)
}

func expireAccess(r *record) {
	for server, t := range r.Access {
		t.Issued, t.Expires = time.Now().Add(-time.Hour), time.Now().Add(-time.Second)
		r.Access[server] = t
	}
}

// age lets the replicas' renewals end, and their copies and pauses run out.
func age(replicas ...*Login) {
	for _, l := range replicas {
		l.running.Wait()
		for s := range l.known.Values() {
			s.checked, s.pauses = time.Time{}, nil
		}
	}
}

// together calls f many times at once on each replica.
func (r *rig) together(replicas []*Login, f func(*Login) error) {
	var wg sync.WaitGroup
	for i := range 10 * len(replicas) {
		wg.Go(func() {
			if err := f(replicas[i%len(replicas)]); err != nil {
				r.Error(err)
			}
		})
	}
	wg.Wait()
}

// counted counts the reads of a store.
type counted struct {
	store
	reads atomic.Int64
}

func (c *counted) get(ctx context.Context, key string) (string, error) {
	c.reads.Add(1)
	return c.store.get(ctx, key)
}
