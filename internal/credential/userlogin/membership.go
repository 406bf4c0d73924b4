package userlogin

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"
	"unique"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/pacing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/flight"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
)

// maxAccountAge is how long a removed member may keep a group's access.
const maxAccountAge = 5 * time.Minute

// membership is one replica's copy of what the portal last said of a session's user.
type membership struct {
	mu     sync.Mutex
	last   reading
	flight *flight.Call[reading]
	pause  pacing.Backoff
}

// A reading is the outcome of one call to the portal.
type reading struct {
	organization, role string
	// groups are joined by spaces. A user's sessions share them, so that signing in
	// again and again cannot fill the memory.
	groups unique.Handle[string]
	// From due, the portal is asked again. From expires, the answer no longer counts.
	due, expires time.Time
	err          error
}

// Account returns the user's groups, organization and role. An answer that is
// getting old is renewed in the background, and one that is too old is never used.
func (u *User) Account(ctx context.Context) (credential.Account, error) {
	r, renewal := u.lastReading()
	if renewal != nil {
		var err error
		wait := timing.Begin(ctx, timing.Session)
		r, err = renewal.Wait(ctx)
		wait.End(err != nil || r.err != nil)
		if err != nil {
			return credential.Account{}, err
		}
	}
	if r.err != nil {
		return credential.Account{}, r.err
	}
	return credential.Account{Username: u.name, Organization: r.organization, Role: r.role, Groups: strings.Fields(r.groups.Value())}, nil
}

// lastReading returns the reading to go by, or else the flight that will bring one.
func (u *User) lastReading() (reading, *flight.Call[reading]) {
	m := &u.session.membership
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now()
	if !now.Before(m.last.due) && m.flight == nil && !m.pause.Active() {
		if !u.login.spawn(func() { m.finish(u.readAccount()) }) {
			return reading{err: unavailable(errors.New("the user login is closed"))}, nil
		}
		m.flight = flight.NewCall[reading]()
	}
	if now.Before(m.last.expires) {
		return m.last, nil
	}
	return reading{err: m.pause.Cause}, m.flight
}

func (m *membership) finish(r reading) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if r.err == nil {
		m.last, m.pause = r, pacing.Backoff{}
	} else {
		m.pause = m.pause.Next(r.err)
	}
	m.flight.Finish(r)
	m.flight = nil
}

// readAccount asks with the user's own token, and once more with another if that is refused.
func (u *User) readAccount() reading {
	ctx, cancel := context.WithTimeout(context.Background(), grantTimeout)
	defer cancel()
	tokens, asked := u.Tokens(portal), time.Now()
	token, err := tokens.Token(ctx)
	var account credential.Account
	if err == nil {
		account, err = u.login.oauth.Self(ctx, token.Value)
	}
	if credential.TokenRefused(err) {
		if token, err = tokens.Replace(ctx, token); err == nil {
			account, err = u.login.oauth.Self(ctx, token.Value)
		}
	}
	if err != nil && refusal.From(err).Reason == refusal.LoginRequired {
		return reading{err: err}
	}
	if err != nil {
		u.login.log.Warn("a user's groups could not be read", zap.Error(err))
		return reading{err: unavailable(fmt.Errorf("reading the user's groups: %w", err))}
	}
	// A portal that grants very short tokens wants its users checked as often.
	life := max(min(maxAccountAge, token.Expires.Sub(token.Issued)), time.Second)
	return reading{
		organization: account.Organization, role: account.Role, groups: unique.Make(strings.Join(account.Groups, " ")),
		due: asked.Add(life / 2), expires: asked.Add(life),
	}
}
