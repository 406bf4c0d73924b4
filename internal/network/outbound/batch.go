package outbound

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"runtime"
	"sync"
	"sync/atomic"
)

// maxBatch is how much may wait to be sent before a write blocks.
const maxBatch = 32 << 10

// A batchedConn sends the writes of many HTTP/2 streams in one system call, which
// would otherwise be a tenth of what a small call costs.
//
// A write that fails is reported by the next. The streams that were in it fail when
// the connection's reader does, as they would had the bytes been lost on the way.
type batchedConn struct {
	net.Conn
	// batching is set for HTTP/2. HTTP/1 has nothing to batch, and needs its errors at once.
	batching atomic.Bool

	mu             sync.Mutex
	taken          sync.Cond // pending has been emptied, or err set
	pending, spare []byte
	sending        bool
	err            error
}

// batchHTTP2 has a transport, whose HTTP/2 is configured, use batchedConn.
func batchHTTP2(transport *http.Transport) {
	dial, upgrade := transport.DialContext, transport.TLSNextProto["h2"]
	transport.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return newBatchedConn(conn), nil
	}
	transport.TLSNextProto["h2"] = func(authority string, secure *tls.Conn) http.RoundTripper {
		if conn, ok := secure.NetConn().(*batchedConn); ok {
			conn.batching.Store(true)
		}
		return upgrade(authority, secure)
	}
}

func newBatchedConn(conn net.Conn) *batchedConn {
	c := &batchedConn{Conn: conn}
	c.taken.L = &c.mu
	return c
}

func (c *batchedConn) Write(p []byte) (int, error) {
	if !c.batching.Load() {
		return c.Conn.Write(p)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.pending) >= maxBatch && c.err == nil {
		c.taken.Wait()
	}
	if c.err != nil {
		return 0, c.err
	}
	c.pending = append(c.pending, p...)
	if !c.sending {
		c.sending = true
		go c.send()
	}
	return len(p), nil
}

func (c *batchedConn) send() {
	runtime.Gosched() // the calls that are ready to run join this batch
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.pending) > 0 && c.err == nil {
		batch := c.pending
		c.pending = c.spare[:0]
		c.taken.Broadcast()
		c.mu.Unlock()
		_, err := c.Conn.Write(batch)
		c.mu.Lock()
		c.spare, c.err = batch, err
	}
	c.sending = false
	c.taken.Broadcast()
}
