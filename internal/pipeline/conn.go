package pipeline

import (
	"errors"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/capacity"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/relay"
)

// clientConn is the visitor's end of one request. It is the ResponseWriter and
// the body's reader, so that it sees what passes and can time out a stall.
type clientConn struct {
	w http.ResponseWriter
	// in is the request as it arrived. Its path, query and body count only as
	// parsed into the call.
	in       *http.Request
	patience time.Duration // with a body that makes no progress
	// memory and disk are what the request holds of the proxy's capacity.
	memory, disk capacity.Account

	status int   // 0 until the response begins
	sent   int64 // bytes of its body

	bodyPending  bool // the request has a body that is not read to its end
	readTimedOut bool
	writeFailed  bool
}

// newClientConn opens the request's accounts as a stranger's.
func newClientConn(w http.ResponseWriter, r *http.Request, patience time.Duration, memory, disk *capacity.Pool) *clientConn {
	c := &clientConn{w: w, in: r, patience: patience, bodyPending: r.ContentLength != 0}
	evict := func() { _ = http.NewResponseController(w).SetReadDeadline(time.Unix(1, 0)) }
	c.memory.Open(memory, evict)
	c.disk.Open(disk, evict)
	if c.bodyPending {
		c.extendRead() // net/http drains a body that goes unread, and must not wait for ever
	}
	return c
}

func (c *clientConn) evicted() bool { return c.memory.Evicted() || c.disk.Evicted() }

// rawTarget returns the path and query as they came off the wire. URL.Path has
// been decoded, which hides the difference between "/" and "%2F".
func (c *clientConn) rawTarget() (path, query string) {
	r := c.in
	if !strings.HasPrefix(r.RequestURI, "/") {
		// The absolute form. Its host, like the Host header, steers nothing.
		return r.URL.EscapedPath(), r.URL.RawQuery
	}
	path, query, _ = strings.Cut(r.RequestURI, "?")
	return path, query
}

// left reports whether nobody is waiting for the response. A read that
// times out also cancels the request's context, but that visitor is still there.
func (c *clientConn) left() bool {
	return c.writeFailed || c.in.Context().Err() != nil && !c.readTimedOut
}

func (c *clientConn) Header() http.Header { return c.w.Header() }

func (c *clientConn) WriteHeader(status int) {
	c.status = status
	if c.bodyPending && c.in.ProtoMajor == 1 {
		// To keep the connection, net/http would hold the answer back until it had
		// drained the body, and a slow visitor would never learn why it was refused.
		c.Header().Set("Connection", "close")
	}
	c.extendWrite()
	c.w.WriteHeader(status)
}

func (c *clientConn) Write(b []byte) (int, error) {
	// In pieces, so that the deadline measures progress and not size.
	const piece = relay.WideBuffer
	if c.status == 0 {
		c.WriteHeader(http.StatusOK)
	}
	written := 0
	for written < len(b) {
		if c.sent > 0 {
			c.extendWrite()
		}
		n, err := c.w.Write(b[written:min(written+piece, len(b))])
		written += n
		c.sent += int64(n)
		if err != nil {
			c.writeFailed = true
			return written, err
		}
	}
	return written, nil
}

// Unwrap serves http.ResponseController.
func (c *clientConn) Unwrap() http.ResponseWriter { return c.w }

func (c *clientConn) extendWrite() {
	// Only a connection that is already closed refuses a deadline.
	_ = http.NewResponseController(c.w).SetWriteDeadline(time.Now().Add(c.patience))
}

func (c *clientConn) extendRead() {
	_ = http.NewResponseController(c.w).SetReadDeadline(time.Now().Add(c.patience))
}

// Read reads the request's body, for as long as it keeps arriving.
func (c *clientConn) Read(p []byte) (int, error) {
	c.extendRead()
	if c.evicted() { // which the new deadline would hide
		return 0, refusal.Busy()
	}
	n, err := c.in.Body.Read(p)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		c.readTimedOut = true
	case errors.Is(err, io.EOF):
		c.bodyPending = false
		// Left in place, the deadline would cancel a long wait for the upstream.
		_ = http.NewResponseController(c.w).SetReadDeadline(time.Time{})
	}
	return n, err
}

const jsonType = "application/json; charset=utf-8"

// answer sends a text of the proxy's own, and ends the steps.
func (c *clientConn) answer(contentType, text string) error {
	h := c.Header()
	h.Set("Content-Type", contentType)
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	_, err := io.WriteString(c, text) //nolint:gosec // it is JSON, JSONP or plain text, and never sniffed
	return answered(err)
}

// setCacheStatus writes the header of RFC 9211.
func (c *clientConn) setCacheStatus(parameters string) {
	c.Header()["Cache-Status"] = []string{"arcgis-proxy; " + parameters}
}
