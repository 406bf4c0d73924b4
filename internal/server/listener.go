package server

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/arcgis-proxy/arcgis-proxy/internal/capacity"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

const (
	// connectionCost is about what a waiting connection holds: its goroutine and
	// its buffers.
	connectionCost = 32 << 10
	// headerWeight is the most memory that net/http makes of one byte of headers,
	// as it does of very many short ones.
	headerWeight = 32
	// busyRead is a read that leaves more to come: net/http's buffer is this size.
	busyRead      = 4 << 10
	acceptsInTurn = 64
)

// errEvicted is a failed read, to which net/http sends no answer.
var errEvicted = &net.OpError{Op: "read", Err: errors.New("the connection was closed to make room")}

// meteredListener counts connections against limits.memory for what no handler
// counts: while they are idle, while headers arrive, and while HTTP/2 buffers a body.
type meteredListener struct {
	*net.TCPListener
	memory   *capacity.Pool
	evicted  func() // counts a connection that was closed to make room
	accepted int
}

func (l *meteredListener) Accept() (net.Conn, error) {
	// In one turn, a flood could evict a new connection before it was ever read.
	l.accepted++
	if l.accepted%acceptsInTurn == 0 {
		runtime.Gosched()
	}
	tcp, err := l.AcceptTCP()
	if err != nil {
		return nil, err
	}
	c := &meteredConn{TCPConn: tcp, evicted: l.evicted}
	c.account.Open(l.memory, func() { _ = tcp.Close() })
	c.update(func(*holding) {}) // failing closes it, which net/http then finds
	return c, nil
}

type meteredConn struct {
	*net.TCPConn
	account capacity.Account
	// received counts every byte read.
	received atomic.Int64

	evicted func()
	// held is not nil while a gatheringWriter writes, and has what is yet to be sent.
	held []byte

	mu      sync.Mutex
	holding holding
	counted int64 // in account
	closed  bool
}

// holding is what decides a connection's size.
type holding struct {
	http2    bool
	handlers int
	// answered is set from the end of a handler until the connection is idle. What
	// HTTP/1 reads in that time is the rest of a body, which it discards.
	answered bool
	// headers and bodies are bytes that have arrived, and that no handler has yet.
	headers, bodies int64
}

func (h holding) size() int64 {
	buffers := headerWeight*h.headers + max(0, h.bodies)
	switch {
	case h.handlers > 0: // a call's cost includes its connection
		return buffers
	case h.http2:
		return buffers + http2ConnectionCost
	}
	return buffers + connectionCost
}

// update changes what the connection holds, and reports whether there is room.
func (c *meteredConn) update(change func(*holding)) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	change(&c.holding)
	if c.closed {
		return true
	}
	more := c.holding.size() - c.counted
	c.counted += more
	if more < 0 {
		c.account.Give(-more)
	}
	return more <= 0 || c.account.Take(more)
}

func (c *meteredConn) Read(p []byte) (int, error) {
	n, err := c.TCPConn.Read(p)
	c.received.Add(int64(n))
	if n >= busyRead {
		// Go lets a goroutine run for 10 ms. Behind a few hundred callers that never
		// run out of bytes, a small request would wait seconds for each turn.
		runtime.Gosched()
	}
	fits := c.update(func(h *holding) {
		if !h.http2 && h.handlers == 0 && !h.answered {
			h.headers += int64(n)
		}
	})
	if !fits {
		return 0, errEvicted
	}
	return n, err
}

func (c *meteredConn) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.closed && c.account.Evicted() {
		c.evicted()
	}
	c.closed = true
	c.account.Close()
	return c.TCPConn.Close()
}

// serving notes that a handler starts (1) or ends (-1) on the connection.
func (c *meteredConn) serving(change int) {
	c.update(func(h *holding) {
		h.handlers += change
		h.answered = change < 0
		if !h.http2 { // whose headers may be another request's
			h.headers = 0
		}
	})
}

// maxFraming is how many bytes a body's chunks may add to it, beside a sixteenth
// of its size. Each chunk costs CPU, however little it holds.
const maxFraming = 2 << 20

// boundChunks returns r, with a body that fails if it comes in very small chunks.
func (c *meteredConn) boundChunks(r *http.Request) *http.Request {
	if len(r.TransferEncoding) == 0 {
		return r
	}
	bounded := *r // net/http looks at the type of its own request's body
	bounded.Body = &chunkedBody{ReadCloser: r.Body, conn: c, allowed: c.received.Load() + maxFraming}
	return &bounded
}

type chunkedBody struct {
	io.ReadCloser
	conn    *meteredConn
	allowed int64 // of conn.received
}

func (b *chunkedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	b.allowed += int64(n + n/16)
	if b.conn.received.Load() > b.allowed {
		return 0, refusal.New(refusal.Malformed, "The body comes in very small chunks. Send larger ones, or a Content-Length.")
	}
	return n, err
}

type connKey struct{}

// withConn lets a handler find its meteredConn.
func withConn(ctx context.Context, c net.Conn) context.Context {
	return context.WithValue(ctx, connKey{}, metered(c))
}

// metered returns the connection beneath any TLS.
func metered(c net.Conn) *meteredConn {
	if secure, ok := c.(interface{ NetConn() net.Conn }); ok {
		c = secure.NetConn()
	}
	return c.(*meteredConn)
}

// noteIdle is a ConnState hook.
func noteIdle(c net.Conn, state http.ConnState) {
	if state == http.StateIdle {
		metered(c).update(func(h *holding) { h.answered = false })
	}
}
