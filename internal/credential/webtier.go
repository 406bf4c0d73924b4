package credential

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path"
	"strings"
	"sync"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
)

// probeTimeout bounds one trial of a password.
const probeTimeout = 15 * time.Second

// WebTier is a transport that logs in to the web server in front of ArcGIS. Its
// connections are its own. It logs in wherever it is sent, so it must be given
// only addresses from the configuration, never a redirect's.
type WebTier interface {
	http.RoundTripper
	CloseIdleConnections()
}

// IsWebTier reports whether c is of a type that [NewWebTier] takes.
func IsWebTier(c config.Credential) bool {
	return c.Type == "basic" || c.Type == "ntlm" || c.Type == "certificate"
}

// NewWebTier returns the transport of a basic, ntlm or certificate credential.
// It takes its settings from base, and makes no request.
func NewWebTier(c config.Credential, base *http.Transport) (WebTier, error) {
	// HTTP/2 has neither NTLM nor renegotiation.
	own := base.Clone()
	own.Protocols, own.TLSNextProto, own.TLSClientConfig.NextProtos = new(http.Protocols), nil, nil
	own.Protocols.SetHTTP1(true)

	var scheme WebTier
	switch c.Type {
	case "certificate":
		return newClientCertificate(c, own)
	case "basic":
		scheme = basic{own, BasicValue(c)}
	case "ntlm":
		scheme = &ntlm{dialer: own, username: c.Username, password: c.Password}
	default:
		return nil, fmt.Errorf("a credential of type %s does not log in to a web server", c.Type)
	}
	return &PasswordLogin{scheme: scheme, anonymous: own, turn: make(chan struct{}, 1), sites: map[string]site{}}, nil
}

// BasicValue is c's user name and password as Basic authentication spells them.
func BasicValue(c config.Credential) secret.Value {
	return secret.New(base64.StdEncoding.EncodeToString([]byte(c.Username + ":" + c.Password.Reveal())))
}

type basic struct {
	*http.Transport
	value secret.Value
}

func (b basic) RoundTrip(r *http.Request) (*http.Response, error) {
	return b.Transport.RoundTrip(withAuthorization(r, "Basic "+b.value.Reveal()))
}

func withAuthorization(r *http.Request, value string) *http.Request {
	r = r.Clone(r.Context())
	r.Header.Set("Authorization", value)
	return r
}

// WebTierRefusedError means that a web server does not accept the user name and
// password. The call itself was not sent.
type WebTierRefusedError struct {
	// Challenge names the first scheme that the server offers, or says why it was not asked.
	Challenge error
}

func (e *WebTierRefusedError) Error() string {
	return "the web-tier user name and password were refused: " + e.Challenge.Error()
}

// Is matches tokenendpoint.ErrRefused.
func (*WebTierRefusedError) Is(target error) bool { return target == tokenendpoint.ErrRefused }

// PasswordLogin is a [WebTier] that keeps a wrong password from locking the
// account. Calls carry the password only to a site that has asked for a login
// and then accepted this one in a probe, and probes take turns.
type PasswordLogin struct {
	scheme    WebTier
	anonymous *http.Transport
	turn      chan struct{} // held during a probe with the password
	tries     *Tries

	mu      sync.Mutex
	lockout lockoutGuard
	sites   map[string]site // by origin
}

// site is a server that has accepted the password.
type site struct {
	// probe is where it did. Asking there again tells a changed password from a
	// path that the account may not read, which a visitor could choose.
	probe *url.URL
	// trusted is cleared when a call is refused.
	trusted bool
}

func originOf(u *url.URL) string { return u.Scheme + "://" + strings.ToLower(u.Host) }

// ShareTries has l count its tries with other replicas'. Call it before any request.
func (l *PasswordLogin) ShareTries(tries *Tries) { l.tries = tries }

// RoundTrip sends r, with the login if its site wants one.
func (l *PasswordLogin) RoundTrip(r *http.Request) (*http.Response, error) {
	wanted, err := l.Verify(r.Context(), r.URL)
	if err != nil {
		closeBody(r)
		return nil, err
	}
	if !wanted {
		return l.anonymous.RoundTrip(r)
	}
	resp, err := l.scheme.RoundTrip(r)
	if err == nil && challengeOf(resp) != nil {
		l.tries.suspect(r.Context())
		l.mu.Lock()
		defer l.mu.Unlock()
		l.sites[originOf(r.URL)] = site{probe: l.sites[originOf(r.URL)].probe}
		l.lockout.refusals = max(l.lockout.refusals, 1) // the next probe settles it
	}
	return resp, err
}

// Verify reports whether the site of target wants a login. If it does, the error
// is nil only if it accepts this one. A refusal is a *WebTierRefusedError.
func (l *PasswordLogin) Verify(ctx context.Context, target *url.URL) (wanted bool, err error) {
	s, err := l.lookUp(target)
	if s.trusted || err != nil {
		return true, err
	}
	wait := timing.Begin(ctx, timing.Login)
	defer func() { wait.End(err != nil) }()
	if s.probe == nil {
		answer, err := sendProbe(ctx, l.anonymous, probeURL(target), "")
		if err != nil || answer.challenge() == nil {
			return false, err
		}
	}
	select {
	case l.turn <- struct{}{}:
		defer func() { <-l.turn }()
	case <-ctx.Done():
		return true, context.Cause(ctx)
	}
	if s, err = l.lookUp(target); s.trusted || err != nil {
		return true, err
	}
	if s.probe == nil {
		s.probe = probeURL(target)
	}
	// A refusal must be counted even if the caller has left.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), probeTimeout)
	defer cancel()
	err = l.tries.run(ctx, func() error { return l.tryPassword(ctx, s.probe) })
	if errors.Is(err, errNoTriesLeft) {
		return true, &WebTierRefusedError{err}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lockout.record(err)
	if err == nil {
		l.sites[originOf(target)] = site{probe: s.probe, trusted: true}
	}
	return true, err
}

func (l *PasswordLogin) tryPassword(ctx context.Context, at *url.URL) error {
	answer, err := sendProbe(ctx, l.scheme, at, "")
	if err == nil && answer.challenge() != nil {
		return &WebTierRefusedError{answer.challenge()}
	}
	return err
}

// lookUp returns an error if the site needs a probe and it is too soon for one.
func (l *PasswordLogin) lookUp(target *url.URL) (site, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := l.sites[originOf(target)]
	if s.trusted {
		return s, nil
	}
	return s, l.lockout.check()
}

// CloseIdleConnections closes the connections that carry no call.
func (l *PasswordLogin) CloseIdleConnections() {
	l.scheme.CloseIdleConnections()
	l.anonymous.CloseIdleConnections()
}

// probeURL returns an address that needs the same login as target, and that does
// no work if the request gets through: its service, or else its directory.
func probeURL(target *url.URL) *url.URL {
	dir, _ := path.Split(target.Path)
	if p := arcgis.ParsePath(arcgis.Segments(target.Path)); p.Type != "" {
		dir = arcgis.JoinSegments(p.Service)
	}
	return &url.URL{Scheme: target.Scheme, Host: target.Host, Path: dir}
}

// probeAnswer is a response without its body.
type probeAnswer struct {
	status int
	header http.Header
	// closing is set if the server says that it will close the connection.
	closing bool
}

func (a probeAnswer) challenge() error { return outbound.WebTier(a.status, a.header) }

// maxProbeBody is how much of a probe's answer is read to keep its connection,
// which NTLM needs.
const maxProbeBody = 64 << 10

// sendProbe sends a HEAD request, and then a GET if the server takes no HEAD.
func sendProbe(ctx context.Context, via http.RoundTripper, to *url.URL, authorization string) (probeAnswer, error) {
	answer, err := sendProbeAs(ctx, http.MethodHead, via, to, authorization)
	if answer.status == http.StatusMethodNotAllowed || answer.status == http.StatusNotImplemented {
		return sendProbeAs(ctx, http.MethodGet, via, to, authorization)
	}
	return answer, err
}

func sendProbeAs(ctx context.Context, method string, via http.RoundTripper, to *url.URL, authorization string) (probeAnswer, error) {
	r := &http.Request{Method: method, URL: to, Header: http.Header{}}
	if authorization != "" {
		r.Header.Set("Authorization", authorization)
	}
	resp, err := via.RoundTrip(r.WithContext(untraced{ctx}))
	if err != nil {
		return probeAnswer{}, err
	}
	_, _ = io.CopyN(io.Discard, resp.Body, maxProbeBody) // the status stands, whatever becomes of the body
	return probeAnswer{resp.StatusCode, resp.Header, resp.Close}, resp.Body.Close()
}

// untraced hides a context's values, so that [outbound.Once] does not take a
// probe for the call.
type untraced struct{ context.Context }

func (untraced) Value(any) any { return nil }

func challengeOf(resp *http.Response) error { return outbound.WebTier(resp.StatusCode, resp.Header) }

func closeBody(r *http.Request) {
	if r.Body != nil {
		_ = r.Body.Close() // it is only read
	}
}
