package userlogin

import (
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/pacing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

const (
	// grantTimeout bounds all the calls to ArcGIS of one renewal or sign-in.
	grantTimeout = 15 * time.Second
	storeTimeout = 5 * time.Second
	// lease is how long a lock outlives a killed holder. A live one is done by then.
	lease        = grantTimeout + storeTimeout
	pollInterval = 50 * time.Millisecond
	lockSuffix   = ":lock"
)

func isLock(key string) bool { return strings.HasSuffix(key, lockSuffix) }

// need is a reason to renew: a server's token is due, or was refused.
type need struct {
	server  string
	refused *tokencache.Token
	route   string // where it was refused, if known
}

func (n need) forced() bool { return n.refused != nil }

func (n need) metBy(r *record) bool {
	if n.forced() {
		return !r.Access[n.server].is(*n.refused)
	}
	return !r.due(n.server)
}

// renew meets a need under the session's lock, or sees another replica meet it.
func (l *Login) renew(s *session, n need) error {
	ctx, cancel := context.WithTimeout(context.Background(), lease+storeTimeout)
	defer cancel()
	owner := rand.Text()
	// Unlock even if taking the lock seemed to fail: Redis may have run the command.
	defer l.unlock(s, owner)
	for {
		locked, err := l.store.swap(ctx, s.key+lockSuffix, "", owner, lease)
		if err != nil {
			return unavailable(err)
		}
		if err := l.reread(ctx, s); err != nil {
			return err
		}
		r, err := s.live()
		switch {
		case err != nil || n.metBy(r):
			return err
		case locked:
			return l.renewLocked(s, r, n)
		}
		select {
		case <-time.After(pollInterval):
		case <-ctx.Done():
			return unavailable(errors.New("another replica is still renewing the session"))
		}
	}
}

func (l *Login) unlock(s *session, owner string) {
	ctx, cancel := context.WithTimeout(context.Background(), storeTimeout)
	defer cancel()
	_, _ = l.store.swap(ctx, s.key+lockSuffix, owner, "", 0) // it lapses anyway
}

func (l *Login) renewLocked(s *session, old *record, n need) error {
	next := *old
	next.Access = maps.Clone(old.Access)
	if n.forced() {
		debt := max(time.Until(old.ForcedUntil), 0) + pacing.ForcedInterval
		if debt <= pacing.ForcedBurst*pacing.ForcedInterval {
			next.ForcedUntil = time.Now().Add(debt).UTC()
		} else if n.route == "" || time.Since(s.lastForced[n.route]) < pacing.ReserveInterval {
			return tokencache.ErrThrottled
		}
		if s.lastForced == nil {
			s.lastForced = map[string]time.Time{}
		}
		s.lastForced[n.route] = time.Now()
	}

	ctx, cancel := context.WithTimeout(context.Background(), grantTimeout)
	defer cancel()
	var err error
	if n.server == portal {
		err = l.refresh(ctx, &next)
	} else {
		err = l.federate(ctx, &next, n.server)
	}
	if err != nil && refusal.From(err).Reason == refusal.LoginRequired {
		return l.save(s, old, nil)
	}
	// The portal's tokens may be new even though the server's could not be had.
	if err == nil || next.Access[portal] != old.Access[portal] {
		if err := l.save(s, old, &next); err != nil {
			return err
		}
	}
	if err == nil && !next.Access[n.server].valid() {
		return loginFailed(errors.New("the token had expired by the time it arrived"))
	}
	return err
}

// refresh renews the portal's token in r, and the refresh token if that is due.
func (l *Login) refresh(ctx context.Context, r *record) error {
	if r.rotationDue() {
		g, err := l.oauth.Rotate(ctx, r.Refresh.secret())
		l.report("exchange_refresh_token", err)
		r.postponeRotation()
		if err == nil {
			r.take(g)
			return nil
		}
		// A portal that will not exchange may still refresh.
	}
	g, err := l.oauth.Refresh(ctx, r.Refresh.secret())
	l.report("refresh_token", err)
	switch {
	case credential.RefreshRefused(err):
		return signInNeeded()
	case err != nil:
		return loginFailed(err)
	}
	r.take(g)
	return nil
}

// federate renews a server's token in r, and first the portal's if it must.
func (l *Login) federate(ctx context.Context, r *record, server string) error {
	exchange := credential.ExchangeFor(l.cfg.Credential, server, l.cfg.Client)
	for stale := !r.Access[portal].valid(); ; stale = true {
		if stale {
			if err := l.refresh(ctx, r); err != nil {
				return err
			}
		}
		t, err := exchange.Swap(ctx, r.Access[portal].secret())
		l.report("generateToken", err)
		if err == nil {
			r.Access[server] = newToken(t)
			return nil
		}
		if stale || !credential.TokenRefused(err) {
			return loginFailed(err)
		}
	}
}

// save replaces old with next, or deletes it if next is nil. It never writes over
// anything else, so it cannot undo a logout.
func (l *Login) save(s *session, old, next *record) error {
	sealed, ttl := "", time.Duration(0)
	if next != nil {
		if err := l.seal(s.key, next); err != nil {
			return unavailable(err)
		}
		sealed, ttl = next.sealed, next.left()
	}
	ctx, cancel := context.WithTimeout(context.Background(), storeTimeout)
	defer cancel()
	saved, err := l.store.swap(ctx, s.key, old.sealed, sealed, ttl)
	// This may be the only copy of the refresh token, so a hiccup is waited out.
	for err != nil && ctx.Err() == nil {
		time.Sleep(pollInterval)
		saved, err = l.store.swap(ctx, s.key, old.sealed, sealed, ttl)
	}
	switch {
	case err != nil:
		l.log.Warn("a user's renewed session could not be stored", zap.Error(err))
		return unavailable(err)
	case saved && next == nil:
		s.end()
	case saved:
		s.hold(next)
	default:
		if err := l.reread(ctx, s); err != nil {
			return err
		}
		// A logout came first, and knew only the old refresh token.
		if s.hasEnded() && next != nil {
			l.revoke(ctx, next)
		}
	}
	_, err = s.live()
	return err
}
