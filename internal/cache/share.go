package cache

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"io"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// Reusable reports whether a request's headers let a shared answer serve it.
func Reusable(h http.Header) bool {
	return h["Range"] == nil && h["If-Match"] == nil && h["If-Unmodified-Since"] == nil
}

// keyedHeaders are those of a visitor's headers that go with a shared call.
func keyedHeaders() [3]string { return [...]string{"Accept", "Accept-Language", "Soapaction"} }

// keyOf digests the login, and all that a shared call sends but the token. Each part
// has its length before it, but for the last.
func keyOf(login string, call upstream.Call) (Key, error) {
	wire := call.Request.Encode(request.Encoding{Boundary: login})
	head := make([]byte, 0, 1<<10)
	add := func(parts ...string) {
		head = binary.AppendUvarint(head, uint64(len(parts)))
		for _, part := range parts {
			head = append(binary.AppendUvarint(head, uint64(len(part))), part...)
		}
	}
	add(login, wire.Method, call.URL.Scheme, call.URL.Host, call.URL.RawPath, wire.RawQuery, wire.ContentType)
	for _, name := range keyedHeaders() {
		add(call.Header[name]...)
	}
	if wire.Body == nil {
		return sha256.Sum256(head), nil
	}
	sum := sha256.New()
	sum.Write(head)
	_, err := io.Copy(sum, wire.Body)
	return Key(sum.Sum(nil)), err
}

// shared returns a call as it is made for all who wait for it. It takes nothing from
// the visitor that the key leaves out.
func shared(call upstream.Call, validator string) upstream.Call {
	header := http.Header{"Accept-Encoding": {"gzip"}, "User-Agent": {"arcgis-proxy"}, "Traceparent": call.Header["Traceparent"]}
	for _, name := range keyedHeaders() {
		if values := call.Header[name]; values != nil {
			header[name] = values
		}
	}
	if validator != "" && call.Request.Method == http.MethodGet {
		header["If-None-Match"] = []string{validator}
	}
	call.Header, call.ReadAhead = header, MaxBody
	return call
}

// shareable returns an answer in the form in which visitors share it, or nil if it
// is too long, or says that it is not to be stored.
func shareable(r *upstream.Response, success bool) *Answer {
	body := r.Buffered()
	if body == nil || success && forbidsStoring(r.Header) {
		return nil
	}
	if cap(body)-len(body) > len(body)/4 {
		body = bytes.Clone(body)
	}
	a := &Answer{Stored: upstream.Stored{Status: r.Status, Header: http.Header{}, Body: body, Gzip: r.Compressed, Failure: r.Failure, Vetted: new(atomic.Bool)}}
	for name, values := range r.Header {
		if upstream.PassesDownstream(name) {
			a.Header[name] = slices.Clone(values)
		}
	}
	a.Validator = a.Header.Get("Etag")
	if a.Validator == "" && success {
		sum := sha256.Sum256(body)
		a.Header.Set("Etag", `W/"`+hex.EncodeToString(sum[:16])+`"`)
	}
	return a
}

func forbidsStoring(h http.Header) bool {
	return strings.Contains(strings.ToLower(strings.Join(h["Cache-Control"], ",")), "no-store")
}

// updated returns the answer with the headers of a 304 that has confirmed it. Those
// that describe the body stay, since some servers send defaults for them.
func (a *Answer) updated(confirming http.Header) *Answer {
	header := a.Header.Clone()
	delete(header, "Age")
	for name, values := range confirming {
		if upstream.PassesDownstream(name) && !strings.HasPrefix(name, "Content-") {
			header[name] = slices.Clone(values)
		}
	}
	if maps.EqualFunc(header, a.Header, slices.Equal) {
		return a // which need not be checked for secrets again
	}
	b := &Answer{Stored: a.Stored, Validator: header.Get("Etag")}
	b.Header = header
	return b
}

// errorFirst matches an object whose first member is "error", whatever that holds.
var errorFirst = regexp.MustCompile(`^[^{]{0,300}\{\s*"error"\s*:`)

// succeeded reports whether an answer is a result beyond doubt. It suspects more
// than Sniff does, since all that a mistake costs here is a call to ArcGIS: a web
// page, for one, may be a gateway's apology.
func succeeded(op arcgis.Operation, r *upstream.Response) bool {
	if r.Status != http.StatusOK || r.Failure.Kind != arcgis.None {
		return false
	}
	prefix := r.Prefix()
	return (len(prefix) > 0 || op.Is(arcgis.Download)) && !errorFirst.Match(prefix) &&
		!strings.HasPrefix(strings.ToLower(r.Header.Get("Content-Type")), "text/html") &&
		arcgis.Sniff(http.StatusOK, nil, prefix).Kind == arcgis.None // even under the header of an attachment
}

// replay returns a shared answer as this call's own, or 304 if the caller has it.
func replay(s *upstream.Scope, call upstream.Call, e Entry) (*upstream.Response, error) {
	if !e.Answer.Hold(s.Memory) {
		return nil, refusal.Busy()
	}
	a := e.Answer.Stored
	a.Header = a.Header.Clone()
	if age := e.age(); age >= time.Second {
		a.Header["Age"] = []string{strconv.Itoa(int((age + ageOf(a.Header)) / time.Second))}
	}
	if e.Answer.isResult() && callerHas(call, a.Header.Get("Etag")) {
		a.Status, a.Body = http.StatusNotModified, nil
	}
	return upstream.FromBytes(s, a, e.Answer.Release), nil
}

// ageOf returns how long an answer had been in other caches, such as ArcGIS Online's CDN.
func ageOf(h http.Header) time.Duration {
	seconds, _ := strconv.ParseUint(h.Get("Age"), 10, 30) // zero if there is none
	return time.Duration(seconds) * time.Second
}

// callerHas reports whether a call's If-None-Match names an ETag.
func callerHas(call upstream.Call, etag string) bool {
	tags := call.Header["If-None-Match"]
	if tags == nil || etag == "" || call.Request.Method != http.MethodGet {
		return false
	}
	for tag := range strings.SplitSeq(strings.Join(tags, ","), ",") {
		if tag = strings.TrimSpace(tag); tag == "*" || strings.TrimPrefix(tag, "W/") == strings.TrimPrefix(etag, "W/") {
			return true
		}
	}
	return false
}
