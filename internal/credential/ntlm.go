package credential

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/Azure/go-ntlmssp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

const (
	// maxNTLMConnections bounds one credential's connections to one server.
	// Further calls wait for one.
	maxNTLMConnections = 128
	// distrustFor is how long every call logs in afresh, once a server has
	// refused one. IIS can be set to forget a login after each call.
	distrustFor = time.Minute
	// maxHandshakes bounds one call's tries at a connection that outlasts the probe.
	maxHandshakes = 8
)

// ErrLoginLapsed means that the web server turned a call away because it had
// forgotten the connection's login, and that the body cannot be read again.
// ArcGIS did not get the call, and another try will log in first.
var ErrLoginLapsed = errors.New("the web server forgot the connection's NTLM login")

var errHandshakeLost = errors.New("the connection closed during the NTLM handshake")

// ntlm is a transport for NTLM, which logs in a connection and not a request. So
// each call has a connection to itself, from the handshake to the end of its
// answer. The library's own round tripper shares connections and buffers bodies.
type ntlm struct {
	dialer   *http.Transport
	username string
	password secret.Value
	pools    sync.Map // of *ntlmPool, by origin
}

func (n *ntlm) RoundTrip(r *http.Request) (*http.Response, error) {
	resp, err := n.send(r)
	if !errors.Is(err, ErrLoginLapsed) || r.Body != nil && r.GetBody == nil {
		return resp, err
	}
	if r.Body != nil {
		r = r.Clone(r.Context())
		if r.Body, err = r.GetBody(); err != nil {
			return nil, err
		}
	}
	return n.send(r)
}

func (n *ntlm) send(r *http.Request) (*http.Response, error) {
	pool := n.poolFor(r.URL)
	conn, err := pool.take(r.Context())
	if err != nil {
		closeBody(r)
		return nil, err
	}
	reused := conn.loggedIn && pool.remembersLogins()
	if !reused {
		authorization, err := n.handshake(r.Context(), conn, r.URL)
		if err != nil {
			closeBody(r)
			pool.put(conn)
			return nil, err
		}
		if authorization != "" {
			r = withAuthorization(r, authorization)
		}
	}
	resp, err := conn.RoundTrip(r)
	switch {
	case err != nil:
		conn.close()
		pool.put(conn)
		return nil, err
	case resp.StatusCode == http.StatusSwitchingProtocols:
		conn.ClientConn = nil // the caller owns it now
		pool.put(conn)
		return resp, nil
	}
	refused := challengeOf(resp) != nil
	conn.loggedIn = !refused && (reused || r.Header.Get("Authorization") != "")
	resp.Body = &pooledBody{resp.Body, sync.OnceFunc(func() { pool.put(conn) })}
	if refused {
		pool.distrust() // the other connections' logins no longer prove the password
	}
	if refused && reused {
		_ = resp.Body.Close() // an error page
		return nil, ErrLoginLapsed
	}
	return resp, nil
}

// handshake gets the server's challenge with a probe, and returns the answer,
// which the next request on conn must carry. So the call is sent once. The answer
// is empty if the server gives no challenge.
//
// net/http drops a sound connection if its writer is not scheduled within 50 ms of
// the answer, as happens on a busy machine. Neither the password nor the call has
// been sent by then, so the handshake starts again.
func (n *ntlm) handshake(ctx context.Context, conn *ntlmConn, target *url.URL) (authorization string, err error) {
	for range maxHandshakes {
		authorization, err = n.tryHandshake(ctx, conn, target)
		if !errors.Is(err, errHandshakeLost) {
			break
		}
	}
	return authorization, err
}

func (n *ntlm) tryHandshake(ctx context.Context, conn *ntlmConn, target *url.URL) (authorization string, _ error) {
	hello, err := ntlmssp.NewNegotiateMessage("", "")
	if err != nil {
		return "", err
	}
	conn.close() // Apache fails a second login on one connection
	conn.loggedIn = false
	for _, scheme := range []string{"NTLM", "Negotiate"} {
		answer, err := sendProbe(ctx, redialer{n, conn}, probeURL(target), scheme+" "+base64.StdEncoding.EncodeToString(hello))
		if err != nil {
			return "", err
		}
		if answer.status != http.StatusUnauthorized {
			break
		}
		challenge := challengeData(answer.header, scheme)
		switch {
		case challenge == nil:
			continue
		case answer.closing:
			return "", errors.New("the web server closed the connection during the NTLM handshake; turn on its keep-alive")
		case !conn.ready():
			return "", errHandshakeLost
		}
		message, err := ntlmssp.NewAuthenticateMessage(challenge, n.username, n.password.Reveal(), nil)
		if err != nil {
			return "", errors.New("the web server's challenge is not one of NTLMv2") // err may quote it
		}
		return scheme + " " + base64.StdEncoding.EncodeToString(message), nil
	}
	return "", n.connect(ctx, conn, target)
}

// redialer sends on conn, and dials it first if need be: a server that refuses HEAD
// may close the connection too.
type redialer struct {
	ntlm *ntlm
	conn *ntlmConn
}

func (d redialer) RoundTrip(r *http.Request) (*http.Response, error) {
	if err := d.ntlm.connect(r.Context(), d.conn, r.URL); err != nil {
		return nil, err
	}
	return d.conn.RoundTrip(r)
}

// connect dials, unless conn is ready for a request.
func (n *ntlm) connect(ctx context.Context, conn *ntlmConn, target *url.URL) (err error) {
	if conn.ready() {
		return nil
	}
	conn.close()
	port := "443"
	if target.Scheme == "http" {
		port = "80"
	}
	address := net.JoinHostPort(target.Hostname(), cmp.Or(target.Port(), port))
	if conn.ClientConn, err = n.dialer.NewClientConn(untraced{ctx}, target.Scheme, address); err != nil {
		return fmt.Errorf("connecting for NTLM: %w", err)
	}
	return nil
}

// challengeData returns what follows scheme in WWW-Authenticate, decoded, or nil.
func challengeData(header http.Header, scheme string) []byte {
	for challenge := range strings.SplitSeq(strings.Join(header["Www-Authenticate"], ","), ",") {
		name, text, _ := strings.Cut(strings.TrimSpace(challenge), " ")
		if data, err := base64.StdEncoding.DecodeString(strings.TrimSpace(text)); err == nil && len(data) > 0 && strings.EqualFold(name, scheme) {
			return data
		}
	}
	return nil
}

func (n *ntlm) poolFor(target *url.URL) *ntlmPool {
	pool, _ := n.pools.LoadOrStore(originOf(target), &ntlmPool{
		inUse: make(chan struct{}, maxNTLMConnections), idleTimeout: n.dialer.IdleConnTimeout,
	})
	return pool.(*ntlmPool)
}

func (n *ntlm) CloseIdleConnections() {
	for _, pool := range n.pools.Range {
		pool.(*ntlmPool).closeIdle()
	}
}

// pooledBody gives its connection back when it is closed.
type pooledBody struct {
	io.ReadCloser
	release func()
}

func (b *pooledBody) Close() error {
	defer b.release()
	return b.ReadCloser.Close()
}
