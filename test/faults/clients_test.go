package faults

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// wire spells a call as it is sent.
func wire(c call) string {
	method, framing := http.MethodGet, ""
	if c.body != "" {
		method, framing = http.MethodPost, fmt.Sprintf("Content-Type: %s\r\nContent-Length: %d\r\n", c.contentType, len(c.body))
	}
	return fmt.Sprintf("%s /%s/rest/services%s HTTP/1.1\r\nHost: localhost\r\nOrigin: %s\r\n%s\r\n%s", method, c.route, c.path, app, framing, c.body)
}

// allBut is a call without its last n bytes.
func allBut(n int, c call) string { return wire(c)[:len(wire(c))-n] }

// dial connects and sends text.
func (f *fleet) dial(r replica, text string) net.Conn {
	f.t.Helper()
	conn, err := new(net.Dialer).DialContext(f.t.Context(), "tcp", r.addr)
	if err != nil {
		f.t.Fatal(err)
	}
	f.t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(proxytest.Patience))
	if _, err := io.WriteString(conn, text); err != nil {
		f.t.Fatal(err)
	}
	return conn
}

// hearOut reads until the proxy hangs up.
func (f *fleet) hearOut(name string, conn net.Conn) string {
	f.t.Helper()
	text, err := io.ReadAll(conn)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		f.t.Errorf("%s: the proxy kept the connection, after %.300q", name, text)
	}
	f.load.record(outcome{Response: proxytest.Response{Body: string(text)}})
	return string(text)
}

// endless returns a layer whose answers never end, and the number being sent.
func (f *fleet) endless() (string, *atomic.Int64) {
	sending := new(atomic.Int64)
	return f.arcgis.service("Endless", func(w http.ResponseWriter, _ *http.Request) {
		sending.Add(1)
		defer sending.Add(-1)
		for piece, err := make([]byte, 64<<10), error(nil); err == nil; {
			_, err = w.Write(piece)
		}
	}), sending
}

// unfinished is a request that stops short, and what the proxy says once it has waited.
type unfinished struct {
	name, text string
	want       refusal.Reason
}

// stopShort returns requests for a layer that ArcGIS must never hear of.
func stopShort(layer string) []unfinished {
	edit := call{route: "other", path: layer + "/deleteFeatures?f=json", contentType: formType, body: "where=OBJECTID%3D1234"}
	unrouted, forbidden := form(layer, 1000), upload(layer, largestUpload)
	unrouted.route, forbidden.route = "nowhere", "view"
	chunked, _, _ := strings.Cut(wire(edit), "Content-Length")
	return []unfinished{
		{"nothing", "", ""},
		{"headers", allBut(10, read()), ""},
		{"form", allBut(2, edit), refusal.RequestTimeout},
		{"chunked form", chunked + "Transfer-Encoding: chunked\r\n\r\n7\r\nwhere=1\r\n", refusal.RequestTimeout},
		{"spooled upload", allBut(100, upload(layer, largestUpload)), refusal.RequestTimeout},
		{"unread body", allBut(500, unrouted), refusal.NoRoute},
		{"unread upload", allBut(largestUpload-100, forbidden), refusal.OperationDenied},
	}
}

func (f *fleet) untouchable() string {
	return f.arcgis.service("Untouched", func(_ http.ResponseWriter, r *http.Request) {
		f.t.Errorf("ArcGIS received %s, which was never sent whole", r.URL.Path)
	})
}

func TestSlowClients(t *testing.T) {
	f := start(t, setup{headerTimeout: brief, stallTimeout: brief})
	requests := stopShort(f.untouchable())
	endless, sending := f.endless()
	var conns []net.Conn
	for _, r := range f.replicas {
		for _, u := range requests {
			conns = append(conns, f.dial(r, u.text))
		}
		f.dial(r, wire(call{route: "other", path: endless + count})) // and never read
	}
	proxytest.Eventually(t, "the downloads to start", func() bool { return sending.Load() == replicas })

	// Headers have a time in all. A body may take any time, if it keeps moving.
	const drips = 12
	edit := steadyCalls()[1]
	slowBody := f.dial(f.replicas[0], strings.Replace(allBut(drips, edit), "Host:", "Connection: close\r\nHost:", 1))
	slowHeaders := f.dial(f.replicas[0], allBut(drips, read()))
	slowReader := f.dial(f.replicas[0], wire(call{route: "other", path: endless + count}))
	for i := drips; i > 0; i-- {
		time.Sleep(brief / 8)
		if _, err := io.CopyN(io.Discard, slowReader, 2<<20); err != nil {
			t.Fatalf("a download that was being read ended: %v", err)
		}
		_, _ = io.WriteString(slowBody, wire(edit)[len(wire(edit))-i:][:1])
		if i > 1 {
			_, _ = io.WriteString(slowHeaders, wire(read())[len(wire(read()))-i:][:1])
		}
	}
	vanish(slowReader)
	if got := f.hearOut("slow body", slowBody); !strings.Contains(got, edit.answer) {
		t.Errorf("a body that kept coming got %q", got)
	}
	_, _ = io.WriteString(slowHeaders, "\n")
	if got := f.hearOut("slow headers", slowHeaders); strings.Contains(got, read().answer) {
		t.Errorf("headers that took too long got %q", got)
	}

	for i, conn := range conns {
		u := requests[i%len(requests)]
		if got := f.hearOut(u.name, conn); !strings.Contains(got, string(u.want)) {
			t.Errorf("%s: got %q, want %s", u.name, got, u.want)
		}
	}
	proxytest.Eventually(t, "the unread downloads to be dropped", func() bool { return sending.Load() == 0 })
	f.audit()
}

// No timeout passes here, so the proxy has to notice each departure. An edit that has
// been sent goes on, so that its answer is recorded.
func TestVanishingClients(t *testing.T) {
	f, s := start(t, setup{}), newStall()
	requests, stalled := stopShort(f.untouchable()), everyShape(f.arcgis.service("Stalled", s.serve))
	// A multipart parser has no need of what follows the last boundary.
	epilogue := stalled[len(stalled)-1]
	epilogue.body = upload("", 1000).body + strings.Repeat("x", 12<<10)
	stalled = append(stalled, epilogue)
	endless, sending := f.endless()
	const edits = 2 * replicas // of stalled, the two uploads
	for round, leave := range []func(net.Conn){vanish, func(conn net.Conn) { _ = conn.Close() }} {
		var conns []net.Conn
		for _, r := range f.replicas {
			for _, u := range requests {
				conns = append(conns, f.dial(r, u.text))
			}
			for _, c := range append(stalled, call{route: "other", path: endless + count}) {
				conns = append(conns, f.dial(r, wire(c)))
			}
		}
		proxytest.Eventually(t, "the calls to reach ArcGIS", func() bool {
			return sending.Load() == replicas && int(s.waiting.Load()) == round*edits+replicas*len(stalled)
		})
		f.rounds(1)
		for _, conn := range conns {
			leave(conn)
		}
		proxytest.Eventually(t, "the reads to be withdrawn", func() bool { return sending.Load() == 0 && int(s.waiting.Load()) == (round+1)*edits })
	}
	s.open()
	proxytest.Eventually(t, "the edits to be recorded", func() bool {
		recorded := 0
		for _, r := range f.replicas {
			for _, line := range r.Entries("edit") {
				if line["service"] == "Stalled/FeatureServer" {
					recorded++
				}
			}
		}
		return recorded == 2*edits
	})
	f.audit()
}
