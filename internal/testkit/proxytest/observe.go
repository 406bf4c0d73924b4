package proxytest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
)

// logBuffer collects a process's output while tests read it.
type logBuffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
	// stalled is locked while the output is not to be read.
	stalled sync.RWMutex
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.stalled.RLock()
	defer b.stalled.RUnlock()
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.String()
}

// Entry is one line of the JSON log.
type Entry map[string]any

// Text returns a field of any type as text, or "" if it is absent.
func (e Entry) Text(key string) string {
	if v, ok := e[key]; ok {
		return fmt.Sprint(v)
	}
	return ""
}

// Logs returns all that the proxy has printed so far.
func (p *Proxy) Logs() string { return p.log.String() }

// StallLog stops reading the proxy's output until it exits, or resume is called.
func (p *Proxy) StallLog() (resume func()) {
	p.log.stalled.Lock()
	resume = sync.OnceFunc(p.log.stalled.Unlock)
	p.resumeLog.Store(&resume)
	return resume
}

// Entries returns the log lines so far with the given msg. Access lines have
// the msg "request", and may be written just after the response is read.
func (p *Proxy) Entries(msg string) []Entry {
	var entries []Entry
	for line := range strings.Lines(p.Logs()) {
		var e Entry
		dec := json.NewDecoder(strings.NewReader(line))
		dec.UseNumber()
		if dec.Decode(&e) == nil && e["msg"] == msg {
			entries = append(entries, e)
		}
	}
	return entries
}

// WaitLog waits for a log line that contains every part, and returns it.
func (p *Proxy) WaitLog(parts ...string) string {
	p.t.Helper()
	var found string
	Eventually(p.t, fmt.Sprintf("a log line with %q", parts), func() bool {
	lines:
		for line := range strings.Lines(p.Logs()) {
			for _, part := range parts {
				if !strings.Contains(line, part) {
					continue lines
				}
			}
			found = line
			return strings.HasSuffix(line, "\n")
		}
		return false
	})
	return found
}

// AccessLine waits for the log line of a response, which follows any refund.
func (p *Proxy) AccessLine(t testing.TB, resp Response) (e Entry) {
	t.Helper()
	id := resp.Header.Get("X-Request-Id")
	if id == "" {
		t.Fatalf("%v has no request ID", resp)
	}
	if err := json.Unmarshal([]byte(p.WaitLog(`"msg":"request"`, id)), &e); err != nil {
		t.Fatal(err)
	}
	return e
}

// Metrics returns the text of /metrics.
func (p *Proxy) Metrics() string {
	p.t.Helper()
	r := Get(p.t, p.AdminURL+"/metrics")
	if r.Status != http.StatusOK {
		p.t.Fatalf("/metrics: %v", r)
	}
	return r.Body
}

// Metric sums the series of a metric that have all the given labels, written as
// name, value, name, value. A histogram counts its observations. It returns 0
// when nothing matches.
func (p *Proxy) Metric(name string, labels ...string) float64 {
	p.t.Helper()
	if len(labels)%2 != 0 {
		p.t.Fatalf("labels %q are not pairs", labels)
	}
	parser := expfmt.NewTextParser(model.UTF8Validation)
	families, err := parser.TextToMetricFamilies(strings.NewReader(p.Metrics()))
	if err != nil {
		p.t.Fatalf("/metrics: %v", err)
	}
	var sum float64
series:
	for _, m := range families[name].GetMetric() {
		has := map[string]string{}
		for _, l := range m.GetLabel() {
			has[l.GetName()] = l.GetValue()
		}
		for i := 0; i < len(labels); i += 2 {
			if has[labels[i]] != labels[i+1] {
				continue series
			}
		}
		sum += m.GetCounter().GetValue() + m.GetGauge().GetValue() + float64(m.GetHistogram().GetSampleCount())
	}
	return sum
}
