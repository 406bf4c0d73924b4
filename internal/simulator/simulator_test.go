package simulator

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
)

const (
	loginForm = "f=json&grant_type=client_credentials&client_id=app&client_secret=hush"
	formType  = "application/x-www-form-urlencoded"
	countAll  = treeLayerPath + "/query?f=json&where=1%3D1&returnCountOnly=true"
)

// fixture is a running simulator and a client that holds one of its tokens.
type fixture struct {
	*Server
	t     *testing.T
	web   *httptest.Server
	token string
}

type reply struct {
	status int
	header http.Header
	body   string
}

func start(t *testing.T, cfg Config) *fixture {
	t.Helper()
	cfg.ClientID, cfg.ClientSecret = "app", "hush"
	s, err := New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	f := &fixture{Server: s, t: t, web: httptest.NewServer(s)}
	t.Cleanup(f.web.Close)
	f.login()
	return f
}

func (f *fixture) login() {
	f.t.Helper()
	var granted struct {
		Token string `json:"access_token"`
	}
	f.post(TokenPath, loginForm).decode(f.t, &granted)
	f.token = granted.Token
}

// try sends a request with the fixture's token, if any. headers alternates names and values.
func (f *fixture) try(method, target, body string, headers ...string) (reply, error) {
	req, err := http.NewRequestWithContext(f.t.Context(), method, f.web.URL+strings.TrimPrefix(target, f.web.URL), strings.NewReader(body))
	if err != nil {
		return reply{}, err
	}
	req.Header.Set("Accept-Encoding", "identity")
	if f.token != "" {
		req.Header.Set("X-Esri-Authorization", "Bearer "+f.token)
	}
	for i := 0; i+1 < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	resp, err := f.web.Client().Transport.RoundTrip(req)
	if err != nil {
		return reply{}, err
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	return reply{resp.StatusCode, resp.Header, string(data)}, err
}

func (f *fixture) do(method, target, body string, headers ...string) reply {
	f.t.Helper()
	r, err := f.try(method, target, body, headers...)
	if err != nil {
		f.t.Fatal(err)
	}
	return r
}

func (f *fixture) get(target string, headers ...string) reply {
	f.t.Helper()
	return f.do(http.MethodGet, target, "", headers...)
}

func (f *fixture) post(target, form string) reply {
	f.t.Helper()
	return f.do(http.MethodPost, target, form, "Content-Type", formType)
}

func (r reply) decode(t *testing.T, v any) {
	t.Helper()
	if err := json.Unmarshal([]byte(r.body), v); err != nil {
		t.Fatalf("%v in %q", err, r.body)
	}
}

func (r reply) want(t *testing.T, status int, text string) {
	t.Helper()
	if r.status != status || !strings.Contains(r.body, text) {
		t.Errorf("got %d %.300q, want %d with %q", r.status, r.body, status, text)
	}
}

func TestNewRefusesBadConfig(t *testing.T) {
	for _, cfg := range []Config{{}, {ClientID: "a"}, {ClientID: "a", ClientSecret: "b", TokenLifetime: -1}} {
		if _, err := New(cfg); err == nil {
			t.Errorf("New(%+v) succeeded", cfg)
		}
	}
}

func TestLongGETIsRefusedButPOSTIsNot(t *testing.T) {
	f := start(t, Config{})
	form := "f=json&returnCountOnly=true&where=" + url.QueryEscape("OBJECTID IN (1"+strings.Repeat(",2", 1000)+")")
	f.get(treeLayerPath+"/query?"+form).want(t, 404, "404.15")
	f.post(treeLayerPath+"/query", form).want(t, 200, `{"count":2}`)
}

func TestResponseForms(t *testing.T) {
	f := start(t, Config{})
	plain := f.get(countAll)
	if got := strings.Join(plain.header.Values("Set-Cookie"), ";"); !strings.Contains(got, "agstoken="+f.token) {
		t.Errorf("cookies = %q, want the token", got)
	}
	f.get(countAll+"&callback=cb").want(t, 200, `cb({"count":25});`)
	f.get(countAll, "Accept-Encoding", "gzip").want(t, 200, "\x1f\x8b")
	f.get(countAll, "If-None-Match", plain.header.Get("ETag")).want(t, 304, "")
	if got := f.get(countAll, "Range", "bytes=2-6"); got.status != 206 || got.body != "count" {
		t.Errorf("range = %d %q", got.status, got.body)
	}
}

func TestRecordIsBounded(t *testing.T) {
	f := start(t, Config{})
	for range maxRecords {
		f.ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/old", nil))
	}
	f.do(http.MethodPut, "/new?a=1", `{"b":2}`)
	all := f.Requests()
	last := all[len(all)-1]
	if len(all) != maxRecords || last.Method != http.MethodPut || last.Params.Get("a") != "1" || string(last.Body) != `{"b":2}` || last.Token != f.token {
		t.Errorf("%d records, the last %+v", len(all), last)
	}
}
