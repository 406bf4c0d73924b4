package relay

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// What relaying counts against limits.memory, beside the answer's own buffers.
// These are estimates.
const documentCost, deflaterCost = 160 << 10, 1 << 20

// WideBuffer moves a long body in fewer system calls.
const WideBuffer = 256 << 10

var (
	wideBuffers = sync.Pool{New: func() any { return new([WideBuffer]byte) }}
	deflaters   = sync.Pool{New: func() any {
		w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
		return w
	}}
)

// A reply is one answer on its way to a visitor.
type reply struct {
	*Relay
	Options
	w      http.ResponseWriter
	scope  *upstream.Scope
	answer *upstream.Response
}

// Respond writes an answer to w. After an error, w has either nothing or a part.
func (r *Relay) Respond(w http.ResponseWriter, s *upstream.Scope, a *upstream.Response, o Options) error {
	p := &reply{Relay: r, Options: o, w: w, scope: s, answer: a}
	isDocument, err := p.isDocument()
	if err != nil {
		return err
	}
	takesGzip := request.AcceptsGzip(o.In.Header)
	if err := p.reserve(isDocument, takesGzip); err != nil {
		return err
	}
	if isDocument {
		return p.writeDocument()
	}
	whole, err := a.Whole(takesGzip)
	if err != nil {
		return err
	}
	p.copyHeaders()
	switch {
	case !a.Compressed:
		return p.writePlain(whole)
	case whole == nil:
		return p.writeInflated(a.Body())
	}
	h := w.Header()
	h["Content-Encoding"], h["Content-Length"] = []string{"gzip"}, []string{strconv.Itoa(len(whole))}
	w.WriteHeader(a.Status)
	_, err = w.Write(whole)
	return err
}

// reserve accounts for the buffers that a long answer passes through.
func (p *reply) reserve(isDocument, takesGzip bool) error {
	n := p.answer.BufferCost(!isDocument && (takesGzip || !p.answer.Compressed))
	if n == 0 {
		return nil
	}
	if isDocument {
		n += documentCost
	}
	if p.Op.Class == arcgis.Read || p.Op.Is(arcgis.Repeatable) {
		return p.scope.Reserve(n)
	}
	if !p.scope.Memory.Insist(n) { // a 503 would invite the client to do it again
		return refusal.New(refusal.UpstreamTooLarge, "ArcGIS carried out the request, but the proxy is too busy to relay the answer.").In(refusal.NotRelayed).
			Because(errors.New("limits.memory is used up"))
	}
	return nil
}

// writePlain sends a body that arrived uncompressed. Masking keeps its length.
func (p *reply) writePlain(whole []byte) error {
	a, h := p.answer, p.w.Header()
	switch {
	case a.Range != nil:
		p.w.WriteHeader(a.Range.Describe(h))
		return p.scope.Copy(a.Range.Trim(p.w), a.Body())
	case a.Status == http.StatusNotModified && strings.Contains(p.In.Header.Get("If-None-Match"), editionMark):
		p.markEdition(h)
	case a.Status == http.StatusRequestedRangeNotSatisfiable:
		var total int64
		if _, err := fmt.Sscanf(a.Header.Get("Content-Range"), "bytes */%d", &total); err == nil {
			h.Set("Content-Range", fmt.Sprintf("bytes */%d", total))
		}
	}
	// The length in an answer to HEAD is not that of a GET which is inflated or rewritten.
	if a.Length >= 0 && (a.HasBody || a.Header["Content-Encoding"] == nil && !p.Op.HasLinks()) {
		h["Content-Length"] = []string{strconv.FormatInt(a.Length, 10)}
	}
	p.w.WriteHeader(a.Status)
	switch {
	case whole != nil:
		_, err := p.w.Write(whole)
		return err
	case a.Length >= WideBuffer && p.Idle && p.scope.Memory.Borrow(WideBuffer):
		buf := wideBuffers.Get().(*[WideBuffer]byte)
		defer wideBuffers.Put(buf)
		_, matches, err := p.scope.Secrets().CopyBuffer(p.w, a.Body(), buf[:])
		p.scope.Masked += matches
		return err
	}
	return p.scope.Copy(p.w, a.Body())
}

// writeInflated sends a body that has been inflated. It is compressed again if the
// visitor takes that, and there is memory to spare.
func (p *reply) writeInflated(body io.Reader) error {
	if !request.AcceptsGzip(p.In.Header) || !p.scope.Memory.Borrow(deflaterCost) {
		p.w.WriteHeader(p.answer.Status)
		return p.scope.Copy(p.w, body)
	}
	p.w.Header()["Content-Encoding"] = []string{"gzip"}
	p.w.WriteHeader(p.answer.Status)
	deflater := deflaters.Get().(*gzip.Writer)
	defer deflaters.Put(deflater)
	deflater.Reset(p.w)
	if err := p.scope.Copy(deflater, body); err != nil {
		return err
	}
	return deflater.Close()
}
