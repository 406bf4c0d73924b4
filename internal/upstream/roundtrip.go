package upstream

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
)

// roundTrip sends out and reads enough of the response to tell an error from a
// result, whatever its status and type claim.
func (t *transfer) roundTrip(via http.RoundTripper, out *http.Request, part *Range) (*Response, error) {
	timeout := t.client.cfg.Timeout
	ctx, cancel := context.WithCancelCause(t.ctx)
	r := &Response{scope: t.scope, from: out.URL, watch: newWatchdog(ctx, cancel, timeout)}
	if out.Body != nil {
		out.Body = &upload{ReadCloser: out.Body, watch: r.watch, patience: timeout}
		getBody := out.GetBody
		out.GetBody = func() (io.ReadCloser, error) {
			body, err := getBody()
			return &upload{ReadCloser: body, watch: r.watch, patience: timeout}, err
		}
	}
	ctx, delivery := outbound.Once(ctx)

	wait, start := timing.Begin(t.ctx, timing.ArcGIS), time.Now()
	response, err := via.RoundTrip(out.WithContext(ctx)) //nolint:bodyclose // r.Close does
	t.scope.Attempts++
	t.scope.Waited += time.Since(start)
	_, loginRefused := errors.AsType[*credential.WebTierRefusedError](err)
	switch {
	case loginRefused:
		err = refusal.New(refusal.LoginFailed, "The proxy could not log in to the service's web server.").Because(err)
	case err != nil:
		err = r.watch.explain(err)
	default:
		if login := outbound.SentLogin(response).Reveal(); login != "" && !t.scope.Secrets().Contains(login) {
			t.scope.AddSecrets(login)
		}
		r.Status, r.Header, r.Length, r.source, r.http2 = response.StatusCode, response.Header, response.ContentLength, response.Body, response.ProtoMajor == 2
		r.HasBody = hasBody(out.Method, r.Status, r.Length)
		err = t.inspect(r, part)
	}
	wait.Status, wait.Code = r.Status, r.Failure.Code
	wait.End(err != nil || r.Failure.Kind != arcgis.None || r.Status >= http.StatusBadRequest)
	if err == nil {
		return r, nil
	}
	r.Close()
	if delivery.Sent() && !loginRefused && !errors.Is(err, credential.ErrLoginLapsed) {
		t.outcome = Unknown
	}
	return nil, err
}

func hasBody(method string, status int, length int64) bool {
	return method != http.MethodHead && length != 0 && status != http.StatusNoContent && status != http.StatusNotModified
}

func (t *transfer) inspect(r *Response, part *Range) error {
	if r.Status == http.StatusProxyAuthRequired {
		return unreachable(ErrProxyLogin)
	}
	if r.Status < http.StatusOK {
		return Explain(fmt.Errorf("status %d was not asked for", r.Status))
	}
	body, err := t.decode(r, part)
	if err != nil {
		return err
	}
	if t.Filter != nil {
		body = t.Filter(body)
		if r.Compressed { // those bytes have not passed the filter
			r.gzip.holding = false
			r.gzip, r.Compressed, r.Length = nil, false, -1
		}
	}
	r.read(body)
	if r.buffered == nil && t.recognize(r) { // whoever keeps a buffered body checks it
		r.known = true
		return nil
	}
	prefix, err := r.peek()
	if err != nil {
		return err
	}
	if r.Range != nil && r.Range.offset > 0 {
		prefix = nil // the middle of a file is no error message
	}
	r.Failure = arcgis.Sniff(r.Status, r.Header, prefix)
	if r.gzip != nil && r.Failure.Kind != arcgis.None {
		r.gzip.clean = nil // an error must be read each time
	}
	return nil
}

// decode returns a reader of the body, inflated.
func (t *transfer) decode(r *Response, part *Range) (body io.Reader, err error) {
	limits := &t.client.cfg.Limits
	body = &download{body: r.source, watch: r.watch, patience: limits.StallTimeout}
	if t.ReadAhead > 0 {
		if body, err = r.readAhead(body, t.ReadAhead); err != nil {
			return nil, err
		}
	}
	encoding := strings.ToLower(strings.Join(r.Header["Content-Encoding"], ","))
	isPlain := encoding == "" || encoding == "identity"
	switch {
	case r.Status == http.StatusPartialContent:
		if part == nil || !isPlain || !part.locate(r.Header.Get("Content-Range")) {
			return nil, Explain(errUnusableRange)
		}
		r.Range = part
	case isPlain || !r.HasBody:
	case encoding == "gzip" || encoding == "x-gzip":
		r.gzip, r.Compressed = newInflater(body, int64(limits.Decompressed), t.scope.Memory.Borrow), true
		return r.gzip, nil
	default:
		return nil, Explain(errors.New("the body has an encoding that was not asked for, and cannot be scrubbed"))
	}
	return body, nil
}

// readAhead reads a body into r.buffered, if it ends within limit and there is
// memory to spare. It returns the body from its start.
func (r *Response) readAhead(body io.Reader, limit int) (io.Reader, error) {
	var read []byte
	room := 16 << 10
	r.Oversize = r.Length > int64(limit)
	if r.Length >= 0 && !r.Oversize {
		room = int(r.Length) + 1 // one byte more than the body, so that its end can be seen
	}
	for ; !r.Oversize && r.scope.Memory.Borrow(int64(room)); room = min(4*room, limit+1) {
		read = append(slices.Grow([]byte(nil), room), read...)
		r.scope.Memory.Give(r.borrowed)
		r.borrowed = int64(room)
		n, err := io.ReadFull(body, read[len(read):room])
		read = read[:len(read)+n]
		// A body that breaks off has an error of the watchdog's, never one of these.
		if err == io.EOF || err == io.ErrUnexpectedEOF {
			r.buffered = read
			return bytes.NewReader(read), nil
		} else if err != nil {
			return nil, err
		}
		r.Oversize = len(read) > limit
	}
	return io.MultiReader(bytes.NewReader(read), body), nil
}

func unreachable(cause error) *refusal.Error {
	return refusal.New(refusal.UpstreamDown, "The connection to the service failed.").Because(cause)
}

// Explain words an error that was met in an answer, unless it is a refusal already.
func Explain(cause error) error {
	if _, explained := errors.AsType[*refusal.Error](cause); explained {
		return cause
	}
	return refusal.New(refusal.UpstreamInvalid, "The service sent a response that the proxy cannot relay.").Because(cause)
}
