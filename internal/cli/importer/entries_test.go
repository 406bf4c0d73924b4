package importer

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const (
	services = "https://g.test/arcgis/rest/services"
	all      = ` matchAll="true" `
	gis      = `url="` + services + `"` + all
	user     = ` username="u" password="HUSH" `
	app      = ` clientId="id" clientSecret="HUSH" `
	online   = " id HUSH https://www.arcgis.com/sharing/rest/oauth2/token"
)

func TestEntries(t *testing.T) {
	for _, tt := range []struct{ name, entry, want, warning string }{
		{"public", gis, services, ""},
		{"exact", `url="https://g.test/a/" matchAll="False"`, "https://g.test/a exact", ""},
		{"odd matchAll", `url="https://g.test" matchAll="yes"`, "https://g.test exact", "matchAll is read as false"},
		{"any scheme", `url="//g.test/a"` + all, "https://g.test/a", ""},
		{"bare host", `url='intranet:8443/a'` + all, "https://intranet:8443/a", ""},
		{"spaces", `url=" https://g.test/My Map "` + all, "https://g.test/My%20Map", ""},
		{"reference in url", `url="https://g.test/${HOME}"` + all, "https://g.test/$%7BHOME%7D", ""},
		{"empty logins", gis + `username="" password="" clientId="" clientSecret=""`, services, ""},
		{"http", `url="http://g.test/a"` + all, "https://g.test/a", "to https (1 in all), and the app's http URLs still match; to leave"},
		{"http login", `url="http://g.test/a" accessToken="HUSH"` + all, "https://g.test/a HUSH", "entry 1 (http://g.test/a): plain http"},
		{"named Tokens", `url="` + services + `/Tokens/MapServer"` + all, services + "/Tokens/MapServer", ""},
		{"http port", `url="http://g.test:6080/a"` + all, "https://g.test:6443/a http://g.test:6080/a", "plain http"},
		{"loopback", `url="http://127.0.0.1:6080"` + all, "http://127.0.0.1:6080", ""},
		{"portal", `url="https://www.arcgis.com/sharing"` + all + app, "https://www.arcgis.com portal" + online, "list the app's items"},
		{"app", gis + app, services + online, ""},
		{"app beats user", gis + app + user, services + online, "password is left out"},
		{"usual endpoint", gis + app + `oauth2Endpoint="https://arcgis.com/sharing/oauth2/"`, services + online, ""},
		{"portal elsewhere", gis + app + `oauth2Endpoint="https://p.test/portal/sharing/rest/oauth2"`,
			services + " federated id HUSH https://p.test/portal/sharing/rest/oauth2/token", ""},
		{"odd endpoint", gis + app + `oauth2Endpoint="https://g.test/auth/"`, services + " id HUSH https://g.test/auth/token", "federated: true"},
		{"server user", gis + user, services + " u HUSH https://g.test/arcgis", ""},
		{"host user", `url="https://g.test"` + all + user, "https://g.test u HUSH https://g.test/arcgis", "server's root"},
		{"portal user", `url="https://g.test/p/sharing/rest"` + all + user, "https://g.test/p/sharing/rest u HUSH portal https://g.test/p", ""},
		{"online user", `url="https://services.arcgis.com/ORG"` + all + user, "https://services.arcgis.com/ORG u HUSH portal https://www.arcgis.com", ""},
		{"token service", gis + user + `tokenServiceUri="http://g.test/arcgis/tokens/?password=HUSH"`,
			services + " u HUSH https://g.test/arcgis https://g.test/arcgis/tokens/generateToken", "tokenServiceUri is plain http"},
		{"any case", gis + `userName="u" PASSWORD=" HUSH&x "`, services + " u  HUSH&x  https://g.test/arcgis", `"userName" is read as username`},
		{"half a login", gis + `username="u"`, services, "username has no password"},
		{"fixed token", gis + `accessToken="HUSH" tokenParamName="api_key"`, services + " as api_key HUSH", ""},
		{"token in query", `url="https://g.test/a?f=json&token=HUSH%2B"` + all, "https://g.test/a HUSH+", "becomes the route's credential"},
		{"other query", `url="https://g.test/a?sig=HUSH"` + all, "https://g.test/a", "query is no longer matched"},
		{"domain", gis + user + `domain="CORP"`, services + ` CORP\u HUSH`, "becomes an ntlm login"},
		{"domain twice", gis + `domain="CORP" username="u@corp.test" password="HUSH"`, services + " u@corp.test HUSH", "becomes an ntlm login"},
		{"domain beats app", gis + user + app + `domain="CORP"`, services + ` CORP\u HUSH`, "clientSecret is left out"},
		{"domain alone", gis + `domain="CORP"`, services, "the route has no login"},
		{"pool identity", gis + `useAppPoolIdentity="true"`, services, "Windows authentication"},
		{"unknown", gis + `api_key="HUSH"`, services, `"api_key" is left out`},
		{"older page", gis + `token="HUSH" dynamicToken="true"`, services, `"dynamicToken" is left out`},
		{"repeated", gis + `accessToken="HUSH1" accessToken="HUSH2"`, services + " HUSH1", "given twice"},
		{"limit", gis + `rateLimit="120.0" rateLimitPeriod="0.5"`, services + " 120/30s", ""},
		{"no limit", gis + `rateLimit="0"`, services, "there is no limit"},
		{"redirect", `url="https://alias.test" hostRedirect="https://g.test"` + all, "https://g.test https://alias.test", ""},
	} {
		t.Run(tt.name, func(t *testing.T) {
			r, cfg := convert(t, document("", tt.entry), "")
			if got := summary(cfg); got != tt.want {
				t.Errorf("got  %s\nwant %s", got, tt.want)
			}
			wantWarning(t, r, tt.warning)
		})
	}
}

func TestEntriesLeftOut(t *testing.T) {
	for entry, warning := range map[string]string{
		`url=" "`:                               "entry 2 (line 3): is left out: it has no url",
		`url="https://*.g.test"`:                "never a wildcard",
		`url="https://u:HUSH@h.test"`:           "holds a user name",
		`url="https://u:1/HUSH@h.test"`:         "holds a user name",
		`url="https://h.test/a%3Ftoken=HUSH"`:   "its url has a path",
		`url="ftp://h.test"`:                    "not an http or https URL",
		`url="https://services3.arcgis.com"`:    "organisation's ID",
		`url="//h.test" accessToken="HUSH two"`: "its accessToken has a space",
	} {
		r, cfg := convert(t, document("", gis, entry+all), "")
		if got := summary(cfg); got != services {
			t.Errorf("%s gave %s", entry, got)
		}
		wantWarning(t, r, warning)
	}
}

func TestDialectsThatDiffer(t *testing.T) {
	const (
		first, second = `accessToken="HUSH1"`, `accessToken="HUSH2"`
		narrow        = `url="` + services + `/A/MapServer"` + all
		asUser        = " https://g.test/arcgis"
	)
	for _, tt := range []struct {
		asks              string
		entries           []string
		dotnet, java, php string
	}{
		{"matchAll", []string{`url="https://g.test"`}, "https://g.test exact", "https://g.test", "https://g.test exact"},
		{"overlaps", []string{gis + first, gis + second}, services + " HUSH1", services + " HUSH1", services + " HUSH2"},
		{"overlaps", []string{gis, narrow + first}, services, services, services + "/A/MapServer HUSH1\n" + services},
		{"overlaps", []string{narrow + first, gis}, services + "/A/MapServer HUSH1\n" + services, services + "/A/MapServer HUSH1\n" + services, services},
		{"rateLimitPeriod", []string{gis + `rateLimit="5"`}, services + " 5/1h0m0s", services + " 5/1h0m0s", services},
		{"login", []string{gis + first + app}, services + " HUSH1", services + online, services + online},
		{"an & in it", []string{gis + `username="u" password="HUSH&amp;"`},
			services + " u HUSH&" + asUser, services + " u HUSH&amp;" + asUser, services + " u HUSH&" + asUser},
		{"leads to", []string{`url="https://a.test/x" hostRedirect="https://g.test"` + all},
			"https://g.test/x https://a.test/x", "https://g.test/x https://a.test/x", "https://g.test https://a.test/x"},
	} {
		text := document("", tt.entries...)
		if _, err := Convert([]byte(text), Options{}); err == nil || !strings.Contains(err.Error(), tt.asks) || !strings.Contains(err.Error(), "--dialect") {
			t.Errorf("%s\ngave %v, want a question about %s", text, err, tt.asks)
		}
		for d, want := range map[Dialect]string{DotNet: tt.dotnet, Java: tt.java, PHP: tt.php} {
			if _, cfg := convert(t, text, d); summary(cfg) != want {
				t.Errorf("%s\nas %s gave %s, want %s", text, d, summary(cfg), want)
			}
		}
	}
}

func TestOverlapsThatNeedNoDialect(t *testing.T) {
	for _, tt := range []struct{ first, second, want, warning string }{
		{gis, `url="https://G.test/ArcGIS/rest/services/"` + all, services, "entry 1 took all its requests"},
		{gis, gis, services, "entry 2 (" + services + "): entry 1 took all its requests"},
		{`url="https://g.test"` + all, gis, "https://g.test\n" + services, "covers it and does the same"},
		{`url="https://g.test/a"` + all, `url="https://g.test/ab" accessToken="HUSH"` + all, "https://g.test/a\nhttps://g.test/ab HUSH", ""},
		{`url="http://g.test"` + all, `url="https://g.test" accessToken="HUSH"` + all, "https://g.test HUSH", "the same address"},
		{`url="https://g.test"` + all, `url="http://g.test/a" accessToken="HUSH"` + all, "https://g.test\nhttps://g.test/a HUSH", "some requests of entry 1"},
		{`url="https://g.test"` + all, `url="https://a.test" hostRedirect="https://g.test" accessToken="HUSH"` + all,
			"https://g.test https://a.test HUSH\nhttps://g.test", "lies within entry 1"},
		{`url="https://tiles.arcgis.com"` + all, `url="https://tiles.arcgis.com/tiles/ORG" accessToken="HUSH"` + all,
			"https://tiles.arcgis.com/tiles/ORG HUSH", "now applies"},
	} {
		r, cfg := convert(t, document("", tt.first, tt.second), "")
		if got := summary(cfg); got != tt.want {
			t.Errorf("%s and %s gave %s, want %s", tt.first, tt.second, got, tt.want)
		}
		wantWarning(t, r, tt.warning)
	}
}

func TestReferers(t *testing.T) {
	for _, tt := range []struct {
		list    string
		dialect Dialect
		want    []string
		warning string
	}{
		{"*", "", nil, ""},
		{" https://a.test/* ,\n//b.test:8080", "", []string{"https://a.test", "https://b.test:8080", "http://b.test:8080"}, ""},
		{"https://a.test/app?key=HUSH", "", []string{"https://a.test"}, "item 1 of allowedReferers has a path"},
		{"https://*.a.test/*", Java, []string{"https://*.a.test:*"}, "at any depth"},
		{"*,https://a.test", DotNet, []string{"none", "https://a.test"}, "no Referer"},
		{"https://a.test,", PHP, nil, "allowed everyone"},
		{"www.*.test,*.com", "", []string{"https://your-app.invalid"}, "item 2 of allowedReferers is left out"},
	} {
		r, cfg := convert(t, document(`allowedReferers="`+tt.list+`"`, gis, `url="//h.test" rateLimit="1" rateLimitPeriod="1"`+all), tt.dialect)
		for name, route := range cfg.Routes {
			if diff := cmp.Diff(tt.want, cfg.Guards[route.Guard].Origins); diff != "" {
				t.Errorf("%q on %s: %s", tt.list, name, diff)
			}
		}
		wantWarning(t, r, tt.warning)
	}
	if _, err := Convert([]byte(document(`allowedReferers="a.test,*"`, gis)), Options{}); err == nil || !strings.Contains(err.Error(), "--dialect") {
		t.Errorf("a * among referers gave %v, want a question", err)
	}
}

func TestEntriesShareWhatTheyHaveInCommon(t *testing.T) {
	var entries []string
	for i := range 30 {
		entries = append(entries, fmt.Sprintf(`url="https://g.test/arcgis/rest/services/S%d/MapServer" matchAll="true" username="app" password="HUSH"`, i))
	}
	r, cfg := convert(t, document(`allowedReferers="https://app.test"`, entries...), DotNet)
	_, routes, _ := strings.Cut(string(r.YAML), "\nroutes:\n")
	if len(cfg.Routes) != 30 || len(cfg.Guards) != 30 || strings.Count(routes, "\n") != 30 ||
		strings.Count(string(r.YAML), "credential: ") != 1 || strings.Count(string(r.YAML), "budgets: ") != 1 {
		t.Errorf("want one line for each route, and the rest once:\n%s", r.YAML)
	}
}
