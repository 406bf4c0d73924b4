package upstream

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"sync"
	"sync/atomic"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

// Response is ArcGIS's answer, with the start of its body inspected. Neither its
// headers nor its body have been masked, but for what Whole returns.
type Response struct {
	Status int
	Header http.Header
	// Length is the body's as it arrived, or -1.
	Length  int64
	Failure arcgis.Failure
	// Redirect is set for a redirect that [Call.Serves] took. It holds no token.
	Redirect *url.URL
	// Range is set if the body is part of a file, with margins to be cut off.
	Range *Range
	// Compressed is set if the body arrived in gzip, and Oversize if it is longer
	// than [Call.ReadAhead].
	HasBody, Compressed, Oversize bool
	// Vetted, if not nil, is shared by the responses that have this very body. A policy
	// sets it, so that it need not inflate the start of that body again.
	Vetted *atomic.Bool

	scope  *Scope
	from   *url.URL
	token  secret.Value // the one that the upstream accepted
	source io.ReadCloser
	watch  *watchdog
	http2  bool

	// plain reads the body from its first byte, inflated. short is set if all of the
	// body is in its buffer.
	plain *bufio.Reader
	short bool
	// gzip is set while the compressed bytes may be of use. known is set if it holds
	// all of them, and they were found clean before.
	gzip  *inflater
	known bool
	// buffered is the whole body as it arrived, and borrowed is the memory for it.
	// stored is set if that body came from FromBytes.
	buffered []byte
	borrowed int64
	stored   bool
	release  func()
}

// Stored is an answer in memory that is known to hold no secret.
type Stored struct {
	Status  int
	Header  http.Header
	Body    []byte
	Gzip    bool // Body is compressed
	Failure arcgis.Failure
	Vetted  *atomic.Bool
}

// FromBytes returns a stored answer as a Response, which owns a.Header and does not
// change a.Body. Closing it calls release.
func FromBytes(s *Scope, a Stored, release func()) *Response {
	r := &Response{
		Status: a.Status, Header: a.Header, Length: int64(len(a.Body)), Failure: a.Failure, HasBody: len(a.Body) > 0, Vetted: a.Vetted,
		Compressed: a.Gzip && len(a.Body) > 0, scope: s, buffered: a.Body, stored: true, release: release,
	}
	if a.Status == http.StatusNotModified {
		r.Length = -1
	}
	s.ErrorCode = cmp.Or(a.Failure.Code, s.ErrorCode)
	return r
}

var sniffers = sync.Pool{New: func() any { return bufio.NewReaderSize(nil, arcgis.SniffLen) }}

func (r *Response) read(body io.Reader) {
	if r.plain == nil {
		r.plain = sniffers.Get().(*bufio.Reader)
	}
	r.plain.Reset(body)
}

// open starts to read a stored body, which most callers never need.
func (r *Response) open() {
	if r.plain != nil {
		return
	}
	if !r.Compressed {
		r.read(bytes.NewReader(r.buffered))
		return
	}
	r.gzip = newInflater(bytes.NewReader(r.buffered), math.MaxInt64, func(int64) bool { return false })
	r.restart()
}

func (r *Response) peek() ([]byte, error) {
	prefix, err := r.plain.Peek(arcgis.SniffLen)
	r.short = errors.Is(err, io.EOF)
	if r.short {
		return prefix, nil
	}
	return prefix, err
}

// Prefix returns the start of the body, inflated. Call it before reading the body.
func (r *Response) Prefix() []byte {
	r.open()
	prefix, _ := r.peek() // whoever reads the body meets the error
	return prefix
}

// Body returns the body from its first byte, inflated.
func (r *Response) Body() io.Reader {
	r.open()
	if r.gzip != nil && r.gzip.holding {
		r.restart()
	}
	return r.plain
}

// Buffered returns the whole body as it arrived, if [Call.ReadAhead] has read it, or nil.
func (r *Response) Buffered() []byte { return r.buffered }

// Whole returns the whole body, free of secrets, if that needs no copy of it. It is
// in gzip if Compressed is set. Otherwise Whole returns nil, and Body has the body.
func (r *Response) Whole(takesGzip bool) (body []byte, err error) {
	switch {
	case r.stored:
		body = r.buffered
	case r.Compressed:
		body, err = r.cleanGzip(r.scope.Secrets())
	case r.short && r.Range == nil:
		body, _ = r.plain.Peek(r.plain.Buffered())
		r.scope.Masked += r.scope.Secrets().Mask(body)
	}
	if r.Compressed && !takesGzip {
		return nil, err
	}
	return body, err
}

// SetBody replaces the body.
func (r *Response) SetBody(body []byte) {
	r.dropGzip()
	r.read(bytes.NewReader(body))
	r.Length, r.HasBody, r.Compressed, r.Range = int64(len(body)), true, false, nil
	r.known, r.short, r.stored, r.Vetted = false, false, false, nil
}

// Rebuild replaces the body with what rebuild makes of it.
func (r *Response) Rebuild(rebuild func([]byte) ([]byte, error)) error {
	body, err := r.scope.ReadAll(r.Body(), MaxDocument)
	if err != nil {
		return err
	}
	if body, err = rebuild(body); err != nil {
		return err
	}
	r.SetBody(body)
	return nil
}

// Filter replaces the body with what filter makes of it as it streams.
func (r *Response) Filter(filter func(io.Reader) io.Reader) {
	body := r.Body()
	r.plain = nil // the filter reads from it
	r.read(filter(body))
	r.Length, r.Compressed = -1, false
	r.known, r.short, r.stored, r.Vetted = false, false, false, nil
}

// What a long answer counts against limits.memory while it streams. These are estimates.
const (
	streamCost   = 64 << 10 // the scrubber's buffer
	windowWeight = 6        // which grows to hold back a very long token
	inflaterCost = 48<<10 + firstHold
)

// BufferCost returns the memory that the body needs on its way, which a slow reader
// keeps for as long as it likes. asItCame says that Whole's form of it will do.
func (r *Response) BufferCost(asItCame bool) (n int64) {
	if r.short || r.known || r.stored && asItCame {
		return 0
	}
	if r.http2 { // its transport reads ahead
		n = outbound.ReadAhead
		if r.Length >= 0 {
			n = min(n, r.Length)
		}
	}
	if r.Compressed {
		n += inflaterCost
	}
	return n + max(streamCost, windowWeight*int64(r.scope.Secrets().Window()))
}

// Failed reports whether the answer is an error, by its status or its body.
func (r *Response) Failed() bool {
	return r.Failure.Kind != arcgis.None || r.Status >= http.StatusBadRequest
}

// Denial returns a refusal in place of ArcGIS's own 403, which would open the Maps
// SDK's sign-in dialog. For any other answer it returns nil.
func (r *Response) Denial() error {
	if r.Failure.Kind != arcgis.Denied {
		return nil
	}
	return refusal.New(refusal.UpstreamDenied, "ArcGIS does not permit this for the login in use.").
		Because(fmt.Errorf("the upstream answered 403 with HTTP status %d", r.Status))
}

func (r *Response) refusesToken() bool {
	return r.Failure.Kind == arcgis.TokenMissing || r.Failure.Kind == arcgis.TokenInvalid
}

// Close may be called more than once.
func (r *Response) Close() {
	if r.source != nil {
		_ = r.source.Close() // what remains unread is not wanted
	}
	if r.watch != nil {
		r.watch.end()
	}
	if r.plain != nil {
		r.plain.Reset(nil)
		sniffers.Put(r.plain)
	}
	if r.release != nil {
		r.release()
	}
	if r.borrowed > 0 {
		r.scope.Memory.Give(r.borrowed)
	}
	r.dropGzip()
	r.source, r.plain, r.release, r.borrowed = nil, nil, nil, 0
}

func (r *Response) dropGzip() {
	if r.gzip != nil {
		r.gzip.release()
		r.gzip = nil
	}
}
