package credential_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// fakeNetwork answers every request in memory.
type fakeNetwork func(*http.Request) string

func (f fakeNetwork) RoundTrip(r *http.Request) (*http.Response, error) {
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(f(r)))}, nil
}

// account is a credential, with the network that it logs in on.
type account struct {
	config.Credential
	network fakeNetwork
}

func accountOn(network fakeNetwork) account {
	return account{network: network, Credential: config.Credential{
		Type: "generate_token", Server: "https://gis.example/arcgis",
		Username: "viewer", Password: secret.New(`Zq7$&k+/"<w9 Lm3=Xv5%tR`), Referer: "https://app.example/",
	}}
}

func generator(t *testing.T, a account) tokencache.Source { return source(t, a.Credential, a.network) }

func TestDiscoveryChoosesOnlyThePath(t *testing.T) {
	const own = "https://gis.example/arcgis/tokens/generateToken"
	for discovered, want := range map[string]string{
		own:                                      own,
		"https://gis.example/arcgis/tokens/":     own,
		"https://GIS.example:443/arcgis/tokens":  own,
		"http://gis.example/arcgis/tokens/":      own,
		"https://u:p@gis.example/arcgis/tokens/": own,
		own + "?next=https://other.example":      own,
		"https://gis.example//other.example/t":   "https://gis.example//other.example/t",

		"https://other.example/arcgis/tokens/":     "",
		"https://gis.example.other.example/tokens": "",
		"https://gis.example@other.example/tokens": "",
		"https://gis.example:6443/arcgis/tokens/":  "",
		"//other.example/tokens":                   "",
		"https://gis.example/%zz":                  "",
		"":                                         "",
	} {
		var posted string
		_, err := generator(t, accountOn(func(r *http.Request) string {
			if r.Method == http.MethodGet {
				return fmt.Sprintf("\ufeff"+`{"authInfo":{"tokenServicesUrl":%q}}`, discovered)
			}
			posted = r.URL.String()
			return `{"token":"abc"}`
		})).Fetch(t.Context())
		if posted != want || (want == "") != (err != nil) || err != nil && !strings.Contains(err.Error(), "token_url") {
			t.Errorf("%q: the password went to %q, with error %v; want %q", discovered, posted, err, want)
		}
	}
}

func TestDiscoveryOutageSparesAKnownTokenService(t *testing.T) {
	info := `{"authInfo":{"tokenServicesUrl":"https://gis.example/old/tokens/"}}`
	serving := "/old/"
	g := generator(t, accountOn(func(r *http.Request) string {
		switch {
		case r.Method == http.MethodGet:
			return info
		case strings.HasPrefix(r.URL.Path, serving):
			return `{"token":"abc"}`
		}
		return "<html>"
	}))
	for i, change := range []func(){
		func() {},
		func() { info = "<html>" },
		func() { info, serving = `{"authInfo":{"tokenServicesUrl":"https://gis.example/new/tokens/"}}`, "/new/" },
	} {
		change()
		if _, err := g.Fetch(t.Context()); err != nil {
			t.Errorf("login %d: %v", i, err)
		}
	}
}

func TestGeneratedExpiry(t *testing.T) {
	inAnHour := time.Now().Add(time.Hour).UnixMilli()
	for _, c := range []struct {
		expires     string
		asked, want time.Duration
	}{
		{fmt.Sprint(inAnHour), 0, time.Hour},
		{fmt.Sprintf(`"%d"`, inAnHour), 2 * time.Hour, time.Hour},
		{fmt.Sprint(inAnHour), 10 * time.Minute, 10 * time.Minute}, // the server's clock is ahead
		{fmt.Sprint(inAnHour / 1000), 0, 5 * time.Minute},
		{"null", 0, 5 * time.Minute},
		{"null", time.Minute, time.Minute},
		{"1e999", 0, 14 * 24 * time.Hour},
	} {
		cfg := accountOn(func(*http.Request) string { return `{"token":"abc","expires":` + c.expires + `}` })
		cfg.TokenURL, cfg.Expiration = "https://gis.example/t", c.asked
		earliest := time.Now().Add(c.want)
		token, err := generator(t, cfg).Fetch(t.Context())
		latest := time.Now().Add(c.want)
		if c.want == time.Hour {
			earliest, latest = time.UnixMilli(inAnHour-1), time.UnixMilli(inAnHour+1)
		}
		if err != nil || token.Expires.Before(earliest) || token.Expires.After(latest) {
			t.Errorf("expires %s, asked %v: got %v, %v; want %v", c.expires, c.asked, time.Until(token.Expires), err, c.want)
		}
	}
}

func TestAccountsDifferByEveryField(t *testing.T) {
	// Redis keys are named after it, so releases that differ here share no login.
	const want = `["generate_token" "" "https://gis.example/portal/sharing/rest/info" "u" "p" "r" "0"]`
	atPortal := config.Credential{Type: "generate_token", Portal: "https://gis.example/portal", Username: "u", Password: secret.New("p"), Referer: "r"}
	if got := source(t, atPortal, nil).Identity(); got != want {
		t.Errorf("Identity = %s, want %s", got, want)
	}
	seen := map[string]bool{}
	for i, change := range []func(*account){
		func(*account) {},
		func(c *account) { c.Server += "2" },
		func(c *account) { c.TokenURL = c.Server },
		func(c *account) { c.Username += "2" },
		func(c *account) { c.Password = secret.New("other") },
		func(c *account) { c.Referer += "2" },
		func(c *account) { c.Expiration = time.Hour },
	} {
		cfg := accountOn(nil)
		change(&cfg)
		identity := generator(t, cfg).Identity()
		if seen[identity] {
			t.Errorf("change %d keeps the identity", i)
		}
		seen[identity] = true
	}
}

func TestWrongPasswordIsNotTriedUntilLockout(t *testing.T) {
	for failure, want := range map[string]int{
		`{"error":{"code":400,"message":"Invalid username or password."}}`: 4,
		`{"error":{"code":401,"message":"Invalid credentials"}}`:           4,
		`{"error":{"code":500,"message":"Starting"}}`:                      90,
	} {
		synctest.Test(t, func(t *testing.T) {
			body, tries := failure, 0
			cfg := accountOn(func(*http.Request) string { tries++; return body })
			cfg.TokenURL = "https://gis.example/t"
			g := generator(t, cfg)
			for range 90 {
				if _, err := g.Fetch(t.Context()); !errors.As(err, new(*tokenendpoint.Error)) {
					t.Fatalf("got %v, want ArcGIS's refusal", err)
				}
				time.Sleep(10 * time.Second)
			}
			if tries != want {
				t.Errorf("%s: %d tries in 15 minutes, want %d", failure, tries, want)
			}
			body = `{"token":"abc"}`
			time.Sleep(6 * time.Minute)
			for range 2 {
				if _, err := g.Fetch(t.Context()); err != nil {
					t.Errorf("once the password is accepted: %v", err)
				}
			}
		})
	}
}
