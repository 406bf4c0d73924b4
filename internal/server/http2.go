package server

import (
	"crypto/tls"
	"encoding/binary"
	"net/http"

	"golang.org/x/net/http2"
)

const (
	// http2ConnectionCost adds to connectionCost two more goroutines, and the buffers
	// for a TLS record and a frame.
	http2ConnectionCost = 64 << 10
	// receiveWindow is how much of its requests' bodies a connection may buffer.
	receiveWindow = 256 << 10
	// initialWindow is the part of it that the protocol grants unasked.
	initialWindow = 1<<16 - 1
	// unannounced is how much the server may have consumed without saying so.
	unannounced = 4 << 10

	frameHeaderSize = 9
)

// meterHTTP2 has server speak HTTP/2 through an http2Conn. net/http's own HTTP/2
// shows nobody the decrypted bytes, and encrypted bodies look just like headers.
//
//nolint:staticcheck // what replaces these calls takes no wrapped connection
func meterHTTP2(server *http.Server) error {
	// Go's defaults would let each connection buffer megabytes.
	server.HTTP2 = &http.HTTP2Config{MaxConcurrentStreams: 100, MaxReadFrameSize: 16 << 10, MaxReceiveBufferPerConnection: receiveWindow}
	h2 := new(http2.Server)
	if err := http2.ConfigureServer(server, h2); err != nil {
		return err
	}
	server.TLSNextProto[http2.NextProtoTLS] = func(_ *http.Server, c *tls.Conn, h http.Handler) {
		conn := &http2Conn{Conn: c, meter: newFrameMeter(metered(c))}
		h2.ServeConn(conn, &http2.ServeConnOpts{Context: withConn(server.BaseContext(nil), c), BaseConfig: server, Handler: h})
	}
	return nil
}

// http2Conn shows a frameMeter what passes in each direction.
type http2Conn struct {
	*tls.Conn
	meter *frameMeter
}

func (c *http2Conn) Read(p []byte) (int, error) {
	c.meter.awaitingMore()
	n, err := c.Conn.Read(p)
	if !c.meter.received(p[:n]) {
		return 0, errEvicted
	}
	return n, err
}

func (c *http2Conn) Write(p []byte) (int, error) {
	c.meter.sent(p)
	return c.Conn.Write(p)
}

// frameMeter counts what an HTTP/2 connection holds for no handler: the headers
// that are arriving, and the bodies that wait to be read.
type frameMeter struct {
	conn    *meteredConn
	in, out frameScanner
	// headersEnded is set from the last byte of a request's headers to the next read.
	headersEnded bool
	increment    uint32 // of the WINDOW_UPDATE that is being sent
	// widening is what the first WINDOW_UPDATE adds to the window. It frees nothing.
	widening int64
}

func newFrameMeter(c *meteredConn) *frameMeter {
	c.update(func(h *holding) { *h = holding{http2: true, bodies: -unannounced} })
	// The preface is passed over as if it were the payload of a frame.
	in := frameScanner{left: len(http2.ClientPreface), kind: http2.FrameSettings}
	return &frameMeter{conn: c, in: in, widening: receiveWindow - initialWindow}
}

// awaitingMore notes that the server has dealt with all that it has read.
func (m *frameMeter) awaitingMore() {
	if m.headersEnded {
		m.headersEnded = false
		m.conn.update(func(h *holding) { h.headers = 0 })
	}
}

// received reports whether there is room for p.
func (m *frameMeter) received(p []byte) bool {
	var headers, bodies int64
	m.in.scan(p, func(payload []byte) {
		switch m.in.kind { //nolint:exhaustive // nothing is kept of the others
		case http2.FrameData:
			bodies += int64(len(payload))
		case http2.FrameHeaders, http2.FrameContinuation:
			headers += int64(len(payload))
			m.headersEnded = m.in.left == 0 && m.in.flags.Has(http2.FlagHeadersEndHeaders)
		}
	})
	return headers+bodies == 0 || m.conn.update(func(h *holding) {
		h.headers += headers
		h.bodies += bodies
	})
}

// sent finds the bodies' bytes that were read or discarded: the server returns
// them to the connection's window.
func (m *frameMeter) sent(p []byte) {
	m.out.scan(p, func(payload []byte) {
		if m.out.kind != http2.FrameWindowUpdate || m.out.stream != 0 {
			return
		}
		for _, b := range payload {
			m.increment = m.increment<<8 | uint32(b)
		}
		if m.out.left > 0 {
			return
		}
		freed := int64(m.increment) - m.widening
		m.widening = 0
		m.conn.update(func(h *holding) { h.bodies -= freed })
	})
}

// frameScanner follows the frames in a stream of bytes, however it is cut.
type frameScanner struct {
	header [frameHeaderSize]byte
	filled int // of header

	kind   http2.FrameType
	flags  http2.Flags
	stream uint32
	left   int // of the payload
}

// scan calls visit with each piece of a payload, and at least once for each frame.
func (s *frameScanner) scan(p []byte, visit func(payload []byte)) {
	for len(p) > 0 {
		if s.left == 0 {
			n := copy(s.header[s.filled:], p)
			p = p[n:]
			s.filled = (s.filled + n) % frameHeaderSize
			if s.filled > 0 {
				return
			}
			s.left = int(binary.BigEndian.Uint32(s.header[:]) >> 8)
			s.kind, s.flags = http2.FrameType(s.header[3]), http2.Flags(s.header[4])
			s.stream = binary.BigEndian.Uint32(s.header[5:])
		}
		n := min(s.left, len(p))
		s.left -= n
		visit(p[:n])
		p = p[n:]
	}
}
