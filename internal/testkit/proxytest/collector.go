package proxytest

import (
	"encoding/hex"
	"io"
	"net/http"
	"strconv"
	"sync"
	"testing"

	otlp "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"
)

// A Collector receives spans by OTLP on loopback, and puts them through the leak check.
type Collector struct {
	// Option has a proxy export its spans here. All have arrived once it has stopped.
	Option Option

	mu       sync.Mutex
	received []byte
	traces   map[string][]Span
}

// A Span is what tests ask of one. Links holds trace IDs.
type Span struct {
	Name         string
	Root, Failed bool
	Attributes   map[string]string
	Links        []string
}

// NewCollector runs a Collector until the test ends. Call it before the proxy starts.
func NewCollector(t testing.TB) *Collector {
	c := &Collector{traces: map[string][]Span{}}
	t.Cleanup(func() { WantNoSecret(t, InTraces, c.Received()) })
	c.Option = Env("OTEL_EXPORTER_OTLP_ENDPOINT=" + Loopback(t, func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		var data otlp.TracesData // an export request has the same fields
		if err := proto.Unmarshal(body, &data); err != nil || r.URL.Path != "/v1/traces" {
			t.Errorf("the collector got %d bytes at %s: %v", len(body), r.URL, err)
		}
		c.add(body, &data)
	}))
	return c
}

func (c *Collector) add(body []byte, data *otlp.TracesData) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.received = append(c.received, body...)
	for _, resource := range data.GetResourceSpans() {
		for _, scope := range resource.GetScopeSpans() {
			for _, span := range scope.GetSpans() {
				id := hex.EncodeToString(span.GetTraceId())
				c.traces[id] = append(c.traces[id], readSpan(span))
			}
		}
	}
}

func readSpan(span *otlp.Span) Span {
	s := Span{
		Name: span.GetName(), Root: len(span.GetParentSpanId()) == 0,
		Failed: span.GetStatus().GetCode() == otlp.Status_STATUS_CODE_ERROR, Attributes: map[string]string{},
	}
	for _, a := range span.GetAttributes() {
		text := a.GetValue().GetStringValue()
		if text == "" {
			text = strconv.FormatInt(a.GetValue().GetIntValue(), 10)
		}
		s.Attributes[a.GetKey()] = text
	}
	for _, link := range span.GetLinks() {
		s.Links = append(s.Links, hex.EncodeToString(link.GetTraceId()))
	}
	return s
}

// Trace returns the spans of a trace, in the order of their ends.
func (c *Collector) Trace(id string) []Span {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.traces[id]
}

// Received returns all that has arrived. Protobuf leaves text as it is.
func (c *Collector) Received() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return string(c.received)
}
