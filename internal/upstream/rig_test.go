package upstream_test

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httptrace"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/capacity"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

const (
	service = "https://gis.example.com/arcgis/rest/services/Trees/FeatureServer"
	result  = `{"count":3}`

	firstToken, secondToken = "the-token-of-login-1", "the-token-of-login-2"
	timeout, stallTimeout   = 30 * time.Second, 10 * time.Second
)

// An answer is what the stand-in for ArcGIS does with one request.
type answer func(*http.Request) (*http.Response, error)

// reply answers with a body, and headers as names and values.
func reply(status int, body string, headers ...string) answer {
	return func(*http.Request) (*http.Response, error) {
		h := http.Header{"Content-Type": {"application/json"}}
		for pair := range slices.Chunk(headers, 2) {
			h.Set(pair[0], pair[1])
		}
		return &http.Response{StatusCode: status, Header: h, ContentLength: int64(len(body)), Body: io.NopCloser(strings.NewReader(body))}, nil
	}
}

func errorBody(code int) string { return fmt.Sprintf(`{"error":{"code":%d,"message":"No."}}`, code) }

func ok() answer            { return reply(http.StatusOK, result) }
func fails(code int) answer { return reply(http.StatusOK, errorBody(code)) }

// hangsUp takes the request, and drops the connection.
func hangsUp(r *http.Request) (*http.Response, error) {
	httptrace.ContextClientTrace(r.Context()).WroteHeaderField("Host", nil)
	return nil, io.ErrUnexpectedEOF
}

// isDown never gets the request.
func isDown(*http.Request) (*http.Response, error) { return nil, io.ErrClosedPipe }

// serves answers with a file, and honours Range.
func serves(file string) answer {
	return func(r *http.Request) (*http.Response, error) {
		w := httptest.NewRecorder()
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(file))
		return w.Result(), nil
	}
}

func zip(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return b.String()
}

func zipped(body string) answer { return reply(http.StatusOK, body, "Content-Encoding", "gzip") }

// A rig is a Client, with stand-ins for its transport and its source of tokens.
type rig struct {
	t       *testing.T
	client  *upstream.Client
	secrets *scrub.Registry
	pool    capacity.Pool
	scope   *upstream.Scope
	answers []answer
	sent    []*http.Request
	logins  int
}

func newRig(t *testing.T, tokenIn string, answers ...answer) *rig {
	r := &rig{t: t, secrets: scrub.NewRegistry(), answers: answers}
	r.client = upstream.New(upstream.Config{
		Transport: r, TokenIn: tokenIn, TokenParam: "token", Timeout: timeout, Clean: upstream.NewCleanBodies(),
		Limits: config.Limits{UpstreamURL: 2000, StallTimeout: stallTimeout, Decompressed: 1 << 20},
	})
	r.pool.SetLimit(256 << 20)
	r.logIn()
	r.begin()
	return r
}

// begin starts the next visitor's request.
func (r *rig) begin() {
	if r.scope != nil {
		r.scope.Memory.Close()
	}
	memory := new(capacity.Account)
	memory.Open(&r.pool, func() {})
	memory.Admit(new(capacity.Share))
	r.scope, r.sent = upstream.NewScope(r.secrets, memory), nil
}

// RoundTrip gives the answers in turn, and then repeats the last.
func (r *rig) RoundTrip(req *http.Request) (*http.Response, error) {
	r.sent = append(r.sent, req)
	next := r.answers[0]
	if len(r.answers) > 1 {
		r.answers = r.answers[1:]
	}
	response, err := next(req)
	if err == nil {
		httptrace.ContextClientTrace(req.Context()).WroteHeaderField("Host", nil)
		response.Request = req
	}
	return response, err
}

func (r *rig) token() string { return fmt.Sprint("the-token-of-login-", r.logins) }

func (r *rig) logIn() {
	r.logins++
	r.secrets.Add(r.token(), time.Time{})
}

func (r *rig) Token(context.Context) (tokencache.Token, error) {
	return tokencache.NewToken(r.token(), time.Time{}), nil
}

func (r *rig) Replace(ctx context.Context, _ tokencache.Token) (tokencache.Token, error) {
	r.logIn()
	return r.Token(ctx)
}

func (r *rig) url(path string) *url.URL {
	u, err := url.Parse(service + path)
	if err != nil {
		r.t.Fatal(err)
	}
	return u
}

func (r *rig) call(path string, op arcgis.Operation, free bool) upstream.Call {
	req, err := request.Parse(http.MethodGet, "/", "f=json")
	if err != nil {
		r.t.Fatal(err)
	}
	return upstream.Call{URL: r.url(path), Request: req, Op: op, Header: http.Header{}, Login: upstream.Login{Tokens: r}, Free: free}
}

func (r *rig) query() upstream.Call {
	return r.call("/0/query", arcgis.Operation{Name: "query", Class: arcgis.Read, Traits: arcgis.Repeatable}, true)
}

func (r *rig) edit() upstream.Call {
	return r.call("/0/applyEdits", arcgis.Operation{Name: "applyEdits", Class: arcgis.Edit}, false)
}

func (r *rig) download() upstream.Call {
	return r.call("/0/1/attachments/2", arcgis.Operation{Name: "attachment", Class: arcgis.Read, Traits: arcgis.Repeatable | arcgis.Download}, true)
}

// do sends a call that must get an answer.
func (r *rig) do(call upstream.Call) *upstream.Response {
	r.t.Helper()
	response, _, err := r.client.Do(r.t.Context(), r.scope, call)
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(response.Close)
	return response
}

// try sends a call, and returns the reason of its refusal, or "".
func (r *rig) try(call upstream.Call) (upstream.Outcome, refusal.Reason) {
	response, outcome, err := r.client.Do(r.t.Context(), r.scope, call)
	if err == nil {
		response.Close()
	}
	return outcome, reason(err)
}

func (r *rig) wantRefused(call upstream.Call, want refusal.Reason) {
	r.t.Helper()
	if _, got := r.try(call); got != want {
		r.t.Errorf("got the refusal %q, want %q", got, want)
	}
}

// masked returns the body as a visitor would get it.
func (r *rig) masked(response *upstream.Response) string {
	r.t.Helper()
	var b strings.Builder
	if err := r.scope.Copy(&b, response.Body()); err != nil {
		r.t.Fatal(err)
	}
	return b.String()
}

// wantCarried checks how each request since the last check carried a token.
func (r *rig) wantCarried(want ...string) {
	r.t.Helper()
	var got []string
	for _, req := range r.sent {
		got = append(got, cmp.Or(req.Header.Get("X-Esri-Authorization")+req.URL.Query().Get("token"), "none"))
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("sent %q, want %q", got, want)
	}
	r.sent = nil
}

func inHeader(token string) string { return "Bearer " + token }

func reason(err error) refusal.Reason {
	if err == nil {
		return ""
	}
	return refusal.From(err).Reason
}
