package server

import (
	"net"
	"net/http"
	"sync"
)

// net/http sends an answer's headers with as much of its body as fills its buffer, and
// then the rest. Over plain HTTP/1, one system call and one wake-up of the visitor will do.

var firstParts = sync.Pool{New: func() any { return new([busyRead]byte) }}

// A gatheringWriter has each long write of a body reach the connection whole.
type gatheringWriter struct {
	http.ResponseWriter
	conn *meteredConn
}

// gathering returns the writer for a request's answer. Under TLS or HTTP/2, other
// goroutines write to the connection too.
func gathering(w http.ResponseWriter, r *http.Request, conn *meteredConn) http.ResponseWriter {
	if r.TLS != nil || r.ProtoMajor != 1 || r.Header["Upgrade"] != nil {
		return w
	}
	return &gatheringWriter{w, conn}
}

// Unwrap serves http.ResponseController.
func (w *gatheringWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w *gatheringWriter) Write(p []byte) (int, error) {
	if len(p) <= 2*busyRead {
		return w.ResponseWriter.Write(p)
	}
	room := firstParts.Get().(*[busyRead]byte)
	defer firstParts.Put(room)
	w.conn.held = room[:0]
	n, err := w.ResponseWriter.Write(p)
	left := w.conn.held
	w.conn.held = nil
	if len(left) > 0 && err == nil {
		_, err = w.conn.Write(left)
	}
	return n, err
}

func (c *meteredConn) Write(p []byte) (int, error) {
	switch held := c.held; {
	case held == nil:
		return c.TCPConn.Write(p)
	case len(held)+len(p) <= cap(held):
		c.held = append(c.held, p...)
		return len(p), nil
	default:
		c.held = held[:0]
		parts := net.Buffers{held, p}
		n, err := parts.WriteTo(c.TCPConn)
		return max(0, int(n)-len(held)), err
	}
}
