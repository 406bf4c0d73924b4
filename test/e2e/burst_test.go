package e2e

import (
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const evictions = "arcgis_proxy_connections_evicted_total"

func TestABurstOfBrowsersIsServed(t *testing.T) {
	const browsers = 450
	form := "f=json&where=" + strings.Repeat("a", 50_000)
	for _, major := range []int{2, 1} {
		p := proxytest.Start(t, "routes:\n  open: {upstream: '"+proxytest.Loopback(t, swallow)+"/rest/services'}\n",
			proxytest.Args("--self-signed"))
		target := strings.Replace(p.RouteURL("open", treeLayer+"/query"), "http:", "https:", 1)
		post := func(browser *http.Transport, body string) bool {
			req, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, target, strings.NewReader(body))
			req.Header.Set("Content-Type", formType)
			resp, err := browser.RoundTrip(req)
			if err != nil {
				return false
			}
			defer resp.Body.Close()
			_, err = io.Copy(io.Discard, resp.Body)
			return err == nil && resp.StatusCode == http.StatusOK && resp.ProtoMajor == major
		}
		var connected, done sync.WaitGroup
		var served atomic.Int64
		connected.Add(browsers)
		for range browsers {
			done.Go(func() {
				browser := &http.Transport{ForceAttemptHTTP2: major == 2, TLSClientConfig: &tls.Config{InsecureSkipVerify: true}} //nolint:gosec // self-signed
				defer browser.CloseIdleConnections()
				post(browser, "f=json")
				connected.Done()
				connected.Wait()
				if post(browser, form) {
					served.Add(1)
				}
			})
		}
		done.Wait()
		if evicted := p.Metric(evictions); served.Load() != browsers || evicted > 0 {
			t.Errorf("HTTP/%d: %d of %d were served, and %v connections evicted", major, served.Load(), browsers, evicted)
		}
	}
}

func TestEvictedConnectionsAreCounted(t *testing.T) {
	t.Parallel()
	r := startRig(t, tightMemory)
	for range 10 {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(r.URL, "http://"))
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		_, _ = io.WriteString(conn, "GET / HTTP/1.1\r\nA: "+strings.Repeat("a", 60_000)) // it may be closed already
	}
	proxytest.Eventually(t, "an eviction to be counted", func() bool { return r.Metric(evictions) > 0 })
}
