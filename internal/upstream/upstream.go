package upstream

import (
	"context"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// A Doer sends a call to ArcGIS, or answers as ArcGIS would. It reports an Outcome
// even with an error. The caller must close the Response.
type Doer interface {
	Do(context.Context, *Scope, Call) (*Response, Outcome, error)
}

// A Call is one request to ArcGIS. It holds nothing of the visitor's connection.
type Call struct {
	// URL has no query. The method, the parameters and the body are Request's.
	URL     *url.URL
	Request *request.Request
	Op      arcgis.Operation
	// Header may be nil. Only the few headers that are safe to pass on are sent.
	Header http.Header
	Login  Login
	// Free says that the call changes nothing and costs nothing, so that it may be
	// sent again.
	Free bool

	// Serves, if not nil, reports whether the caller serves a URL itself. A redirect
	// to such a URL is returned, a download's is followed, and any other is an error.
	// With nil, every redirect is returned as it came.
	Serves func(*url.URL) bool
	// Filter, if not nil, is put around the answer's body once that is inflated. The
	// whole body is then asked for, whatever range Header names.
	Filter func(io.Reader) io.Reader
	// ReadAhead is how long a body may be for [Response.Buffered] to return it.
	ReadAhead int
}

// Login says which token a call carries. The zero Login adds none.
type Login struct {
	// Tokens, if not nil, gives a token and replaces one that ArcGIS refuses.
	Tokens TokenSource
	// Fixed says that the caller brings Token, which may be empty, and renews it. A
	// refusal of it is then an answer like any other. It may be bound to Referer.
	Fixed   bool
	Token   secret.Value
	Referer []string
	// Personal says that the token is one visitor's. No other visitor's answer could
	// hold it, so it is masked in the call's Scope alone.
	Personal bool
}

// TokenSource is a source of ArcGIS tokens.
type TokenSource interface {
	Token(ctx context.Context) (tokencache.Token, error)
	Replace(ctx context.Context, refused tokencache.Token) (tokencache.Token, error)
}

// Config describes a Client.
type Config struct {
	// Transport must neither follow redirects nor decompress.
	Transport http.RoundTripper
	// WebTier, if not nil, carries the calls to the upstream's own host, and logs
	// in to its web server.
	WebTier http.RoundTripper
	// TokenIn is auto, header or query, and TokenParam names the parameter.
	TokenIn, TokenParam string
	// Referer is what the login's tokens are bound to, or empty.
	Referer string
	// Timeout is the upstream's time to start answering.
	Timeout time.Duration
	// Limits gives UpstreamURL, StallTimeout and Decompressed.
	Limits config.Limits
	// Clean, if not nil, saves inflating a body that has been seen before.
	Clean *CleanBodies
	// State, if not nil, is that of an earlier Client of the same upstream and login.
	State *State
}

// State is what has been learnt of an upstream. The zero State knows nothing.
type State struct {
	carrier carrier
	quota   quota
}

// Client is the Doer that sends. It is for one upstream, and is safe for concurrent use.
type Client struct{ cfg Config }

// New returns a Client.
func New(cfg Config) *Client {
	if cfg.State == nil {
		cfg.State = new(State)
	}
	return &Client{cfg: cfg}
}

// Do sends a call, and returns an answer that is not a refusal of the token.
func (c *Client) Do(ctx context.Context, s *Scope, call Call) (*Response, Outcome, error) {
	quota := &c.cfg.State.quota
	isTrial, err := quota.admit()
	if err != nil {
		return nil, NotSent, err
	}
	t := &transfer{Call: call, client: c, ctx: ctx, scope: s}
	r, err := t.forward()
	if err == nil && !call.Login.Personal { // one user's limit says nothing of another's
		quota.learn(call.Op, r, isTrial)
	}
	if err == nil && call.Serves != nil && r.isRedirect() {
		r, err = t.redirect(r)
	}
	return r, t.outcome, err
}

// transport returns what carries calls to the upstream's own host.
func (c *Client) transport() http.RoundTripper {
	if c.cfg.WebTier != nil {
		return c.cfg.WebTier
	}
	return c.cfg.Transport
}

// A transfer is a call on its way, through as many attempts as it takes.
type transfer struct {
	Call
	client  *Client
	ctx     context.Context
	scope   *Scope
	outcome Outcome // the furthest that any attempt got
}
