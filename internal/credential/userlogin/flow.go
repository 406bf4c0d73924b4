package userlogin

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

const (
	// attemptLifetime is how long a user may take over the portal's sign-in page.
	attemptLifetime = 15 * time.Minute
	sessionLifetime = credential.MaxRefreshLifetime
	// maxReturnLength keeps the state within the URLs that portals accept.
	maxReturnLength = 1024
	slotSize        = 8
)

// attempt is a sign-in under way. It travels sealed in the state, so beginning
// one stores nothing, and it opens only with the value of a cookie. The state is
// the login's name, a dot, a slot that names the cookie, and the sealed attempt.
type attempt struct {
	Verifier string `json:"v"`
	ReturnTo string `json:"r"`
	Expires  int64  `json:"e"`
}

// Begin redirects to the portal's sign-in page. The caller has checked returnTo.
func (l *Login) Begin(w http.ResponseWriter, returnTo string) error {
	if len(returnTo) > maxReturnLength {
		return refusal.New(refusal.Malformed, "The return address is longer than %d characters.", maxReturnLength)
	}
	a := attempt{Verifier: rand.Text() + rand.Text(), ReturnTo: returnTo, Expires: time.Now().Add(attemptLifetime).Unix()}
	var plain bytes.Buffer
	encoder := json.NewEncoder(&plain)
	encoder.SetEscapeHTML(false) // each & would take six bytes
	if err := encoder.Encode(a); err != nil {
		return err
	}
	slot, binding := rand.Text()[:slotSize], rand.Text()
	sealed := l.cfg.Ring.Seal(l.purpose("state", binding), plain.Bytes())
	state := l.cfg.Name + "." + slot + base64.RawURLEncoding.EncodeToString(sealed)
	http.SetCookie(w, l.bindingCookie(slot, binding, attemptLifetime))
	redirect(w, l.oauth.AuthorizeURL(state, secret.New(a.Verifier)))
	return nil
}

// bindingCookie is Lax so that another site's images cannot pile them up.
func (l *Login) bindingCookie(slot, value string, lifetime time.Duration) *http.Cookie {
	c := l.cfg.Jar.Cookie("login-"+slot, value, lifetime) //nolint:gosec // the Jar sets the other attributes
	c.SameSite = http.SameSiteLaxMode
	return c
}

// Finish takes the portal's answer, starts a session and redirects to the return
// address. A session that the browser had before is ended. With an error it has
// written no response.
func (l *Login) Finish(ctx context.Context, w http.ResponseWriter, cookies []*http.Cookie, state, code, oauthError string) (username string, err error) {
	a, slot, ok := l.openState(cookies, state)
	if !ok {
		return "", refusal.New(refusal.LoginRequired, "This sign-in has expired, or began in another browser. Sign in again.")
	}
	// The margin is for a replica whose clock is behind.
	switch first, err := l.cfg.Spent.Spend(ctx, format+":state", a.Verifier, attemptLifetime+5*time.Minute); {
	case err != nil:
		return "", unavailable(err)
	case !first:
		return "", refusal.New(refusal.LoginRequired, "This sign-in has been used already. Sign in again.")
	}
	http.SetCookie(w, l.bindingCookie(slot, "", 0))
	if oauthError != "" || code == "" {
		return "", refusal.New(refusal.LoginRequired, "The sign-in was cancelled, or ArcGIS refused it.").
			Because(fmt.Errorf("the portal gave no code, and the error %.64q", oauthError))
	}

	// Tokens that ArcGIS grants must be stored or revoked, even if the visitor leaves.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), grantTimeout)
	defer cancel()
	g, err := l.oauth.Redeem(ctx, secret.New(code), secret.New(a.Verifier))
	l.report("authorization_code", err)
	if err != nil {
		return "", loginFailed(err)
	}
	r := &record{Username: g.Username, Ends: time.Now().Add(sessionLifetime).UTC(), Access: map[string]token{}}
	r.take(g)
	cookie, err := l.start(ctx, r)
	if err != nil {
		l.revoke(ctx, r)
		return "", err
	}
	if err := l.endAll(ctx, cookies, r); err != nil {
		l.log.Warn("a user's earlier session could not be ended", zap.Error(errors.Unwrap(err)))
	}
	http.SetCookie(w, l.cfg.Jar.Cookie(l.sessionPurpose(), cookie, sessionLifetime))
	redirect(w, a.ReturnTo)
	return r.Username, nil
}

func (l *Login) openState(cookies []*http.Cookie, state string) (a attempt, slot string, ok bool) {
	rest, ok := strings.CutPrefix(state, l.cfg.Name+".")
	if !ok || len(rest) < slotSize {
		return attempt{}, "", false
	}
	slot = rest[:slotSize]
	name := l.bindingCookie(slot, "", 0).Name
	for _, c := range cookies {
		if c.Name == name {
			err := l.cfg.Ring.OpenJSON(l.purpose("state", c.Value), rest[slotSize:], &a)
			return a, slot, err == nil && time.Now().Unix() < a.Expires
		}
	}
	return attempt{}, "", false
}

// start stores r if its user may sign in, and returns the cookie's value.
func (l *Login) start(ctx context.Context, r *record) (string, error) {
	if r.Username == "" || l.cfg.Organization != "" {
		account, err := l.oauth.Self(ctx, r.Access[portal].secret())
		if err != nil {
			return "", loginFailed(err)
		}
		if l.cfg.Organization != "" && account.Organization != l.cfg.Organization {
			return "", refusal.New(refusal.LoginRequired, "This account is not in the organization that may sign in here.").In(refusal.OtherOrganization).
				Because(fmt.Errorf("user %q is in organization %.64q", account.Username, account.Organization))
		}
		r.Username = account.Username
	}
	cookie := l.newCookie()
	key := l.key(cookie)
	if err := l.seal(key, r); err != nil {
		return "", unavailable(err)
	}
	if saved, err := l.store.swap(ctx, key, "", r.sealed, r.left()); !saved {
		return "", unavailable(err)
	}
	l.remember(&session{key: key, held: r, checked: time.Now()})
	return cookie, nil
}

// Logout ends the session on every replica, revokes its tokens and clears the
// cookie. It writes no status. If the store is down it fails and leaves the
// cookie, so that the visitor can try again.
func (l *Login) Logout(ctx context.Context, w http.ResponseWriter, cookies []*http.Cookie) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), storeTimeout)
	defer cancel()
	if err := l.endAll(ctx, cookies, &record{}); err != nil {
		return err
	}
	http.SetCookie(w, l.cfg.Jar.Cookie(l.sessionPurpose(), "", 0))
	return nil
}

// endAll ends the cookies' sessions. It revokes their refresh tokens, except one
// that the record kept also uses.
func (l *Login) endAll(ctx context.Context, cookies []*http.Cookie, kept *record) error {
	for _, cookie := range l.sessionCookies(cookies) {
		key := l.key(cookie)
		s, known := l.known.GetIfPresent(key)
		if !known {
			worth, tagged := l.worthLookup(cookie)
			if !worth {
				return unavailable(errors.New("too many unknown session cookies"))
			}
			s = &session{key: key}
			if tagged {
				s = l.remember(s)
			}
		}
		if s.hasEnded() {
			continue
		}
		sealed, err := l.store.take(ctx, key)
		if err != nil {
			return unavailable(err)
		}
		s.end()
		if r := l.open(key, sealed); r != nil && r.Refresh.Value != kept.Refresh.Value {
			l.revoke(ctx, r)
		}
	}
	return nil
}

// revoke only logs a failure: with the record gone, nobody holds the tokens.
func (l *Login) revoke(ctx context.Context, r *record) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), grantTimeout)
	defer cancel()
	if err := l.oauth.Revoke(ctx, r.Refresh.secret()); err != nil {
		l.log.Warn("a user's tokens could not be revoked at ArcGIS", zap.Error(err))
	}
}

// redirect is http.Redirect without the cleaning, which could change where a
// checked address leads.
func redirect(w http.ResponseWriter, to string) {
	h := w.Header()
	h.Set("Location", to)
	h.Set("Cache-Control", "no-store")
	h.Set("Referrer-Policy", "no-referrer")
	w.WriteHeader(http.StatusFound)
}
