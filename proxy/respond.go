package proxy

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
)

// secrets returns the tokens to keep out of this exchange's response.
func (x *exchange) secrets() *scrub.Set {
	if x.redacted != nil {
		return x.redacted
	}
	return x.proxy.secrets.Set()
}

// redactToken adds a user's token to the secrets. No other visitor's answer could hold
// it, so it stays out of the registry that every response is checked against.
func (x *exchange) redactToken(token secret.Value) {
	const shortest = 16 // anything shorter is no token, and would mask ordinary text
	if x.backend.login.Own && x.op.Service == "StreamServer" {
		return // the description hands the visitor's token back, to open the socket with
	}
	if x.backend.login.Personal() && len(token.Reveal()) >= shortest {
		x.redacted = x.secrets().With(token.Reveal())
	}
}

// respond relays an answer to the visitor, and closes it.
func (x *exchange) respond(a *upstreamResponse) error {
	if isRedirect(a) {
		var err error
		if a, err = x.redirect(a); a == nil {
			return err
		}
	}
	defer a.close()
	if a.failure.Kind == arcgis.Denied {
		return upstreamDenied(a)
	}
	x.bindJob(a)
	if err := x.conceal(a); err != nil {
		return err
	}
	isDocument, err := x.isDocument(a)
	if err != nil {
		return err
	}
	if err := x.holdAnswer(a, isDocument); err != nil {
		return err
	}
	switch {
	case isDocument:
		return x.relayDocument(a)
	case a.gzip == nil:
		return x.relayPlain(a)
	}
	return x.relayGzip(a)
}

// upstreamDenied replaces ArcGIS's own 403, which would open the Maps SDK's
// sign-in dialog.
func upstreamDenied(a *upstreamResponse) error {
	return refusal.New(refusal.UpstreamDenied, "ArcGIS does not permit this for the login in use.").
		Because(fmt.Errorf("the upstream answered 403 with HTTP status %d", a.StatusCode))
}

// relayPlain streams a body that arrived uncompressed. Masking keeps its length.
func (x *exchange) relayPlain(a *upstreamResponse) error {
	x.relayHeaders(a.Header)
	h := x.conn.Header()
	switch {
	case a.part != nil:
		x.conn.WriteHeader(a.part.describe(h))
		return x.scrubInto(a.part.trim(x.conn), a.plain)
	case a.StatusCode == http.StatusNotModified && strings.Contains(x.header.Get("If-None-Match"), editionMark):
		x.proxy.documents.mark(h)
	case a.StatusCode == http.StatusRequestedRangeNotSatisfiable:
		var total int64
		if _, err := fmt.Sscanf(a.Header.Get("Content-Range"), "bytes */%d", &total); err == nil {
			h.Set("Content-Range", fmt.Sprintf("bytes */%d", total))
		}
	}
	// The length in an answer to HEAD is not that of a GET which is inflated or rewritten.
	if a.ContentLength >= 0 && (a.hasBody() || a.Header["Content-Encoding"] == nil && !isRewritten(x.op)) {
		h["Content-Length"] = []string{strconv.FormatInt(a.ContentLength, 10)}
	}
	x.conn.WriteHeader(a.StatusCode)
	return x.relayBody(a)
}

// A long body moves in fewer system calls through a wide buffer, while there are
// few enough calls in flight to afford one.
const wideBuffer, wideBufferCalls = 256 << 10, 64

var wideBuffers = sync.Pool{New: func() any { return new([wideBuffer]byte) }}

func (x *exchange) relayBody(a *upstreamResponse) (err error) {
	var matches int
	switch {
	case a.short:
		body, _ := a.plain.Peek(a.plain.Buffered())
		matches = x.secrets().Mask(body)
		_, err = x.conn.Write(body)
	case a.ContentLength >= wideBuffer && x.proxy.capacity.Calls.Load() <= wideBufferCalls && x.conn.memory.Borrow(wideBuffer):
		buf := wideBuffers.Get().(*[wideBuffer]byte)
		defer wideBuffers.Put(buf)
		_, matches, err = x.secrets().CopyBuffer(x.conn, a.plain, buf[:])
	default:
		return x.scrubInto(x.conn, a.plain)
	}
	x.record.Scrubbed += matches
	return err
}

// relayGzip relays a body that arrived compressed.
func (x *exchange) relayGzip(a *upstreamResponse) error {
	clean, err := a.cleanGzip(x.secrets())
	if err != nil {
		return err
	}
	x.relayHeaders(a.Header)
	if clean == nil || !acceptsGzip(x.header) {
		if clean != nil {
			a.restart()
		}
		return x.relayInflated(a.StatusCode, a.plain)
	}
	h := x.conn.Header()
	h["Content-Encoding"], h["Content-Length"] = []string{"gzip"}, []string{strconv.Itoa(len(clean))}
	x.conn.WriteHeader(a.StatusCode)
	_, err = x.conn.Write(clean)
	return err
}

func (x *exchange) scrubInto(dst io.Writer, src io.Reader) error {
	_, matches, err := x.secrets().Copy(dst, src)
	x.record.Scrubbed += matches
	return err
}
