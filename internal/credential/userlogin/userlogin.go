// Package userlogin signs named users in to ArcGIS and keeps their tokens on the
// server. The browser holds only an opaque HttpOnly cookie.
//
// # Setting up
//
// Register the callback URL as a redirect URI of the OAuth app. Any account that
// the portal admits may sign in, which on ArcGIS Online can be anybody's: set an
// organization before using a sign-in to gate a route that spends the app's
// credits. Membership is checked at sign-in. Changing the credential's name,
// portal, client ID or organization signs everybody out; changing its secret
// does not. An app on another site than the proxy depends on third-party
// cookies, which many browsers block.
//
// # How long a session lasts
//
// A sign-in must be finished within 15 minutes, in the browser that began it.
// Tokens are renewed when a request finds them near their end, once for all
// replicas. The refresh token is exchanged at the first request in the second
// half of its life, so a session survives a pause of at least half that life
// and at most all of it. It ends sooner at logout or when ArcGIS refuses the
// refresh token, and after 90 days at the latest. A user who is disabled at
// ArcGIS still passes a guard until the access token expires, usually within 30
// minutes.
//
// A logout takes effect at once on the replica that served it, and within two
// seconds on the others. If ArcGIS cannot be told, the session still ends and a
// warning is logged. The user stays signed in to the portal's own site.
//
// # Groups
//
// A replica asks the portal for a user's groups, organization and role when it
// first needs them, and trusts the answer for at most five minutes. They are
// never stored, so they are in no record, cookie or ticket.
//
// # Storage and outages
//
// Without Redis, up to 100,000 sessions are kept in memory, and a restart
// signs everybody out. With Redis only losing its data does.
//
// While Redis is down, a replica serves the sessions that
// it has lately seen until their access tokens expire; other requests, sign-ins
// and logouts get 503. While ArcGIS is down, sessions are kept, and those whose
// token has expired get 502. A replica that is killed in the middle of a renewal
// delays that user's next one by up to 20 seconds.
//
// # Changing the secret key
//
// Add the new key last on every replica, then move it first. A session is sealed
// again at each renewal, so dropping the old key signs out only those who have
// not renewed since. After one refresh-token lifetime that is nobody.
package userlogin

import (
	"cmp"
	"net/http"
	"sync"

	"github.com/maypok86/otter/v2"
	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"
	"golang.org/x/time/rate"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/bounded"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/nonce"
)

// Config describes a Login.
type Config struct {
	// Name labels cookies, Redis keys and logs. Replicas must agree on it.
	Name string
	config.Credential
	CallbackURL string
	Client      *http.Client

	// Redis shares sessions between replicas. Without it they are in Memory.
	Redis  redis.UniversalClient
	Prefix string
	Memory *Memory
	Ring   *seal.Keyring
	Jar    visitor.Jar
	Spent  *nonce.Store

	// Logger may be nil.
	Logger *zap.Logger
	// OnLogin, if set, sees the outcome of each grant. It must not block.
	OnLogin func(error)
}

// Login holds the sessions of one OAuth app. It is safe for concurrent use.
// Errors meant for the visitor are *refusal.Error.
type Login struct {
	cfg   Config
	log   *zap.Logger
	oauth *credential.User
	store store
	// known holds this replica's copies of the sessions in use, by key.
	known  bounded.Map[string, *session]
	tagKey [][]byte
	// untagged limits the lookups of cookies that no current key vouches for.
	untagged *rate.Limiter

	mu      sync.Mutex
	closed  bool
	running sync.WaitGroup
}

// New returns a Login. It makes no request.
func New(cfg Config) *Login {
	l := &Login{
		cfg: cfg, oauth: credential.NewUser(cfg.Credential, cfg.CallbackURL, cfg.Client), store: cfg.Memory,
		known:    otter.Must(&otter.Options[string, *session]{MaximumSize: maxCopies}),
		log:      cmp.Or(cfg.Logger, zap.NewNop()).With(zap.String("credential", cfg.Name)),
		tagKey:   cfg.Ring.Derive(format + ":cookie"),
		untagged: rate.NewLimiter(untaggedRate, untaggedBurst),
	}
	if cfg.Redis != nil {
		l.store = redisStore{cfg.Redis}
	}
	return l
}

// Close waits for the renewals under way, and allows no more. Abandoning one
// could lose the only copy of a new refresh token.
func (l *Login) Close() {
	l.mu.Lock()
	l.closed = true
	l.mu.Unlock()
	l.running.Wait()
}

// spawn runs f in the background, unless l is closed.
func (l *Login) spawn(f func()) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.closed {
		l.running.Go(f)
	}
	return !l.closed
}

// report records the outcome of a grant.
func (l *Login) report(grant string, err error) {
	if l.cfg.OnLogin != nil {
		l.cfg.OnLogin(err)
	}
	if err != nil {
		l.log.Warn("a user's grant failed", zap.String("grant", grant), zap.Error(err))
	}
}

func signInNeeded() *refusal.Error {
	return refusal.New(refusal.LoginRequired, "Sign in to ArcGIS to use this service.")
}

func unavailable(cause error) *refusal.Error {
	return refusal.New(refusal.Unavailable, "The proxy cannot check your sign-in now. Try again shortly.").Because(cause)
}

func loginFailed(cause error) *refusal.Error {
	return refusal.New(refusal.LoginFailed, "The proxy could not get your token from ArcGIS.").Because(cause)
}
