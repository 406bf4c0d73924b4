package sessions

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

// providers are behind the sessions of several: admins and staff share ours,
// partners has theirs, and site is the app's endpoint.
type providers struct {
	ours, theirs *sessiontest.Provider
	site         *sessiontest.App
}

func newProviders(t *testing.T) providers {
	return providers{sessiontest.NewProvider(t), sessiontest.NewProvider(t), sessiontest.NewApp(t)}
}

// several lists the forward session first, where it could do most harm.
func (p providers) several(t *testing.T) served {
	t.Helper()
	return serve(t, fmt.Sprintf(`
limits: {sign_ins: 1000}
sessions:
  site: {type: forward, url: %q, subject_header: X-User}
  admins: {type: jwt, issuer: %q, audience: maps, claims: {groups: admin}}
  staff: {type: jwt, issuer: %[2]q, audience: maps, cookie: id, header: X-Gateway}
  partners: {type: jwt, issuer: %q, audience: maps}
guards:
  any: {origins: [%q, none], sessions: [site, admins, staff, partners]}
  mixed: {origins: [%[4]q, none], sessions: [person, staff]}
  narrow: {origins: ["https://narrow.example.com", none], session: partners}`, p.site.URL, p.ours.URL, p.theirs.URL, app),
		"any any app", "mixed mixed app", "narrow narrow app", "own any own")
}

func TestAnyOneSessionAdmits(t *testing.T) {
	t.Parallel()
	p := newProviders(t)
	s := p.several(t)
	staff, partner, cookie := p.ours.Sign(nil), p.theirs.Sign(nil), sessiontest.Cookie+"="+p.site.SignIn("bo")
	for _, tt := range []struct {
		visitor string
		headers []string
	}{
		{"admins:visitor-1", bearer(p.ours.Sign(claims{"groups": []string{"admin"}}))},
		{"staff:visitor-1", bearer(staff)},
		{"staff:visitor-1", []string{"Cookie", "id=" + staff}},
		{"staff:visitor-1", []string{"X-Gateway", staff}},
		{"partners:visitor-1", bearer(partner)},
		{"site:ana", bearer(p.site.SignIn("ana"))},
		{"site:bo", []string{"Cookie", cookie}},
		// What the caller chose beats what was attached.
		{"partners:visitor-1", bearer(partner, "Cookie", cookie, "X-Gateway", staff)},
		{"site:ana", bearer(p.site.SignIn("ana"), "X-Gateway", staff)},
	} {
		s.admits(tt.visitor, s.get("any", tt.headers...))
		s.admits(tt.visitor, s.get("any", bearer(s.token("", tt.headers...))...))
	}
	s.refuses(refusal.SessionRequired, s.get("any"))
	s.refuses(refusal.SessionRequired, s.get("any", bearer(p.ours.Sign(claims{"exp": 1}), "Cookie", cookie)...))
	s.refuses(refusal.SessionRequired, s.get("any", bearer("unknown")...))
	s.refuses(refusal.SessionRequired, s.get("narrow", bearer(s.token("", bearer(staff)...))...))
	s.refuses(refusal.SessionRequired, s.exchange("?session=admins,partners", bearer(staff)...))

	// The latest sign-in names the visitor, and a token in the cookie never overrides one that is sent.
	first := s.exchange("", bearer(staff)...)
	held, _, _ := strings.Cut(first.Header.Get("Set-Cookie"), ";")
	s.admits("staff:visitor-1", s.get("any", "Cookie", held))
	s.admits("partners:visitor-1", s.get("any", bearer(s.token("", bearer(partner, "Cookie", held)...), "Cookie", held)...))

	// A page that only another guard lists cannot swap the cookie or the header.
	s.refuses(refusal.SessionRequired, s.exchange("", "Origin", "https://narrow.example.com", "Cookie", cookie, "X-Gateway", staff))
}

func TestLoginBesideASession(t *testing.T) {
	t.Parallel()
	p := newProviders(t)
	s := p.several(t)
	s.admits("staff:visitor-1", s.get("mixed", bearer(p.ours.Sign(nil))...))
	s.refuses(refusal.SessionRequired, s.get("mixed", bearer(p.theirs.Sign(nil))...))

	cookies := func(resp proxytest.Response) (header string) {
		for _, c := range (&http.Response{Header: resp.Header}).Cookies() {
			header += c.Name + "=" + c.Value + "; "
		}
		return header
	}
	begun := proxytest.WantStatus(t, proxytest.Get(t, s.URL+"/_proxy/login?return_to="+url.QueryEscape(app)), http.StatusFound)
	approved := proxytest.PostForm(t, begun.Header.Get("Location"), url.Values{"username": {"ada"}, "password": {"pw"}})
	login := cookies(proxytest.Get(t, approved.Header.Get("Location"), "Cookie", cookies(begun)))
	s.admits("person:ada", s.get("mixed", "Cookie", login))
	// A visitor token would outlive the logout.
	s.refuses(refusal.SessionRequired, s.exchange("?session=person,staff", "Cookie", login))
}

func TestCredentialsStayWithTheirSession(t *testing.T) {
	t.Parallel()
	p := newProviders(t)
	s := p.several(t)
	proofs := []string{
		p.ours.Sign(nil), p.theirs.Sign(nil), p.ours.Sign(claims{"exp": 1}), p.theirs.Sign(claims{"aud": "billing"}),
		"agk1.abcdefghijklmnopqrstuvwxyz234567",
	}
	for _, proof := range proofs {
		for _, headers := range [][]string{
			bearer(proof), {"X-Esri-Authorization", "Bearer " + proof}, {"X-Gateway", proof},
			{"Cookie", "lang=en; id=" + proof}, {"Cookie", "lang=fr; other=" + proof},
		} {
			s.get("any", headers...)
			s.exchange("", headers...)
			s.exchange("?session=site", headers...)
		}
		// On a broker's route, any other token is taken for the visitor's ArcGIS token.
		proxytest.Get(t, s.URL+"/own"+count+"&token="+proof, bearer(proofs[0])...)
	}
	// An app may have JWTs of its own.
	own := p.ours.Sign(claims{"iss": "https://app.example.com"})
	s.refuses(refusal.SessionRequired, s.get("any", bearer(own)...))
	calls := p.site.Calls()
	if text := fmt.Sprint(calls); !strings.Contains(text, "lang=fr") || !strings.Contains(text, own) {
		t.Errorf("the app was not asked about its own cookie and JWT: %v", calls)
	}
	s.wantUnseen(p.site, proofs...)
}

func TestOneProviderDown(t *testing.T) {
	t.Parallel()
	p := newProviders(t)
	p.ours.Down(true)
	s := p.several(t)
	staff, partner := p.ours.Sign(nil), p.theirs.Sign(nil)
	s.refuses(refusal.Unavailable, s.get("any", bearer(staff)...))
	s.refuses(refusal.Unavailable, s.exchange("", bearer(staff)...))
	s.admits("site:ana", s.get("any", "Cookie", "id="+staff+"; "+sessiontest.Cookie+"="+p.site.SignIn("ana")))
	s.refuses(refusal.SessionRequired, s.get("any", bearer(p.theirs.Sign(claims{"exp": 1}))...))

	p.site.Down(true)
	s.refuses(refusal.Unavailable, s.get("any", bearer(p.site.SignIn("bo"))...))
	before := len(p.site.Calls())
	s.admits("partners:visitor-1", s.get("any", bearer(partner, "Cookie", "lang=en")...))
	s.token("", bearer(partner, "Cookie", "lang=en")...)
	if n := len(p.site.Calls()) - before; n != 0 {
		t.Errorf("a partner waited for %d calls to the app", n)
	}
}

func TestGoodProofsAreNotFailedSignIns(t *testing.T) {
	t.Parallel()
	p := newProviders(t)
	s := p.several(t)
	for i := range 60 { // twice what an address may fail
		for _, token := range []string{p.ours.Sign(nil), p.theirs.Sign(nil), p.site.SignIn("ana")} {
			if resp := s.get("any", bearer(token, "Cookie", fmt.Sprint("visit=", i))...); resp.Status != http.StatusOK {
				t.Fatalf("round %d: %v", i, resp)
			}
		}
	}
	admin := claims{"groups": "admin"}
	s.admits("admins:visitor-1", s.get("any", bearer(p.ours.Sign(admin))...))

	// Bad ones still count, even beside a good one, and only for their own sessions.
	good := "id=" + p.ours.Sign(nil)
	s.admits("staff:visitor-1", s.get("any", "Cookie", good))
	throttled := false
	for i := 0; i < 200 && !throttled; i++ {
		s.get("any", bearer(p.theirs.Sign(claims{"exp": 1}), "Cookie", good)...)
		throttled = s.get("any", bearer(p.theirs.Sign(nil))...).Status == http.StatusTooManyRequests
	}
	if !throttled {
		t.Error("expired JWTs were never limited")
	}
	s.admits("admins:visitor-1", s.get("any", bearer(p.ours.Sign(admin))...))
}

func TestReloadChangesTheList(t *testing.T) {
	t.Parallel()
	p := newProviders(t)
	s := p.several(t)
	staff, partner := s.token("", bearer(p.ours.Sign(nil))...), s.token("", bearer(p.theirs.Sign(nil))...)
	reload := func(from, to, ended string) {
		t.Helper()
		file := filepath.Join(s.Dir, proxytest.ConfigFile)
		text, err := os.ReadFile(file)
		if err == nil {
			err = os.WriteFile(file, []byte(strings.Replace(string(text), from, to, 1)), 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
		s.Signal(syscall.SIGHUP)
		proxytest.Eventually(t, "the token to end", func() bool { return s.get("any", bearer(ended)...).Status == http.StatusUnauthorized })
	}
	reload("staff, partners]", "staff]", partner)
	s.admits("staff:visitor-1", s.get("any", bearer(staff)...))
	s.admits("partners:visitor-1", s.get("narrow", bearer(partner)...))
	reload("cookie: id", "audience_claim: client_id", staff)
}

func TestClientModule(t *testing.T) {
	t.Parallel()
	proxytest.RequireNode(t)
	p := newProviders(t)
	s := p.several(t)
	staff := p.ours.Sign(nil)
	type run struct {
		Route   string            `json:"route"`
		Bearers map[string]string `json:"bearers"`
	}
	var got []string
	proxytest.Node(t, "client-sessions.js", map[string]any{"proxy": s.URL, "query": count, "runs": []run{
		{"any", map[string]string{"site": staff, "admins": staff, "staff": staff}}, // an app that ignores the name
		{"any", map[string]string{"partners": p.theirs.Sign(nil)}},
		{"any", map[string]string{"site": p.site.SignIn("ana")}},
		{"any", nil},
		{"mixed", map[string]string{"staff": staff}},
		{"mixed", nil}, // left to the login's cookie
	}}, &got)
	const served = "session any any: 200 200"
	want := []string{served, served, served, "session: PROXY_SESSION_REQUIRED PROXY_SESSION_REQUIRED", "session mixed mixed: 200 200", "mixed mixed: 401 401"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	s.wantUnseen(p.site, staff)
}

func TestCommands(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		command, guard, session string
		fails                   bool
		want, unwanted          string
	}{
		{"explain", "sessions: [a, b]", "", false, "session: any one of a, b", ""},
		{"check", "sessions: [a, b]", "", false, "sessions.c", "sessions.b"},
		{"check", "sessions: [a, b], ip: {allow: [10.0.0.0/8]}", "", false, "", "lists no origins"},
		{"check", "sessions: [a], session: b", "", true, "cannot be used together with session", ""},
		{"check", "sessions: []", "", true, "is an empty list", ""},
		{"check", `sessions: [a, ""]`, "", true, "sessions[1]", ""},
		{"check", "sessions: [a, a]", "", true, "is listed twice", ""},
		{"check", "sessions: [a, z]", "", true, "is not defined under sessions", ""},
		{"check", "sessions: [b, c]", "", true, "is a second forward session", ""},
		{"check", "session: a", "header: user-agent", true, "has another use", ""},
		{"check", "session: a", "header: Authorization", true, "has another use", ""},
		{"check", "session: a", `header: "X-Jwt:"`, true, "is not the name of a header", ""},
	} {
		args := []string{tt.command, "--config", "p.yaml"}
		if tt.command == "explain" {
			args = append(args, "/r"+count)
		}
		res := proxytest.RunWith(t, proxytest.Args(args...), proxytest.File("p.yaml", fmt.Sprintf(`version: 1
sessions:
  a: {type: jwt, issuer: "http://127.0.0.1:1", audience: maps, %s}
  b: {type: forward, url: "http://127.0.0.1:1/b"}
  c: {type: forward, url: "http://127.0.0.1:1/c"}
guards: {g: {%s}}
routes: {r: {upstream: "http://127.0.0.1:1/arcgis/rest/services", guard: g}}
`, tt.session, tt.guard)))
		out := res.Stdout + res.Stderr
		if (res.Code != 0) != tt.fails || !strings.Contains(out, tt.want) || tt.unwanted != "" && strings.Contains(out, tt.unwanted) {
			t.Errorf("%+v: exit %d\n%s", tt, res.Code, out)
		}
	}
}
