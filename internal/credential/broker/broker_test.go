package broker_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/broker"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

const (
	clientSecret = "the+client/secret"
	withSecret   = "&client_secret=the%2Bclient%2Fsecret"
	refresh      = "client_id=app&grant_type=refresh_token&refresh_token=users-refresh-token"
	page         = "https://page.example/"
)

// call is what the portal saw of a request.
type call struct {
	Target, Referer, Cookie string
	Form                    url.Values
}

type rig struct {
	*broker.Broker
	portal string
	client http.Client

	mu    sync.Mutex
	calls []call
}

func upstreamOf(u string) (string, bool) {
	server, ok := map[string]string{
		"https://proxy.example/gis":    "https://gis.example/server",
		"https://proxy.example/online": "https://services3.arcgis.com/ORG/arcgis",
	}[u]
	return server, ok
}

func newRig(t *testing.T, answer http.HandlerFunc, changes ...func(*config.Credential)) *rig {
	t.Helper()
	g := &rig{}
	portal := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = r.ParseForm()
		g.mu.Lock()
		g.calls = append(g.calls, call{r.Method + " " + r.RequestURI, r.Referer(), r.Header.Get("Cookie"), r.PostForm})
		g.mu.Unlock()
		answer(w, r)
	}))
	t.Cleanup(portal.Close)
	cfg := config.Credential{
		Portal: portal.URL, TokenURL: portal.URL + "/sharing/rest/oauth2/token", ClientID: "app", ClientSecret: secret.New(clientSecret),
		RedirectURIs: []string{"myapp://auth", "urn:ietf:wg:oauth:2.0:oob"},
	}
	for _, change := range changes {
		change(&cfg)
	}
	g.Broker = broker.New(cfg, &g.client, upstreamOf)
	g.portal = portal.URL
	return g
}

func (g *rig) seen() []call {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.Clone(g.calls)
}

func reply(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Set-Cookie", "esri_auth=1")
		w.Header().Set("Location", "/elsewhere")
		w.Header().Set("Retry-After", "7")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

// send makes a request such as "POST /token?f=json", and returns the answer or
// the refusal.
func (g *rig) send(t *testing.T, line, body string) (*httptest.ResponseRecorder, *refusal.Error) {
	t.Helper()
	method, target, _ := strings.Cut(line, " ")
	r := httptest.NewRequestWithContext(t.Context(), method, target, strings.NewReader(body))
	r.Header = http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "Referer": {page}, "Cookie": {"app=1"}}
	req, err := request.Parse(method, r.URL.Path, r.URL.RawQuery)
	if err != nil {
		t.Fatal(err)
	}
	defer req.Close()
	if err := req.ReadBody(r.Header, r.Body, r.ContentLength, request.Limits{Form: 1 << 20, Upload: 1 << 20}); err != nil {
		t.Fatal(err)
	}
	w := httptest.NewRecorder()
	err = map[string]func(http.ResponseWriter, *http.Request, *request.Request) error{
		"/authorize": g.Authorize, "/token": g.Token, "/revoke": g.Revoke, "/generate": g.GenerateToken, "/keep": g.KeepToken,
	}[r.URL.Path](w, r, req)
	var refused *refusal.Error
	if err != nil && (!errors.As(err, &refused) || w.Body.Len() > 0 || len(w.Header()) > 0) {
		t.Fatalf("%v must be a refusal with nothing written; wrote %v %q", err, w.Header(), w.Body)
	}
	return w, refused
}

func parse(t *testing.T, query string) url.Values {
	t.Helper()
	values, err := url.ParseQuery(query)
	if err != nil {
		t.Fatal(err)
	}
	return values
}

func TestFormsAreWrittenAfresh(t *testing.T) {
	const (
		code     = "client_id=app&grant_type=authorization_code&code=c&redirect_uri=myapp://auth&code_verifier=v"
		exchange = "client_id=app&grant_type=exchange_refresh_token&refresh_token=r&redirect_uri=urn:ietf:wg:oauth:2.0:oob"
		password = "username=u&password=p&client=referer&referer=x&expiration=60"
	)
	for name, tc := range map[string]struct{ line, body, path, want string }{
		"code":           {"POST /token", code + "&refresh_token=r&token=t&scope=all&f=pjson", "oauth2/token", code + withSecret},
		"refresh":        {"POST /token", refresh + "&expiration=20160&client_secret=", "oauth2/token", refresh + withSecret},
		"exchange":       {"POST /token", exchange, "oauth2/token", exchange + withSecret},
		"names and URL":  {"POST /token?CLIENT_ID=app", "Grant_Type=refresh_token&REFRESH_TOKEN=users-refresh-token", "oauth2/token", refresh + withSecret},
		"value as form":  {"POST /token", refresh + "%26grant_type%3Dclient_credentials", "oauth2/token", refresh + "%26grant_type%3Dclient_credentials" + withSecret},
		"revoke":         {"POST /revoke", "client_id=app&auth_token=r&token=t", "oauth2/revokeToken", "client_id=app&auth_token=r"},
		"password":       {"POST /generate?token=agp1.v", password + "&token=t&client_id=app", "generateToken", password},
		"proxied server": {"POST /generate?token=agp1.v", "token=t&serverUrl=https://proxy.example/gis&request=getToken", "generateToken", "token=t&serverUrl=https://gis.example/server&request=getToken"},
		"other server":   {"POST /generate", "token=t&serverUrl=https://other.example&request=other", "generateToken", "token=t&serverUrl=https://other.example"},
	} {
		t.Run(name, func(t *testing.T) {
			g := newRig(t, reply(200, "{}"))
			if _, err := g.send(t, tc.line, tc.body); err != nil {
				t.Fatal(err)
			}
			want := []call{{Target: "POST /sharing/rest/" + tc.path, Referer: page, Form: parse(t, tc.want+"&f=json")}}
			if diff := cmp.Diff(want, g.seen()); diff != "" {
				t.Errorf("calls (-want +got):\n%s", diff)
			}
		})
	}
}

func TestOptionsApplyToOAuthAlone(t *testing.T) {
	g := newRig(t, reply(200, "{}"), func(c *config.Credential) {
		c.Referer, c.TokenURL, c.ClientSecret = "ours", c.Portal+"/mint", secret.Value{}
	})
	for _, r := range [][2]string{{"POST /token", refresh}, {"POST /generate", "username=u&password=p"}} {
		if _, err := g.send(t, r[0], r[1]); err != nil {
			t.Fatal(err)
		}
	}
	want := []call{
		{Target: "POST /mint", Referer: "ours", Form: parse(t, refresh+"&f=json")},
		{Target: "POST /sharing/rest/generateToken", Referer: page, Form: parse(t, "username=u&password=p&f=json")},
	}
	if diff := cmp.Diff(want, g.seen()); diff != "" {
		t.Errorf("calls (-want +got):\n%s", diff)
	}
}

func TestAuthorize(t *testing.T) {
	g := newRig(t, reply(200, "{}"))
	w, err := g.send(t, "GET /authorize?client_id=app&Response_Type=token&redirect_uri=myapp://auth&state=a+%2B%26b&token=agp1.v&other=1", "")
	want := g.portal + "/sharing/rest/oauth2/authorize?client_id=app&redirect_uri=myapp%3A%2F%2Fauth&response_type=token&state=a%20%2B%26b"
	if got := w.Header().Get("Location"); err != nil || w.Code != http.StatusFound || got != want {
		t.Errorf("got %d %q, %v; want 302 %q", w.Code, got, err, want)
	}
}

func TestPortalTokenIsKept(t *testing.T) {
	g := newRig(t, reply(200, "{}"))
	for line, server := range map[string]string{"POST /generate": "online", "POST /keep": "gis"} {
		w, err := g.send(t, line, "token=a%22b&serverUrl=https://proxy.example/"+server)
		var got struct {
			Token   string
			Expires int64
		}
		if err != nil || json.Unmarshal(w.Body.Bytes(), &got) != nil || got.Token != `a"b` || got.Expires < time.Now().UnixMilli() {
			t.Errorf("%s: got %s, %v; want the same token, unexpired", line, w.Body, err)
		}
	}
	if calls := g.seen(); len(calls) > 0 {
		t.Errorf("the portal was called: %v", calls)
	}
}

func TestRefusals(t *testing.T) {
	const authorize = "GET /authorize?client_id=app&response_type=code&redirect_uri="
	g := newRig(t, reply(200, "{}"))
	for reason, requests := range map[refusal.Reason][][2]string{
		refusal.GrantDenied: {
			{authorize + "myapp://auth/"},
			{authorize + "MYAPP://auth"},
			{authorize + "myapp://auth%3Fx=1"},
			{authorize + "myapp://auth.example"},
			{"GET /authorize?client_id=other&response_type=code&redirect_uri=myapp://auth"},
			{"GET /authorize?client_id=app&response_type=code+token&redirect_uri=myapp://auth"},
			{"POST /token", "client_id=app"},
			{"POST /token", "client_id=app&grant_type=client_credentials"},
			{"POST /token", "client_id=app&grant_type=password&username=u&password=p"},
			{"POST /token", "client_id=app&grant_type=REFRESH_TOKEN&refresh_token=r"},
			{"POST /token", "client_id=other&grant_type=refresh_token&refresh_token=r"},
			{"POST /token", refresh + "&redirect_uri=other://auth"},
			{"POST /token", refresh + "&Client_Secret=mine"},
			{"POST /token?apitoken=1", refresh},
			{"POST /token", refresh + "&regenerateApiToken"},
			{"POST /revoke", "client_id=app&auth_token=r&apiToken=1"},
			{"POST /revoke", "client_id=other&auth_token=r"},
			{"POST /generate", "username=u&password=p&grant_type=client_credentials"},
		},
		refusal.Malformed: {
			{authorize},
			{"POST /authorize", "client_id=app&response_type=code&redirect_uri=myapp://auth"},
			{"GET /token?" + refresh},
			{"POST /token", refresh + "&callback=steal"},
			{"POST /token", refresh + "&f=html"},
			{"POST /token", "client_id=app&grant_type=authorization_code&code=c"},
			{"POST /token", "client_id=app&grant_type=exchange_refresh_token&refresh_token=r"},
			{"POST /token", "client_id=app&grant_type=refresh_token&refresh_token="},
			{"POST /revoke", "client_id=app&auth_token=agp1.v"},
			{"GET /generate?username=u&password=p"},
			{"POST /generate?Password=p", "username=u&password=p"},
			{"POST /generate?TOKEN=t", "token=t&serverUrl=s"},
			{"POST /generate", "token=agp1.v&serverUrl=s"},
			{"POST /generate", "token=t"},
			{"POST /generate", "token=eyJa.b.c&serverUrl=s"},
			{"POST /generate", "password=p"},
			{"POST /keep", "username=u&password=p&serverUrl=s"},
			{"POST /keep", "token=t&serverUrl=s&callback=steal"},
		},
		refusal.Ambiguous: {{"POST /generate", "token=t&token=u&serverUrl=s"}},
	} {
		for _, r := range requests {
			if _, err := g.send(t, r[0], r[1]); err == nil || err.Reason != reason {
				t.Errorf("%q: got %v, want %s", r, err, reason)
			}
		}
	}
	if calls := g.seen(); len(calls) > 0 {
		t.Errorf("refused requests reached the portal: %v", calls)
	}
}

func TestAnswerIsRelayedWithoutTheSecret(t *testing.T) {
	g := newRig(t, reply(429, "\xef\xbb\xbf"+`{"error":["the+client\/secret","the%2Bclient%2Fsecret"]}`))
	w, err := g.send(t, "POST /token", refresh)
	want := fmt.Sprintf(`{"error":[%q,%q]}`, strings.Repeat("x", 18), strings.Repeat("x", 21))
	if err != nil || w.Code != 429 || w.Body.String() != want {
		t.Errorf("got %d %s, %v; want 429 %s", w.Code, w.Body, err, want)
	}
	for name, want := range map[string]string{"Cache-Control": "no-store", "Retry-After": "7", "Set-Cookie": "", "Location": ""} {
		if got := w.Header().Get(name); got != want {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
}

func TestBadAnswers(t *testing.T) {
	for name, tc := range map[string]struct {
		answer http.HandlerFunc
		want   refusal.Reason
	}{
		"redirect":  {reply(307, "{}"), refusal.UpstreamRedirect},
		"page":      {reply(200, "<p>"+clientSecret), refusal.UpstreamInvalid},
		"cut short": {reply(200, `{"access_token":"`), refusal.UpstreamInvalid},
		"too large": {reply(200, `{"a":"`+strings.Repeat("a", 256<<10)+`"}`), refusal.UpstreamTooLarge},
		"not HTTP": {func(w http.ResponseWriter, r *http.Request) {
			if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
				_, _ = io.WriteString(conn, r.PostForm.Encode()+"\r\n\r\n")
				_ = conn.Close()
			}
		}, refusal.UpstreamDown},
	} {
		t.Run(name, func(t *testing.T) {
			g := newRig(t, tc.answer)
			_, err := g.send(t, "POST /token", refresh)
			if err == nil || err.Reason != tc.want || len(g.seen()) != 1 {
				t.Fatalf("got %v after %d calls, want %s after one", err, len(g.seen()), tc.want)
			}
			if text := fmt.Sprint(err, err.Cause); strings.Contains(text, "the%2B") || strings.Contains(text, clientSecret) || strings.Contains(text, "users-") {
				t.Errorf("the error holds a secret: %s", text)
			}
		})
	}
}

func TestTimeout(t *testing.T) {
	stall := func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }
	g := newRig(t, stall)
	g.client.Timeout = 20 * time.Millisecond
	if _, err := g.send(t, "POST /token", refresh); err == nil || err.Reason != refusal.UpstreamTimeout {
		t.Errorf("got %v, want a timeout", err)
	}
}
