package e2e

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// multipartUpload returns a form with the field f=json and one PNG file.
func multipartUpload(t *testing.T, name string, data []byte) (contentType, body string) {
	t.Helper()
	var buf bytes.Buffer
	mw := multipart.NewWriter(&buf)
	_ = mw.WriteField("f", "json")
	part, err := mw.CreatePart(textproto.MIMEHeader{
		"Content-Disposition": {multipart.FileContentDisposition("file", name)},
		"Content-Type":        {"image/png"},
	})
	if err != nil {
		t.Fatal(err)
	}
	_, _ = part.Write(data)
	_ = mw.Close()
	return mw.FormDataContentType(), buf.String()
}

func seededBytes(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func TestParametersArriveUnchanged(t *testing.T) {
	t.Parallel()
	r := startRig(t, "")
	params := url.Values{
		"f": {"json"}, "where": {"species <> 'a+b & c=d; 100% é 木\r\n'"}, "returnCountOnly": {"true"},
		"orderByFields": {""}, "Custom": {`{"a":[1.10,null]}`},
	}
	var fields bytes.Buffer
	mw := multipart.NewWriter(&fields)
	for name := range params {
		_ = mw.WriteField(name, params.Get(name))
	}
	_ = mw.Close()

	proxytest.WantServed(t, r.get(t, "read", treeLayer+"/query?"+params.Encode()), all25Trees)
	proxytest.WantServed(t, r.post(t, "read", treeLayer+"/query", params.Encode()), all25Trees)
	proxytest.WantServed(t, r.send(t, "read", treeLayer+"/query", mw.FormDataContentType(), fields.String()), all25Trees)
	for i, call := range r.WantCalls(t, 3) {
		if diff := cmp.Diff(params, call.Params); diff != "" || (call.Method == http.MethodGet) != (i == 0) {
			t.Errorf("call %d by %s (-sent +arrived):\n%s", i, call.Method, diff)
		}
	}
}

func TestJSONAndXMLBodiesSurviveAReplay(t *testing.T) {
	t.Parallel()
	r := startRig(t, "")
	for _, tt := range []struct{ path, contentType, body string }{
		{treeCount, "application/json", `{ "a": 1.10, "b": ["é"] }`},
		{"/Parks/MapServer/WMSServer", "text/xml", `<?xml version="1.0"?><GetCapabilities service="WMS"/>`},
	} {
		for _, route := range []string{"read", "query"} {
			r.warm().RevokeAll()
			if resp := r.send(t, route, tt.path, tt.contentType, tt.body); resp.Status != http.StatusOK {
				t.Errorf("%s: %v", tt.contentType, resp)
			}
			for _, call := range r.WantCalls(t, 2) {
				if call.Method != http.MethodPost || call.Header.Get("Content-Type") != tt.contentType || string(call.Body) != tt.body {
					t.Errorf("arrived as %s %s %q", call.Method, call.Header.Get("Content-Type"), call.Body)
				}
			}
		}
	}
}

func TestUploadArrivesIntactAfterARenewal(t *testing.T) {
	t.Parallel()
	r := startRig(t, "")
	for _, size := range []int{100, 6 << 20} {
		data := seededBytes(size)
		want := []simulator.File{{
			Field: "file", Name: "old oak é.png", ContentType: "image/png",
			Size: int64(size), SHA256: fmt.Sprintf("%x", sha256.Sum256(data)),
		}}
		contentType, body := multipartUpload(t, want[0].Name, data)
		for _, route := range []string{"edit", "query"} {
			r.warm().RevokeAll()
			proxytest.WantServed(t, r.send(t, route, "/Tools/GPServer/uploads/upload", contentType, body), `"success":true`)
			for _, call := range r.WantCalls(t, 2) {
				for i := range call.Files {
					call.Files[i].Data = nil
				}
				if diff := cmp.Diff(want, call.Files); diff != "" {
					t.Errorf("(-sent +arrived):\n%s", diff)
				}
			}
		}
	}
	if left, err := os.ReadDir(r.TempDir); err != nil || len(left) != 0 {
		t.Errorf("the temporary directory holds %v: %v", left, err)
	}
}

func TestLongGETBecomesAPOST(t *testing.T) {
	t.Parallel()
	r := startRig(t, "")
	for _, tt := range []struct {
		route  string
		length int
		method string
	}{
		{"read", 1700, http.MethodGet},
		{"query", 1850, http.MethodPost}, // too long only with the token
		{"read", 5000, http.MethodPost},
		{"read", 60000, http.MethodPost},
	} {
		r.ClearRequests()
		where := "species <> '" + strings.Repeat("z", tt.length) + "'"
		proxytest.WantServed(t, r.get(t, tt.route, treeLayer+"/query?f=json&returnCountOnly=true&where="+url.QueryEscape(where)), all25Trees)
		if call := r.WantCalls(t, 1)[0]; call.Method != tt.method || call.Params.Get("where") != where {
			t.Errorf("%d characters arrived as a %s with %d", len(where), call.Method, len(call.Params.Get("where")))
		}
	}
}

func TestConditionalAndRangeRequests(t *testing.T) {
	t.Parallel()
	r := startRig(t, "")
	for _, path := range []string{parkTile, treeLayer + "/query?f=json&where=1%3D1&outFields=*"} {
		whole := r.get(t, "read", path)
		size := len(whole.Body)
		if resp := r.get(t, "read", path, "If-None-Match", whole.Header.Get("ETag")); resp.Status != http.StatusNotModified || resp.Body != "" {
			t.Errorf("%s again: %v, want 304", path, resp)
		}
		if resp := proxytest.Do(t, http.MethodHead, r.RouteURL("read", path), nil); resp.Status != http.StatusOK || resp.Header.Get("Content-Type") != whole.Header.Get("Content-Type") {
			t.Errorf("HEAD %s: %v %v", path, resp, resp.Header)
		}
		for spec, span := range map[string][2]int{"0-0": {0, 0}, "10-49": {10, 49}, "40-": {40, size - 1}, "-20": {size - 20, size - 1}, "5-999999": {5, size - 1}} {
			resp := r.get(t, "read", path, "Range", "bytes="+spec)
			if got, want := resp.Header.Get("Content-Range"), fmt.Sprintf("bytes %d-%d/%d", span[0], span[1], size); resp.Status != 206 || got != want || resp.Body != whole.Body[span[0]:span[1]+1] {
				t.Errorf("%s bytes=%s: %q %v, want %q", path, spec, got, resp, want)
			}
		}
		for _, from := range []int{size, size + 1<<20} {
			if resp := r.get(t, "read", path, "Range", fmt.Sprintf("bytes=%d-", from)); resp.Status != http.StatusRequestedRangeNotSatisfiable {
				t.Errorf("%s from %d of %d: %v, want 416", path, from, size, resp)
			}
		}
		if resp := r.get(t, "read", path, "Range", "bytes=0-9", "If-Range", `"older"`); resp.Status != http.StatusOK || resp.Body != whole.Body {
			t.Errorf("%s with a stale If-Range: %v, want it whole", path, resp)
		}
	}
}

func TestCredentialsAndCookiesNeverCross(t *testing.T) {
	t.Parallel()
	r := startRig(t, "")
	headers := []string{
		"Cookie", "session=private-1", "Authorization", "Bearer private-2", "X-Esri-Authorization", "Bearer private-2",
		"Proxy-Authorization", "Basic private-3", "X-Api-Key", "private-4", "X-HTTP-Method-Override", "private-5",
	}
	for _, route := range []string{"read", "query"} {
		for _, resp := range []proxytest.Response{
			r.get(t, route, treeCount+"&token=private-2", headers...),
			r.get(t, route, treeCount+"&ToKeN=private-2"),
			r.post(t, route, treeCount, "token=private-2"),
			r.send(t, route, treeCount, "application/json", `{"token":"private-2"}`),
		} {
			proxytest.WantServed(t, resp, all25Trees)
			if resp.Header.Get("Set-Cookie") != "" || resp.Header.Get("Server") != "" {
				t.Errorf("the upstream's headers came through: %v", resp.Header)
			}
		}
	}
	for _, call := range r.WantCalls(t, 8) {
		if seen := fmt.Sprint(call.URL, call.Header, call.Params, string(call.Body)); strings.Contains(seen, "private-") || call.Header.Get("Cookie") != "" {
			t.Errorf("the upstream saw %s", seen)
		}
	}
	r.Stop()
	if strings.Contains(r.Logs(), "private-") {
		t.Error("the log holds a visitor's credential")
	}
}

func TestGuardedResponsesArePrivateToSharedCaches(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	r.serve("  guarded: {upstream: " + r.upstream + simulator.ServicesPath + ", credential: app, guard: anyone}\nguards: {anyone: {origins: [none]}}")
	got := r.get(t, "guarded", parkTile).Header.Get("Cache-Control")
	if !strings.Contains(got, "private") || strings.Contains(got, "public") || !strings.Contains(got, "max-age=30") {
		t.Errorf("Cache-Control = %q", got)
	}
}

func TestUpstreamErrors(t *testing.T) {
	t.Parallel()
	r := startRigBefore(t, "", func(w http.ResponseWriter, req *http.Request) {
		var status, code int
		_, _ = fmt.Sscan(req.FormValue("answer"), &status, &code)
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Retry-After", "60")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, fmt.Sprintf(`{"error":{"code":%d,"message":"From ArcGIS.","details":[]}}`, code))
	})
	// Relayed as it is, a 403 would open the Maps SDK's sign-in dialog.
	for _, answer := range []string{"200+403", "403+403"} {
		resp := r.get(t, "read", treeCount+"&answer="+answer)
		proxytest.WantRefused(t, resp, refusal.UpstreamDenied)
		if !strings.Contains(resp.Body, `"subcode":99`) {
			t.Errorf("no subcode in %v", resp)
		}
	}
	// The 429 comes last, since the route then leaves ArcGIS alone.
	for _, status := range []int{400, 404, 500, 429} {
		resp := r.get(t, "read", fmt.Sprintf("%s&answer=%d+%[2]d", treeCount, status))
		if resp.Status != status || !strings.Contains(resp.Body, "From ArcGIS.") || resp.Header.Get("Retry-After") != "60" {
			t.Errorf("got %v %v, want the upstream's %d", resp, resp.Header, status)
		}
	}
	r.wantLogins(t, 1)
}

func TestUnreachableUpstream(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	addr := proxytest.FreeAddr(t)
	r.upstream = "http://" + addr
	resp := r.serve("").get(t, "query", treeCount)
	proxytest.WantRefused(t, resp, refusal.UpstreamDown)
	if strings.Contains(resp.Body, addr) {
		t.Errorf("the refusal names the upstream: %v", resp)
	}
}
