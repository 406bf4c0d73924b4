package simulator

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

func TestLogin(t *testing.T) {
	f := start(t, Config{MaxExpiration: 3 * time.Minute})
	for _, tt := range []struct{ form, want string }{
		{loginForm, `"expires_in":180`},
		{loginForm + "&expiration=2", `"expires_in":120`},
		{loginForm + "&expiration=60", "Invalid expiration"},
		{strings.Replace(loginForm, "hush", "wrong", 1), "Invalid client_secret"},
		{strings.Replace(loginForm, "=app", "=other", 1), "invalid_client_id"},
		{strings.Replace(loginForm, "=client_credentials", "=password", 1), "Invalid grant_type"},
		{"", "client_id not specified"},
	} {
		f.post(TokenPath, tt.form).want(t, 200, tt.want)
	}
	f.get(TokenPath+"?"+loginForm).want(t, 200, `"code":405`)
	f.SetFaults(Faults{LoginDown: true})
	f.post(TokenPath, loginForm).want(t, 503, "Unavailable")
	if f.Logins() != 3 || f.LoginAttempts() != 10 {
		t.Errorf("%d logins in %d attempts, want 3 in 10", f.Logins(), f.LoginAttempts())
	}
}

func TestTokensExpireAndCanBeRevoked(t *testing.T) {
	var seconds atomic.Int64
	f := start(t, Config{TokenLifetime: time.Minute, Now: func() time.Time { return time.Unix(seconds.Load(), 0) }})
	seconds.Store(59)
	f.get(countAll).want(t, 200, `"count":25`)
	seconds.Store(60)
	f.get(countAll).want(t, 200, `"code":498`)

	f.SetTokenLifetime(time.Hour)
	f.login()
	seconds.Store(600)
	f.get(countAll).want(t, 200, `"count":25`)
	f.RevokeAll()
	f.get(countAll).want(t, 200, `"code":498`)
}

func TestTokenCarriers(t *testing.T) {
	f := start(t, Config{})
	token := f.token
	f.get(countAll+"&token=stale").want(t, 200, `"code":498`)
	f.token = ""
	f.get(countAll).want(t, 200, `"code":499`)
	f.get(countAll, "Authorization", "Bearer "+token).want(t, 200, `"count":25`)
	f.post(countAll, "token="+token).want(t, 200, `"count":25`)
	f.get(countAll+"&token="+token+"&token=stale").want(t, 200, `"count":25`)
	f.get(countAll+"&token=stale&token="+token).want(t, 200, `"code":498`)

	f.SetFaults(Faults{IgnoreHeader: true})
	f.get(countAll, "X-Esri-Authorization", "Bearer "+token).want(t, 200, `"code":499`)
	f.get(countAll+"&token="+token).want(t, 200, `"count":25`)
}

func TestRefusalShapes(t *testing.T) {
	f := start(t, Config{})
	for _, tt := range []struct {
		shape             Refusal
		target            string
		status            int
		contentType, text string
	}{
		{RefuseNaturally, countAll, 200, "application/json", `"code":498`},
		{RefuseNaturally, countAll + "&callback=cb", 200, "application/javascript", `cb({"error"`},
		{RefuseNaturally, ParksPath + "/export?f=image", 200, "application/json", `"code":498`},
		{RefuseNaturally, ParksPath + "/tile/1/0/0", 200, "text/html", "Invalid Token"},
		{RefuseNaturally, PlacesPath + "/places/0", 401, "application/json", `"code":498`},
		{RefuseNaturally, TreesPath, 302, "text/html", ""},
		{RefuseMislabelled, countAll, 200, "image/png", `"code":498`},
		{RefuseStatus, countAll, 498, "text/plain", ""},
	} {
		f.SetFaults(Faults{RefuseAll: true, Refusal: tt.shape})
		got := f.get(tt.target)
		got.want(t, tt.status, tt.text)
		if !strings.HasPrefix(got.header.Get("Content-Type"), tt.contentType) {
			t.Errorf("%s: type %q, want %q", tt.target, got.header.Get("Content-Type"), tt.contentType)
		}
	}
	f.SetFaults(Faults{})
	if got := f.get(TreesPath + "?token=stale").header.Get("Location"); !strings.Contains(got, "/rest/login?redirect=") || !strings.HasSuffix(got, "token%3Dstale") {
		t.Errorf("Location = %q", got)
	}
}

func TestPublicServiceRefusesAnyToken(t *testing.T) {
	f := start(t, Config{})
	f.get(PublicPath+"?f=json").want(t, 200, `"code":498`)
	f.token = ""
	f.get(PublicPath+"?f=json").want(t, 200, "tileInfo")
}

func TestResetComesAfterTheWork(t *testing.T) {
	f := start(t, Config{})
	f.SetFaults(Faults{Resets: 1})
	if got, err := f.try(http.MethodPost, treeLayerPath+"/deleteFeatures", "objectIds=1", "Content-Type", formType); err == nil {
		t.Errorf("got %+v, want a broken connection", got)
	}
	f.get(countAll).want(t, 200, `"count":24`)
}

func TestDelaysLastUntilTheClientLeaves(t *testing.T) {
	f := start(t, Config{})
	f.SetFaults(Faults{Stall: time.Hour, LoginDelay: time.Hour})
	for _, target := range []string{TokenPath, countAll + "&token=" + f.token} {
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		req, err := http.NewRequestWithContext(ctx, http.MethodPost, f.web.URL+target, nil)
		if err != nil {
			t.Fatal(err)
		}
		resp, err := f.web.Client().Do(req)
		if err == nil {
			_ = resp.Body.Close()
		}
		if !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("error = %v, want a timeout", err)
		}
		cancel()
	}
}

func TestEchoedSpellingsDifferAndDecodeToTheToken(t *testing.T) {
	f := start(t, Config{})
	f.SetFaults(Faults{AwkwardTokens: true, EchoToken: true})
	f.login()
	var echoed map[string]any
	f.get(countAll).decode(t, &echoed)
	seen := map[string]bool{}
	for name, spelling := range Encodings(f.token) {
		text, _ := echoed[name].(string)
		for range 2 {
			text, _ = url.PathUnescape(text)
		}
		if text != "<"+f.token+">" || seen[spelling] {
			t.Errorf("%s decodes to %q; repeats another spelling: %t", name, text, seen[spelling])
		}
		seen[spelling] = true
	}
}
