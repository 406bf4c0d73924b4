package faults

import (
	"fmt"
	"math"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

// nginx speaks HTTP/2 in front of ArcGIS, and recycles its connections with GOAWAY.
type nginx struct {
	url, dir string
	// trust gives a proxy the file ca.pem.
	trust proxytest.Option
}

func startNginx(t *testing.T, a *arcgis, requestsPerConnection int) nginx {
	t.Helper()
	program, addr, ca := proxytest.Require(t, "nginx"), proxytest.FreeAddr(t), redistest.NewAuthority(t)
	n := nginx{url: "https://" + addr, dir: t.TempDir(), trust: proxytest.File("ca.pem", ca.CA)}
	conf := fmt.Sprintf(`daemon off; master_process off; pid nginx.pid; error_log stderr; events { worker_connections 1000; }
http {
  client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp; uwsgi_temp_path temp; scgi_temp_path temp;
  log_format places '$server_protocol $connection_requests'; access_log access.log places;
  upstream arcgis { server %s; keepalive 256; }
  server {
    listen %s ssl http2; ssl_certificate cert.pem; ssl_certificate_key key.pem; keepalive_requests %d;
    location / { proxy_pass http://arcgis; proxy_http_version 1.1; proxy_set_header Connection ""; proxy_next_upstream off; }
  }
}`, a.Web.Listener.Addr(), addr, requestsPerConnection)
	for name, content := range map[string]string{"nginx.conf": conf, "cert.pem": ca.Cert, "key.pem": ca.Key} {
		if err := os.WriteFile(filepath.Join(n.dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	cmd := exec.CommandContext(t.Context(), program, "-p", n.dir, "-c", "nginx.conf")
	cmd.Stderr = t.Output()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // the test's end kills it
	proxytest.Eventually(t, "nginx to listen", func() bool {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
		return err == nil && conn.Close() == nil
	})
	t.Cleanup(func() {
		log, _ := os.ReadFile(filepath.Join(n.dir, "access.log"))
		if !strings.Contains(string(log), fmt.Sprintf("HTTP/2.0 %d\n", requestsPerConnection)) {
			t.Error("no HTTP/2 connection was used up, so nginx sent no GOAWAY")
		}
	})
	return n
}

func TestNoCallIsLostOrRepeatedWhenConnectionsAreRecycled(t *testing.T) {
	proxytest.Slow(t, "it sends 6,000 edits")
	t.Parallel()
	const edits, atOnce, paidEvery, price = 6000, 128, 20, 0.04
	const note, done = "whole", `"success":true`
	a := startArcGIS(t, 0)
	layer := a.service("Notes", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"success":%t}`, r.FormValue("note") == note)
	})
	n := startNginx(t, a, 500)
	p := a.Serve(fmt.Sprintf(`
log: {level: info}
outbound: {ca_file: ca.pem}
guards:
  paid: {origins: [%q], budgets: [{credits: 1000, period: month}]}
routes:
  all: {upstream: %s/arcgis/rest/services, credential: app, guard: paid, allow: [all]}
`, app, n.url), n.trust).Proxy
	r, l := replica{p, strings.TrimPrefix(p.URL, "http://")}, &load{t: t}

	post := call{route: "all", path: layer + "/addFeatures?f=json", body: "note=" + note, contentType: formType, answer: done}
	shapes := []call{post, post, {route: "all", path: post.path + "&" + post.body, answer: done}, {
		route: "all", path: post.path, contentType: "multipart/form-data; boundary=b", answer: done,
		body: "--b\r\nContent-Disposition: form-data; name=\"note\"\r\n\r\n" + note + "\r\n--b--\r\n",
	}}
	calls := make(chan call)
	var callers sync.WaitGroup
	for range atOnce {
		callers.Go(func() {
			for c := range calls {
				l.send(r, c)
			}
		})
	}
	for i := range edits {
		calls <- shapes[i%len(shapes)]
		if i%paidEvery == 0 {
			calls <- call{route: "all", path: geocode, answer: `"candidates"`}
		}
	}
	close(calls)
	callers.Wait()

	fs := findings{}
	heard, _ := a.accounts()
	for _, o := range l.outcomes() {
		if !o.served() {
			fs.add(needlessFail, o)
		} else if heard[o.probe] != 1 {
			fs.add(fmt.Sprintf("a call that arrived %d times", heard[o.probe]), o)
		}
	}
	fs.report(t)
	const want = edits / paidEvery * price
	proxytest.Eventually(t, "the calls to be counted", func() bool { return p.Metric("arcgis_proxy_requests_total") >= edits+edits/paidEvery })
	charged, billed := p.Metric("arcgis_proxy_spend_total", "unit", "credits"), float64(a.Billed().MicroCredits)/1e6
	if math.Abs(charged-want) > price/2 || billed != want {
		t.Errorf("%v credits were charged and %v billed, want %v", charged, billed, want)
	}
}
