package userlogin

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/pacing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/flight"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// User is the signed-in visitor of one request.
type User struct {
	login   *Login
	session *session
	name    string
}

// Find returns the user whom the cookies stand for, or refusal.LoginRequired. It
// renews an expired token, so that a sign-in which only gates a route also ends
// when ArcGIS withdraws it.
func (l *Login) Find(ctx context.Context, cookies []*http.Cookie) (*User, error) {
	values := l.sessionCookies(cookies)
	// Of two, one was planted by a neighbouring site, and nothing says which.
	if len(values) != 1 {
		return nil, signInNeeded()
	}
	s, err := l.lookup(ctx, values[0])
	if err != nil {
		return nil, err
	}
	r, err := l.ensure(ctx, s, portal)
	if err != nil {
		return nil, err
	}
	return &User{login: l, session: s, name: r.Username}, nil
}

// Name returns the ArcGIS username.
func (u *User) Name() string { return u.name }

// Tokens returns the user's tokens for a federated server or, given "", for the
// portal.
func (u *User) Tokens(serverURL string) *Tokens { return &Tokens{user: u, server: serverURL} }

// Tokens supplies one user's token for one server.
type Tokens struct {
	user   *User
	server string
	route  string
}

// For names the route that uses the tokens. As with a [tokencache.Share], one that
// has forced no renewal in the last minute may force one past the user's limit.
func (t *Tokens) For(route string) *Tokens {
	return &Tokens{user: t.user, server: t.server, route: route}
}

// Token returns a valid token. Ending ctx ends the wait, not the renewal.
func (t *Tokens) Token(ctx context.Context) (tokencache.Token, error) {
	r, err := t.user.login.ensure(ctx, t.user.session, t.server)
	if err != nil {
		return tokencache.Token{}, err
	}
	return r.Access[t.server].export(), nil
}

// Replace returns a token to use in place of one that ArcGIS refused. A newer
// one, here or in the store, costs no grant. Otherwise callers share one forced
// renewal, or get tokencache.ErrThrottled.
func (t *Tokens) Replace(ctx context.Context, refused tokencache.Token) (tokencache.Token, error) {
	l, s := t.user.login, t.user.session
	deadline := time.Now().Add(maxWait)
	for {
		r, err := l.current(ctx, s)
		if err != nil {
			return tokencache.Token{}, err
		}
		if held := r.Access[t.server]; !held.valid() || !held.is(refused) {
			return t.Token(ctx)
		}
		if err := l.await(ctx, deadline, s, r, need{server: t.server, refused: &refused, route: t.route}); err != nil {
			return tokencache.Token{}, err
		}
	}
}

// ensure returns a record with a valid token for server. One that is only near
// its end is renewed in the background.
func (l *Login) ensure(ctx context.Context, s *session, server string) (*record, error) {
	deadline := time.Now().Add(maxWait)
	for {
		r, err := l.current(ctx, s)
		if err != nil {
			return nil, err
		}
		if r.Access[server].valid() {
			if r.due(server) {
				_, _ = l.join(s, r, need{server: server})
			}
			return r, nil
		}
		if err := l.await(ctx, deadline, s, r, need{server: server}); err != nil {
			return nil, err
		}
	}
}

// maxWait bounds a caller's wait for a token, behind any number of renewals. It
// allows for the lock of a replica that died, and then for a grant.
const maxWait = lease + grantTimeout

// A renewal is the outcome of one attempt to meet a need.
type renewal struct {
	need need
	err  error
}

// await waits for one flight, and fails if that was for the same need and failed.
func (l *Login) await(ctx context.Context, deadline time.Time, s *session, seen *record, n need) error {
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	f, err := l.join(s, seen, n)
	if f == nil {
		return err
	}
	wait := timing.Begin(ctx, timing.Login)
	done, err := f.Wait(ctx)
	wait.End(err != nil || done.err != nil)
	if err != nil {
		return err
	}
	if done.need.server == n.server && done.need.forced() == n.forced() && done.need.route == n.route {
		return done.err
	}
	return nil
}

// join returns the flight to wait for, or none if seen is out of date.
func (l *Login) join(s *session, seen *record, n need) (*flight.Call[renewal], error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch p := s.pauses[n.server]; {
	case s.held != seen:
		return nil, nil
	case s.flight != nil:
		return s.flight, nil
	case p.Active():
		return nil, p.Cause
	}
	if !l.spawn(func() { s.finish(n, l.renew(s, n)) }) {
		return nil, unavailable(errors.New("the user login is closed"))
	}
	s.flight = flight.NewCall[renewal]()
	return s.flight, nil
}

// finish ends the flight, and pauses after a failure.
func (s *session) finish(n need, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.flight.Finish(renewal{n, err})
	s.flight = nil
	if err == nil || errors.Is(err, tokencache.ErrThrottled) {
		delete(s.pauses, n.server)
		return
	}
	// Only ArcGIS's failures lengthen the pause: the store's client has a breaker.
	if refusal.From(err).Reason != refusal.LoginFailed {
		delete(s.pauses, n.server)
	}
	if s.pauses == nil {
		s.pauses = map[string]pacing.Backoff{}
	}
	s.pauses[n.server] = s.pauses[n.server].Next(err)
}
