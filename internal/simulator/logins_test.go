package simulator

import (
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

const (
	// The pair is the example in RFC 7636, appendix B.
	verifier  = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk"
	challenge = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM"

	askCode   = AuthorizePath + "?client_id=app&response_type=code&redirect_uri=myapp://auth&state=s1"
	askPKCE   = askCode + "&code_challenge_method=S256&code_challenge=" + challenge
	asAnn     = "username=ann&password=ann-pw"
	asApp     = "client_id=app&client_secret=hush"
	codeGrant = "grant_type=authorization_code&redirect_uri=myapp://auth&code_verifier=" + verifier + "&" + asApp
	notes     = NotesPath + "/0/query?f=json"
	private   = PrivatePath + "/0/query?f=json"
)

type granted struct {
	Access         string `json:"access_token"`
	ExpiresIn      int    `json:"expires_in"`
	Refresh        string `json:"refresh_token"`
	RefreshSeconds int    `json:"refresh_token_expires_in"`
	Username       string
	Token          string
	Expires        int64
}

// startWithUsers returns a fixture with no token, and a function that moves its clock.
func startWithUsers(t *testing.T) (*fixture, func(time.Duration)) {
	t.Helper()
	var elapsed atomic.Int64
	f := start(t, Config{
		Users:          []User{{Name: "ann", Password: "ann-pw"}, {Name: "bob", Password: "bob-pw", OrgID: "elsewhere"}},
		RedirectURIs:   []string{"myapp://auth", OutOfBand},
		OtherClients:   []Client{{ID: "other", Secret: "quiet"}},
		FederatedSites: []string{"gis", "imagery"},
		Now:            func() time.Time { return time.Unix(1000, elapsed.Load()) },
	})
	f.token = ""
	return f, func(d time.Duration) { elapsed.Add(int64(d)) }
}

func (f *fixture) code(ask, user string) string {
	f.t.Helper()
	u, err := url.Parse(f.post(ask, user).header.Get("Location"))
	if err != nil || u.Query().Get("code") == "" || u.Query().Get("state") != "s1" {
		f.t.Fatalf("sent back to %v, %v", u, err)
	}
	return u.Query().Get("code")
}

func (f *fixture) grant(path, form string) (g granted) {
	f.t.Helper()
	r := f.post(path, form)
	if r.decode(f.t, &g); g.Access+g.Token == "" {
		f.t.Fatalf("no token in %s", r.body)
	}
	return g
}

func (f *fixture) signIn(user string) granted {
	f.t.Helper()
	return f.grant(TokenPath, codeGrant+"&code="+f.code(askPKCE, user))
}

func TestAuthorizePage(t *testing.T) {
	f, _ := startWithUsers(t)
	f.get(askCode).want(t, 200, `id="password"`)
	f.get(askCode+"&"+asAnn).want(t, 200, `id="password"`)
	f.post(askCode, "username=ann&password=bob-pw").want(t, 200, "Invalid username or password")
	for from, to := range map[string]string{"=app": "=nobody", "myapp": "evil", "=code": "=id_token", "S256": "S1"} {
		f.post(strings.Replace(askPKCE, from, to, 1), asAnn).want(t, 400, "Invalid")
	}
	if to := f.post(askCode, "cancel=true").header.Get("Location"); !strings.HasPrefix(to, "myapp://auth?error=access_denied") {
		t.Errorf("cancelling leads to %q", to)
	}
	f.get(f.post(strings.Replace(askCode, "myapp://auth", OutOfBand, 1), asAnn).header.Get("Location")).want(t, 200, "<title>SUCCESS code=")

	_, fragment, _ := strings.Cut(f.post(strings.Replace(askCode, "=code", "=token", 1), asAnn).header.Get("Location"), "#")
	implicit, _ := url.ParseQuery(fragment)
	if f.TokenUser(implicit.Get("access_token")) != "ann" || implicit.Get("expires_in") != "7200" || f.Grants(GrantImplicit) != 1 {
		t.Errorf("implicit grant = %v", implicit)
	}

	f.AddRedirectURI("app", "late://auth")
	f.code(strings.Replace(askCode, "myapp", "late", 1), asAnn)
}

func TestCodeIsBoundAndSpent(t *testing.T) {
	f, advance := startWithUsers(t)
	for _, c := range []struct{ from, to, want string }{
		{verifier, challenge, "PKCE"},
		{verifier, "", "PKCE"},
		{"myapp://auth", OutOfBand, "Invalid redirect_uri"},
		{"hush", "", "Invalid client_secret"},
		{asApp, "client_id=other&client_secret=quiet", "code expired"},
	} {
		f.post(TokenPath, strings.Replace(codeGrant, c.from, c.to, 1)+"&code="+f.code(askPKCE, asAnn)).want(t, 200, c.want)
	}
	form := codeGrant + "&code=" + f.code(askPKCE+"&expiration=60", asAnn)
	if g := f.grant(TokenPath, form); g.Username != "ann" || g.ExpiresIn != 1800 || g.RefreshSeconds != 3600 {
		t.Errorf("granted %+v", g)
	}
	f.post(TokenPath, form).want(t, 200, "code expired")

	form = codeGrant + "&code=" + f.code(askPKCE, asAnn)
	advance(codeLifetime)
	f.post(TokenPath, form).want(t, 200, "code expired")
	if n := f.Grants(GrantAuthorizationCode); n != 1 {
		t.Errorf("%d code grants, want 1", n)
	}
}

func TestRefreshExchangeAndRevoke(t *testing.T) {
	const refresh, exchange = "grant_type=refresh_token&refresh_token=", "grant_type=exchange_refresh_token&refresh_token="
	f, advance := startWithUsers(t)
	first := f.signIn(asAnn)
	f.get(notes+"&token="+first.Refresh).want(t, 200, "498")
	f.post(TokenPath, refresh+first.Access+"&"+asApp).want(t, 200, "498")
	f.post(TokenPath, refresh+first.Refresh+"&client_id=app").want(t, 200, "Invalid client_secret")
	f.post(TokenPath, refresh+first.Refresh+"&client_id=other&client_secret=quiet").want(t, 200, "498")

	advance(userTokenLifetime)
	f.get(notes+"&token="+first.Access).want(t, 200, "498")
	f.get(notes+"&token="+f.grant(TokenPath, refresh+first.Refresh+"&"+asApp).Access).want(t, 200, `"ann"`)

	f.post(TokenPath, exchange+first.Refresh+"&"+asApp).want(t, 200, "Invalid redirect_uri")
	second := f.grant(TokenPath, exchange+first.Refresh+"&redirect_uri=myapp://auth&"+asApp)
	f.post(TokenPath, refresh+first.Refresh+"&"+asApp).want(t, 200, "refresh_token expired")
	if !slices.Contains(f.Tokens(), second.Refresh) || !f.ValidToken(second.Access) {
		t.Error("the new pair is not listed, or not valid")
	}
	f.post(RevokePath, "client_id=app&auth_token="+second.Refresh).want(t, 200, `"success":true`)
	f.get(notes+"&token="+second.Access).want(t, 200, "498")

	f.SetRefreshLifetime(time.Minute)
	third := f.signIn(asAnn)
	f.ExpireAccessTokens()
	if f.ValidToken(third.Access) || !f.ValidToken(third.Refresh) {
		t.Error("ExpireAccessTokens must end the access token alone")
	}
	advance(time.Minute)
	f.post(TokenPath, refresh+third.Refresh+"&"+asApp).want(t, 200, "refresh_token expired")
}

func TestUsersSeeTheirOwn(t *testing.T) {
	f, _ := startWithUsers(t)
	ann, bob := "&token="+f.signIn(asAnn).Access, "&token="+f.signIn("username=bob&password=bob-pw").Access
	app := "&token=" + f.grant(TokenPath, loginForm).Access
	for target, want := range map[string]string{
		notes + ann: `"owner":"ann"`, notes + bob: `"owner":"bob"`, notes + app: `"code":403`,
		private + ann: `"owner":"ann"`, private + bob: `"code":403`, private: `"code":499`,
		PortalPath + "/community/self?f=json" + bob: `"orgId":"elsewhere"`,
		PortalPath + "/portals/self?f=json" + ann:   `"username":"ann"`,
	} {
		f.get(target).want(t, 200, want)
	}
}

func TestGenerateToken(t *testing.T) {
	f, advance := startWithUsers(t)
	f.get(GenerateTokenPath+"?"+asAnn).want(t, 200, "GWM_0005")
	f.get(ServerTokenPath+"?"+asAnn).want(t, 200, `"details":"HTTP GET`)
	f.post(GenerateTokenPath, "username=Ann&password=ann-pw").want(t, 200, `["Invalid username or password."]`)
	f.post(ServerTokenPath, "username=ann").want(t, 200, `"code":401`)
	f.post(GenerateTokenPath, asAnn+"&client=referer").want(t, 200, "must be specified")

	var query string
	for _, path := range []string{GenerateTokenPath, ServerTokenPath} {
		g := f.grant(path, asAnn+"&client=referer&referer=https://app.test/&expiration=2")
		if g.Expires != 1_120_000 {
			t.Errorf("%s: expires = %d", path, g.Expires)
		}
		query = notes + "&token=" + g.Token
		f.get(query, "Referer", "https://app.test/map").want(t, 200, `"ann"`)
		f.get(query, "Referer", "https://other.test/").want(t, 200, "498")
		f.get(query).want(t, 200, "498")
	}
	advance(2 * time.Minute)
	f.get(query, "Referer", "https://app.test/").want(t, 200, "498")
}

func TestFederatedSiteTakesOnlyItsOwnTokens(t *testing.T) {
	const layer = "/rest/services/Notes/FeatureServer/0/query?f=json&token="
	f, _ := startWithUsers(t)
	portal := f.signIn(asAnn).Access
	server := f.grant(GenerateTokenPath, "token="+portal+"&serverUrl="+f.web.URL+"/gis").Token
	f.get("/gis"+layer+server).want(t, 200, `"ann"`)
	for _, target := range []string{"/gis" + layer + portal, "/imagery" + layer + server, "/arcgis" + layer + server} {
		f.get(target).want(t, 200, "498")
	}
	f.post(GenerateTokenPath, "token="+portal+"&serverUrl="+f.web.URL+"/unknown").want(t, 200, "for this server")
	f.post(GenerateTokenPath, "token=stale&serverUrl="+f.web.URL+"/gis").want(t, 200, "498")
}

func TestInfo(t *testing.T) {
	f, _ := startWithUsers(t)
	f.get("/gis/rest/info").want(t, 200, `"owningSystemUrl":"`+f.web.URL+`"`)
	f.SetInfo(Info{Standalone: true})
	f.get("/arcgis/rest/info").want(t, 200, `/arcgis/tokens/"`)
	f.SetInfo(Info{TokenServicesURL: "https://elsewhere.test/t"})
	f.get(PortalPath+"/info").want(t, 200, "https://elsewhere.test/t")
	f.SetInfo(Info{Unauthorized: true})
	f.get(PortalPath+"/info").want(t, 401, "")
}

func TestAPIKeys(t *testing.T) {
	f, _ := startWithUsers(t)
	free, bound := f.NewAPIKey(), f.NewAPIKey("https://app.test/")
	f.get(countAll+"&token="+free).want(t, 200, "25")
	f.get(countAll+"&token="+bound).want(t, 200, "498")
	f.Revoke(free)
	f.get(countAll+"&token="+free).want(t, 200, "498")
	f.get(countAll+"&token="+bound, "Referer", "https://app.test/").want(t, 200, "25")
}
