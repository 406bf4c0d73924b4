package upstream

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
)

// MaxDocument bounds an answer that is decoded while a visitor waits.
const MaxDocument = 4 << 20

// documentWeight is the memory that one byte of an answer may come to when decoded.
const documentWeight = 8

// Lookup returns the call for a question of the proxy's own, which must be free.
func Lookup(u *url.URL, params url.Values, login Login) (Call, error) {
	req, err := request.Parse(http.MethodGet, "/", params.Encode())
	op := arcgis.Operation{Class: arcgis.Read, Traits: arcgis.Repeatable | arcgis.Postable}
	return Call{URL: u, Request: req, Op: op, Login: login, Free: true}, err
}

// JSON returns the whole answer to a question of the proxy's own. Anything but a
// result is an error.
func JSON(ctx context.Context, d Doer, s *Scope, u *url.URL, params url.Values, login Login) ([]byte, error) {
	defer timing.Begin(ctx, timing.Lookup).End(false)
	r, err := ask(ctx, d, s, u, params, login)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return s.ReadAll(r.Body(), MaxDocument)
}

func ask(ctx context.Context, d Doer, s *Scope, u *url.URL, params url.Values, login Login) (*Response, error) {
	call, err := Lookup(u, params, login)
	if err != nil {
		return nil, err
	}
	r, _, err := d.Do(ctx, s, call)
	if err != nil {
		return nil, err
	}
	if r.Failure.Kind == arcgis.None && r.Status == http.StatusOK {
		return r, nil
	}
	defer r.Close()
	if err := r.Denial(); err != nil {
		return nil, err
	}
	s.ErrorCode = cmp.Or(r.Failure.Code, r.Status)
	if s.ErrorCode == http.StatusTooManyRequests {
		return nil, quotaSpent(arcgis.RetryAfter(r.Header, r.Prefix()))
	}
	return nil, refusal.New(refusal.UpstreamInvalid, "ArcGIS answered with error %d when the proxy asked about the service.", s.ErrorCode).
		In(refusal.Lookup).
		Because(fmt.Errorf("the lookup was %s", u.EscapedPath()))
}

// ReadAll reads a body of at most limit bytes that is to be decoded, and counts it
// against the request's memory. It masks nothing.
func (s *Scope) ReadAll(body io.Reader, limit int) ([]byte, error) {
	w := &countedBuffer{scope: s, limit: limit}
	if _, err := io.Copy(w, body); err != nil {
		return nil, Explain(err)
	}
	return w.held, nil
}

type countedBuffer struct {
	scope *Scope
	limit int
	held  []byte
}

func (b *countedBuffer) Write(p []byte) (int, error) {
	if len(b.held)+len(p) > b.limit {
		return 0, refusal.New(refusal.UpstreamTooLarge, "The answer is larger than the %d bytes that the proxy reads whole.", b.limit).In(refusal.ReadWhole)
	}
	if err := b.scope.Reserve(documentWeight * int64(len(p))); err != nil {
		return 0, err
	}
	b.held = append(b.held, p...)
	return len(p), nil
}
