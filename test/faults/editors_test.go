package faults

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const (
	editorKey = "editor-key-0123456789-abcdefghijklmno"

	lostEdit  = "an acknowledged edit that ArcGIS does not have"
	staleRead = "a read from before an acknowledged edit"
	hiddenRow = "a read that counted a row which the policy hides"
)

// A notebook is a service that only gains rows, so a count of them shows which
// edits a read has missed. It starts with one row, which the policy hides.
type notebook struct {
	name               string
	sent, acknowledged atomic.Int64
}

func newNotebook(t *testing.T, a *arcgis, name string) *notebook {
	t.Helper()
	err := a.SetService(simulator.Service{Name: name, Layers: []simulator.Layer{{
		Name: name, Table: true, Fields: []simulator.Field{{Name: "note", Type: "String"}, {Name: "region", Type: "String"}},
		Rows: []simulator.Row{{Attributes: map[string]any{"note": "hidden", "region": "south"}}},
	}}})
	if err != nil {
		t.Fatal(err)
	}
	return &notebook{name: name}
}

// editors are visitors under a policy, who edit notebooks and check what they read.
type editors struct {
	t    *testing.T
	gate sync.RWMutex
	stop func()

	mu       sync.Mutex
	findings findings
	done     []outcome
}

// startEditors has each replica edit a notebook of its own, and read them all.
func startEditors(t *testing.T, rs []replica, books []*notebook) *editors {
	e := &editors{t: t, findings: findings{}}
	var workers sync.WaitGroup
	var stopped atomic.Bool
	e.stop = func() {
		stopped.Store(true)
		workers.Wait()
	}
	t.Cleanup(e.stop)
	repeat := func(pause time.Duration, step func()) {
		workers.Go(func() {
			for ; !stopped.Load(); time.Sleep(pause) {
				e.gate.RLock()
				step()
				e.gate.RUnlock()
			}
		})
	}
	for i, r := range rs {
		repeat(150*time.Millisecond, func() { e.edit(r, books[i]) })
		for _, b := range books {
			repeat(30*time.Millisecond, func() { e.read(r, b) })
		}
	}
	return e
}

// paused runs do while only its own calls are in flight.
func (e *editors) paused(do func()) {
	e.gate.Lock()
	defer e.gate.Unlock()
	do()
}

// edit adds a row. Its note is the outcome's probe.
func (e *editors) edit(r replica, b *notebook) outcome {
	note := rand.Text()
	b.sent.Add(1)
	o := e.send(r, http.MethodPost, note, call{
		kind: "edit", route: b.name, path: "/addFeatures?f=json", answer: `"success":true`,
		body: "features=" + url.QueryEscape(`[{"attributes":{"region":"north","note":"`+note+`"}}]`),
	})
	if o.served() {
		b.acknowledged.Add(1)
	}
	return o
}

func (e *editors) read(r replica, b *notebook) outcome {
	least := b.acknowledged.Load()
	o := e.send(r, http.MethodGet, "", call{kind: "read", route: b.name, path: count, answer: `"count":`})
	if !o.served() {
		return o
	}
	var got struct{ Count int64 }
	err := json.Unmarshal([]byte(o.Body), &got)
	e.mu.Lock()
	defer e.mu.Unlock()
	if err != nil || got.Count < least {
		e.findings.add(staleRead, fmt.Sprintf("%s after %d edits, as %q: %v", b.name, least, o.Header.Get("Cache-Status"), o))
	} else if got.Count > b.sent.Load() {
		e.findings.add(hiddenRow, o)
	}
	return o
}

func (e *editors) send(r replica, method, probe string, c call) outcome {
	o := outcome{call: c, probe: probe, addr: r.addr, start: time.Now()}
	o.Response, o.err = proxytest.Try(e.t, method, r.RouteURL(c.route, "/"+c.route+"/FeatureServer/0"+c.path), strings.NewReader(c.body),
		"Content-Type", formType, "Authorization", "Bearer "+editorKey)
	o.end = time.Now()
	e.mu.Lock()
	defer e.mu.Unlock()
	e.done = append(e.done, o)
	return o
}

func (e *editors) outcomes() []outcome {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Clip(e.done)
}

func isHit(o outcome) bool {
	return o.served() && strings.Contains(o.Header.Get("Cache-Status"), "; hit")
}

// examine stops the editors, and compares their calls with the rows that ArcGIS has.
func (e *editors) examine(a *arcgis, excused func(outcome) bool, books ...*notebook) findings {
	e.stop()
	rows := map[any]int{}
	for _, b := range books {
		for _, row := range a.Rows(b.name, 0) {
			rows[row.Attributes["note"]]++
		}
	}
	for _, o := range e.done {
		switch made := rows[o.probe]; {
		case made > 1:
			e.findings.add(repeated, o)
		case o.served() && o.kind == "edit" && made == 0:
			e.findings.add(lostEdit, o)
		case !o.served() && (made > 0 || !excused(o)):
			e.findings.add(needlessFail, o)
		}
	}
	return e.findings
}
