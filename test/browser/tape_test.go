package browser

import (
	"bytes"
	"context"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// A tape keeps the calls that pass through it, so that they can be sent again. The
// browser's own recording will not do: it lacks the bodies that were Blobs.
type tape struct {
	next  http.Handler
	mu    sync.Mutex
	calls []tapedCall
}

type tapedCall struct {
	method, uri, contentType string
	body                     []byte
	answer                   proxytest.Response
}

func (t *tape) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil { // the client gave up
		return
	}
	// A call that the client gives up later is still answered, and compared.
	whole := r.WithContext(context.WithoutCancel(r.Context()))
	whole.Body = io.NopCloser(bytes.NewReader(body))
	answer := httptest.NewRecorder()
	t.mu.Lock() // one call at a time, or the order of a read and an edit would be in doubt
	t.next.ServeHTTP(answer, whole)
	t.calls = append(t.calls, tapedCall{
		method: r.Method, uri: r.RequestURI, contentType: r.Header.Get("Content-Type"), body: body,
		answer: proxytest.Response{Status: answer.Code, Header: answer.Header(), Body: answer.Body.String()},
	})
	t.mu.Unlock()
	maps.Copy(w.Header(), answer.Header())
	w.WriteHeader(answer.Code)
	_, _ = answer.Body.WriteTo(w)
}

// answered returns the calls so far whose path starts with prefix.
func (t *tape) answered(prefix string) []tapedCall {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(t.calls), func(c tapedCall) bool { return !strings.HasPrefix(c.uri, prefix) })
}
