package origin

import (
	"net/http"
	"testing"
)

func policy(t *testing.T, origins ...string) *Policy {
	t.Helper()
	p, err := NewPolicy("https://maps.example.com/gis", origins)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestLists(t *testing.T) {
	p := policy(t, "https://app.example.com", "https://*.example.org", "http://localhost:*", "http://[::1]:*", "http://[::2]:81", "capacitor://localhost")
	for want, urls := range map[bool][]string{
		true: {
			"https://maps.example.com", "https://app.example.com", "HTTPS://APP.example.com:443", "https://app.example.com/100%?a#b",
			"https://a.example.org", "https://a.b.example.org", "http://localhost", "http://localhost:5173",
			"http://[::1]:3000", "http://[::2]:81/", "capacitor://localhost",
		},
		false: {
			"", "null", "app.example.com", "http://app.example.com", "https://app.example.com:8443", "https://app.example.com:80",
			"https://app.example.com.other.test", "https://xapp.example.com", "https://app.example.com@other.test",
			"https://other.test@app.example.com", "https://other.test/https://app.example.com", "https://other.test?.example.org",
			"https://other.test#.example.org", `https://other.test\.example.org`, "https://example.org", "https://.example.org",
			"https://badexample.org", "https://a.example.org:8443", "https://localhost", "http://localhost.other.test", "http://[::2]",
		},
	} {
		for _, u := range urls {
			if p.Lists(u) != want {
				t.Errorf("Lists(%q) = %t", u, !want)
			}
		}
	}
}

func TestNewPolicyRefusesWhatIsNoOrigin(t *testing.T) {
	for _, bad := range []string{"", "*", "app.example.com", "https://", "https://u@app.example.com"} {
		if _, err := NewPolicy("https://maps.example.com", []string{bad}); err == nil {
			t.Errorf("%q passed as an origin", bad)
		}
		if _, err := NewPolicy(bad, nil); err == nil {
			t.Errorf("%q passed as the public URL", bad)
		}
	}
}

func TestJudge(t *testing.T) {
	const app, other, fetch = "https://app.example.com", "https://other.test", "Sec-Fetch-Site"
	open, listed, withNone := policy(t), policy(t, app), policy(t, app, "none")
	for _, tt := range []struct {
		header http.Header
		want   [3]Trust // open, listed, withNone
	}{
		{http.Header{"Origin": {"https://maps.example.com"}}, [3]Trust{Trusted, Trusted, Trusted}},
		{http.Header{"Origin": {app}, fetch: {"cross-site"}}, [3]Trust{Tolerated, Trusted, Trusted}},
		{http.Header{"Referer": {app + "/map"}}, [3]Trust{Tolerated, Trusted, Trusted}},
		{http.Header{"Origin": {other}, "Referer": {app}}, [3]Trust{Tolerated, Refused, Refused}},
		{http.Header{"Origin": {"null"}, "Referer": {app}}, [3]Trust{Tolerated, Refused, Refused}},
		{http.Header{"Origin": {app, other}}, [3]Trust{Tolerated, Refused, Refused}},
		{http.Header{"Referer": {other}, fetch: {"same-origin"}}, [3]Trust{Tolerated, Refused, Refused}},
		{http.Header{}, [3]Trust{Tolerated, Refused, Trusted}},
		{http.Header{fetch: {"same-origin"}}, [3]Trust{Trusted, Refused, Trusted}},
		{http.Header{fetch: {"same-site"}}, [3]Trust{Tolerated, Refused, Refused}},
		{http.Header{"User-Agent": {"Mozilla/5.0 (KHTML, like Gecko) Chrome/140"}}, [3]Trust{Tolerated, Refused, Refused}},
		{http.Header{"User-Agent": {"Mozilla/5.0 QGIS/34000"}}, [3]Trust{Tolerated, Refused, Trusted}},
		{http.Header{fetch: {"none"}}, [3]Trust{Tolerated, Refused, Tolerated}},
		{http.Header{fetch: {"cross-site"}}, [3]Trust{Tolerated, Refused, Refused}},
	} {
		if got := [3]Trust{open.Judge(tt.header), listed.Judge(tt.header), withNone.Judge(tt.header)}; got != tt.want {
			t.Errorf("%v: got %v, want %v", tt.header, got, tt.want)
		}
	}
}

// Over plain http a browser sends no Sec-Fetch-Site, so only its User-Agent tells
// it from a native app.
func TestUnmarkedCookiesNeedHTTPS(t *testing.T) {
	for publicURL, want := range map[string]Trust{
		"https://maps.example.com": Trusted, "http://127.0.0.1:8080": Trusted, "http://maps.example.com": Tolerated,
	} {
		p, err := NewPolicy(publicURL, []string{"none"})
		if err != nil {
			t.Fatal(err)
		}
		if got := p.Judge(http.Header{}); got != want {
			t.Errorf("%s: trust %d, want %d", publicURL, got, want)
		}
	}
}

func TestRebound(t *testing.T) {
	plain, err := NewPolicy("http://maps.example.com", []string{"none"})
	if err != nil {
		t.Fatal(err)
	}
	secure := policy(t, "none")
	for host, want := range map[string]bool{
		"MAPS.example.com:80": false, "localhost:1": false, "10.0.0.5:8080": false, "[fd00::5]": false, "proxy:8080": false,
		"other.test": true, "10.0.0.5.other.test:8080": true,
	} {
		if plain.Rebound(host) != want || secure.Rebound(host) {
			t.Errorf("%s: %t on http, and %t on https", host, plain.Rebound(host), secure.Rebound(host))
		}
	}
}
