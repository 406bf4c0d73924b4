package server

import (
	"context"
	"crypto/tls"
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

var errEvicted = errors.New("the connection was closed to make room")

// meteredListener counts connections against limits.memory for as long as no
// handler does: while they are idle, and while their headers arrive.
type meteredListener struct {
	*net.TCPListener
	memory   *capacity.Pool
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
	c := &meteredConn{TCPConn: tcp}
	c.account.Open(l.memory, func() { _ = tcp.Close() })
	c.account.Take(connectionCost) // failing closes it, which net/http then finds
	return c, nil
}

type meteredConn struct {
	*net.TCPConn
	account capacity.Account
	// received counts every byte read.
	received atomic.Int64

	mu       sync.Mutex
	handlers int
	closed   bool
}

func (c *meteredConn) Read(p []byte) (int, error) {
	n, err := c.TCPConn.Read(p)
	c.received.Add(int64(n))
	if n >= busyRead {
		// Go lets a goroutine run for 10 ms. Behind a few hundred callers that never
		// run out of bytes, a small request would wait seconds for each turn.
		runtime.Gosched()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if n > 0 && c.handlers == 0 && !c.closed && !c.account.Take(headerWeight*int64(n)) {
		return 0, &net.OpError{Op: "read", Err: errEvicted} // to which net/http sends no answer
	}
	return n, err
}

func (c *meteredConn) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	c.account.Close()
	return c.TCPConn.Close()
}

// serving notes that a handler starts (1) or ends (-1) on the connection.
func (c *meteredConn) serving(change int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.handlers += change
	if c.handlers > 0 {
		c.account.Close()
	} else if !c.closed {
		c.account.Take(connectionCost)
	}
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
	if secure, ok := c.(*tls.Conn); ok {
		c = secure.NetConn()
	}
	return context.WithValue(ctx, connKey{}, c)
}
