// Package wsrelay relays a WebSocket between a visitor and a stream service.
//
// It ends both sockets itself and passes whole messages, so that no frame
// boundary or compression can carry a token past the scrubber.
package wsrelay

import (
	"context"
	"encoding/base64"
	"errors"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/coder/websocket"
	"golang.org/x/net/http/httpguts"
	"golang.org/x/sync/errgroup"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
)

const (
	// A visitor sends only filters. The service sends features.
	maxFromVisitor = 64 << 10
	maxFromService = 4 << 20

	recheckEvery = time.Second
	// pingEvery keeps load balancers from closing a quiet stream, and finds
	// visitors who have vanished.
	pingEvery = 25 * time.Second
)

// ErrOutdated is how Recheck tells the visitor to connect again.
var ErrOutdated = errors.New("the socket was opened under settings that have changed")

// Config describes one subscription.
type Config struct {
	// URL is the service's socket, with its token.
	URL       string
	Header    http.Header
	Transport http.RoundTripper
	// Secrets are masked in messages and errors. They must include that token.
	Secrets                   *scrub.Set
	DialTimeout, StallTimeout time.Duration
	// Memory is charged for each message while it is in hand.
	Memory Memory
	// FixedFilter ends the subscription if the visitor sends a message.
	FixedFilter bool
	// Recheck is called every second. An error ends the subscription.
	Recheck func() error
	// Closing is closed when the server shuts down.
	Closing <-chan struct{}
}

// Memory is an account of bytes held.
type Memory interface {
	// Take reports whether n more bytes may be held.
	Take(n int64) bool
	Give(n int64)
}

// IsHandshake reports whether r opens a WebSocket. It checks all that the library
// does, which would refuse in plain text, and after the service had been dialled.
func IsHandshake(r *http.Request) bool {
	key, err := base64.StdEncoding.DecodeString(strings.Join(r.Header["Sec-Websocket-Key"], ","))
	return r.Method == http.MethodGet && r.ProtoAtLeast(1, 1) &&
		err == nil && len(key) == 16 && r.Header.Get("Sec-Websocket-Version") == "13" &&
		strings.EqualFold(strings.Join(r.Header["Upgrade"], ","), "websocket") &&
		httpguts.HeaderValuesContainsToken(r.Header["Connection"], "upgrade")
}

// Relay serves the handshake in r, whose origin the caller has checked, until
// either side closes. It returns the number of tokens masked. An error means
// that nothing has been written.
func Relay(w http.ResponseWriter, r *http.Request, cfg Config) (scrubbed int, _ error) {
	service, err := dial(r.Context(), cfg)
	if err != nil {
		return 0, err
	}
	defer func() { _ = service.CloseNow() }()
	visitor, err := websocket.Accept(visitorWriter{w}, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
	if err != nil {
		return 0, nil // Accept has answered
	}
	defer func() { _ = visitor.CloseNow() }()
	service.SetReadLimit(maxFromService)
	visitor.SetReadLimit(maxFromVisitor)

	// Each task closes what the others wait on, so none needs cancelling, which
	// would drop a socket before its close frame is sent.
	ctx := context.WithoutCancel(r.Context())
	tasks, ended := errgroup.WithContext(ctx)
	tasks.Go(func() error {
		return pump(ctx, visitor, service, cfg, func(m []byte) { scrubbed += cfg.Secrets.Mask(m) })
	})
	tasks.Go(func() error {
		if cfg.FixedFilter {
			return refuseMessages(ctx, service, visitor)
		}
		return pump(ctx, service, visitor, cfg, func([]byte) {})
	})
	tasks.Go(func() error { return watch(ended, visitor, cfg) })
	tasks.Go(func() error { return ping(ended, visitor, cfg.StallTimeout) })
	_ = tasks.Wait() // however a stream ends, its visitor has been told
	return scrubbed, nil
}

func dial(ctx context.Context, cfg Config) (*websocket.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, cfg.DialTimeout)
	defer cancel()
	client := &http.Client{
		Transport:     serviceTransport{cfg.Transport},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	conn, _, err := websocket.Dial(ctx, cfg.URL, &websocket.DialOptions{HTTPClient: client, HTTPHeader: cfg.Header}) //nolint:bodyclose // Dial closes it
	if err == nil {
		return conn, nil
	}
	// The message quotes the URL, with the token and the visitor's filter.
	address, _, _ := strings.Cut(cfg.URL, "?")
	cause := cfg.Secrets.Redact(strings.ReplaceAll(err.Error(), cfg.URL, address))
	if failure, ok := errors.AsType[net.Error](err); ok && failure.Timeout() {
		return nil, refusal.New(refusal.UpstreamTimeout, "The stream service did not answer in time.").Because(errors.New(cause))
	}
	return nil, refusal.New(refusal.UpstreamDown, "The stream service refused the connection.").Because(errors.New(cause))
}

// pump copies messages until a socket fails, and then closes both.
func pump(ctx context.Context, to, from *websocket.Conn, cfg Config, inspect func([]byte)) error {
	held := &meter{memory: cfg.Memory}
	defer held.release()
	for {
		kind, message, err := held.read(ctx, from)
		if errors.Is(err, errNoRoom) {
			_ = to.Close(websocket.StatusTryAgainLater, string(refusal.Overloaded))
			_ = from.Close(websocket.StatusTryAgainLater, string(refusal.Overloaded))
			return err
		} else if err != nil {
			status := websocket.StatusGoingAway
			if websocket.CloseStatus(err) == websocket.StatusNormalClosure {
				status = websocket.StatusNormalClosure
			}
			_ = to.Close(status, "") // the peer's reason could quote a token
			return err
		}
		inspect(message)
		limited, cancel := context.WithTimeout(ctx, cfg.StallTimeout)
		err = to.Write(limited, kind, message)
		cancel()
		held.release()
		if err != nil {
			_ = from.Close(websocket.StatusGoingAway, "")
			return err
		}
	}
}

// refuseMessages closes both sockets when the visitor speaks or leaves.
func refuseMessages(ctx context.Context, service, visitor *websocket.Conn) error {
	_, _, err := visitor.Reader(ctx)
	if err == nil {
		_ = visitor.Close(websocket.StatusPolicyViolation, string(refusal.ParamDenied))
		err = errors.New("the visitor sent a filter")
	}
	_ = service.Close(websocket.StatusNormalClosure, "")
	return err
}

// watch closes the visitor's socket when it may no longer stay open.
func watch(ctx context.Context, visitor *websocket.Conn, cfg Config) error {
	recheck := time.NewTicker(recheckEvery)
	defer recheck.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-cfg.Closing:
			return visitor.Close(websocket.StatusServiceRestart, "")
		case <-recheck.C:
			if err := cfg.Recheck(); errors.Is(err, ErrOutdated) {
				return visitor.Close(websocket.StatusServiceRestart, "")
			} else if err != nil {
				return visitor.Close(websocket.StatusPolicyViolation, string(refusal.From(err).Reason))
			}
		}
	}
}

// ping drops a visitor who does not answer. It is apart from watch, which a
// visitor must not be able to hold up by keeping silent.
func ping(ctx context.Context, visitor *websocket.Conn, patience time.Duration) error {
	due := time.NewTicker(pingEvery)
	defer due.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-due.C:
		}
		limited, cancel := context.WithTimeout(ctx, patience)
		err := visitor.Ping(limited)
		cancel()
		// A ping also fails after five seconds behind a message, whose own
		// deadline then decides.
		if err != nil && errors.Is(limited.Err(), context.DeadlineExceeded) {
			return visitor.CloseNow()
		}
	}
}
