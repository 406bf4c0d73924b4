package session

import (
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	gocmp "github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

func forwardChecker(t *testing.T, s settings) *Checker {
	s.Type = "forward"
	return s.open(t)
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func TestForwardAnswers(t *testing.T) {
	for name, tt := range map[string]struct {
		status   int
		subjects []string
		want     error
		probe    string
	}{
		"200":          {200, []string{"a"}, nil, "may admit anyone"},
		"204":          {204, []string{"é a"}, nil, "may admit anyone"},
		"no subject":   {200, nil, ErrRejected, "may admit anyone"},
		"empty":        {200, []string{""}, ErrRejected, "may admit anyone"},
		"two subjects": {200, []string{"a", "b"}, ErrRejected, "may admit anyone"},
		"bad bytes":    {200, []string{"a\xff"}, ErrRejected, "may admit anyone"},
		"long":         {200, []string{strings.Repeat("a", 257)}, ErrRejected, "may admit anyone"},
		"302":          {302, []string{"a"}, ErrRejected, "never followed"},
		"307":          {307, []string{"a"}, ErrRejected, "never followed"},
		"401":          {401, []string{"a"}, ErrRejected, ""},
		"403":          {403, []string{"a"}, ErrRejected, ""},
		"404":          {404, []string{"a"}, errUndecided, "answered 404"},
		"429":          {429, []string{"a"}, errUndecided, "answered 429"},
		"500":          {500, []string{"a"}, errUndecided, "answered 500"},
	} {
		t.Run(name, func(t *testing.T) {
			url := serve(t, func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path != "/" {
					t.Error("a redirect was followed")
				}
				if r.Header.Get("Authorization") != "" {
					w.Header()["X-User"] = tt.subjects
				}
				w.Header().Set("Location", "/login")
				w.WriteHeader(tt.status)
			})
			c := forwardChecker(t, settings{Session: config.Session{URL: url, SubjectHeader: "x-user"}})
			if id := expect(t, c, bearer("token"), tt.want); tt.want == nil && (id.Subject != tt.subjects[0] || !id.Expires.IsZero() || id.Claims != nil) {
				t.Errorf("identity = %+v", id)
			}
			expectText(t, c.Probe(t.Context()), tt.probe)
		})
	}
}

func TestForwardBelievesOnlyAnEndpointThatRefusesStrangers(t *testing.T) {
	var toStrangers atomic.Int32
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-User", "guest")
		if r.Header.Get("Cookie") == "" {
			w.WriteHeader(int(toStrangers.Load()))
		}
	})
	for _, subjectHeader := range []string{"", "X-User"} {
		synctest.Test(t, func(t *testing.T) {
			c := forwardChecker(t, settings{Session: config.Session{URL: url, SubjectHeader: subjectHeader}})
			// One checker sees the endpoint mended and broken in turn.
			for _, tt := range []struct {
				status int32
				want   error
			}{
				{200, errUndecided}, {401, nil}, {204, errUndecided}, {302, nil}, {500, errUndecided}, {400, nil}, {429, errUndecided},
			} {
				toStrangers.Store(tt.status)
				expect(t, c, cookies(t, "_ga=1"), tt.want)
				if tt.want == nil {
					time.Sleep(vouchedFor)
				} else {
					time.Sleep(briefRejection)
				}
			}
		})
	}
}

func TestForwardSendsOnlyTheCredential(t *testing.T) {
	app := sessiontest.NewApp(t)
	c := forwardChecker(t, settings{Session: config.Session{URL: app.URL, Cookies: []string{sessiontest.Cookie, "b", "c"}}, Client: &http.Client{}})
	live := app.SignIn("a")
	expect(t, c, cookies(t, "other=1", "", "a\r\nX-User: b", "é", strings.Repeat("a", maxCredential+1)), ErrAbsent)
	expect(t, c, cookies(t, `c=x,y; other=1; b="q"; app_session=`+live, "junk"), nil)
	calls := app.Calls()
	for _, header := range calls {
		for _, own := range []string{"Accept", "Accept-Encoding", "Cache-Control", "User-Agent"} {
			header.Del(own)
		}
	}
	want := []http.Header{{"Authorization": {"Bearer junk"}}, {"Cookie": {"app_session=" + live + `; b="q"; c=x,y`}}, {}} // the last is the probe
	if diff := gocmp.Diff(want, calls); diff != "" {
		t.Error(diff)
	}
	expect(t, c, bearer("1", "2", "3", "4", "5", "6"), ErrRejected)
	expectCount(t, "calls", len(app.Calls()), 3+maxTokens)
}

func TestForwardCache(t *testing.T) {
	app := sessiontest.NewApp(t)
	synctest.Test(t, func(t *testing.T) {
		c := forwardChecker(t, settings{Session: config.Session{URL: app.URL, Cache: time.Minute}})
		a, b := app.SignIn("a"), app.SignIn("b")
		first := expect(t, c, cookies(t, "app_session="+a), nil)
		if other := expect(t, c, bearer(b), nil); other.Subject == first.Subject || strings.Contains(first.Subject, a) {
			t.Errorf("subjects %q and %q must differ and hide the credential", first.Subject, other.Subject)
		}
		// The same bytes as an admitted cookie are another credential as a bearer.
		expect(t, c, bearer("app_session="+a), ErrRejected)
		app.SignOut(a)
		time.Sleep(briefRejection)
		expect(t, c, bearer("app_session="+a), ErrRejected)
		expect(t, c, cookies(t, "app_session="+a), nil)
		expectCount(t, "calls, with the probe", len(app.Calls()), 5)

		time.Sleep(time.Minute - briefRejection)
		expect(t, c, cookies(t, "app_session="+a), ErrRejected)
		app.Down(true)
		expect(t, c, cookies(t, "app_session="+a, b), errUndecided)
	})
}

func TestForwardKeepsNoCookiesAndReadsLittle(t *testing.T) {
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if got := r.Header.Get("Cookie"); got != "" {
			t.Errorf("one visitor's call carried another's cookie %q", got)
		}
		w.Header().Set("Set-Cookie", "session=first")
		if r.Header.Get("Authorization") == "" {
			w.WriteHeader(http.StatusUnauthorized)
		}
		for {
			if _, err := w.Write(make([]byte, 4096)); err != nil {
				return
			}
		}
	})
	jar, _ := cookiejar.New(nil)
	c := forwardChecker(t, settings{Session: config.Session{URL: url}, Client: &http.Client{Jar: jar}})
	expect(t, c, bearer("first"), nil)
	expect(t, c, bearer("second"), nil)
}

func TestForwardErrorsOmitTheURL(t *testing.T) {
	url := serve(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	c := forwardChecker(t, settings{Session: config.Session{URL: url + "/?key=hunter2"}})
	if err := c.Probe(t.Context()); err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("Probe = %v", err)
	}
}
