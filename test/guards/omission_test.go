package guards

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const (
	listed   = `origins: ["` + app + `"]`
	limited  = "rate_limits: [{requests: 9, window: 1m}]"
	treesURL = "https://gis.example.com/arcgis/rest/services/Trees/FeatureServer"
	staffJWT = "sessions: {staff: {type: jwt, issuer: 'https://id.example.com', audience: maps}}"
)

// draft is a configuration of one route and one guard. Its zero value is sound.
type draft struct{ guard, route, upstream, portal, login, keys, file string }

// check wants one finding for each line of want, which holds it.
func (d draft) check(t *testing.T, code int, want string) {
	t.Helper()
	yaml := proxytest.Complete(d.keys + `
credentials:
  app: {type: api_key, key: abc, portal: '` + cmp.Or(d.portal, "https://gis.example.com/portal") + `'}
  device: {type: broker, client_id: a, client_secret: b, redirect_uris: ["myapp://auth"]}
  ` + d.login + `
guards:
  g: {` + cmp.Or(d.guard, listed) + `}
routes:
  trees: {upstream: '` + cmp.Or(d.upstream, treesURL) + `', credential: app, guard: g}
  ` + d.route + "\n")
	got := proxytest.RunWith(t, proxytest.Args("check", "--config", "c.yaml"), proxytest.File("c.yaml", yaml), proxytest.File("list.txt", d.file))
	wanted := strings.FieldsFunc(want, func(c rune) bool { return c == '\n' })
	if got.Code != code || !slices.EqualFunc(slices.Collect(strings.Lines(got.Stderr)), wanted, strings.Contains) {
		t.Errorf("%+q: exit %d with %q, want %d with %q", d, got.Code, got.Stderr, code, want)
	}
}

func TestCheckWarnsOfWhatIsOpenByOmission(t *testing.T) {
	t.Parallel()
	const https = "public_url: https://maps.example.com\n"
	for d, want := range map[draft]string{
		{}:                            "",
		{guard: limited, keys: https}: "guards.g: lists no origins",
		{guard: "origins: [none]"}:    "",

		{keys: staffJWT}:                           "sessions.staff: is not used by any guard",
		{keys: easyALTCHA}:                         "captcha: is not required by any guard",
		{guard: listed + "}\n  spare: {" + listed}: "guards.spare: is not used by any route",
		{route: "r: {upstream: '" + treesURL + "', allow: [edit]}"}: "can edit",
		{route: "r: {upstream: '" + treesURL + "'}"}:                "",

		{guard: listed + "}\n  d: {" + limited, route: "r: {upstream: '" + treesURL + "', credential: device, guard: d}"}: "",
	} {
		d.check(t, 0, want)
	}
}

func TestCheckNamesOddCharacters(t *testing.T) {
	t.Parallel()
	service := func(name string) draft { return draft{upstream: strings.Replace(treesURL, "Trees", name, 1)} }
	for d, want := range map[draft]string{
		service("Old\u00a0Trees"): "upstream: holds a no-break space (U+00A0)",
		service("Old%C2%A0Trees"): "no-break space (U+00A0)",
		service("Trees%E2%80%8B"): "invisible character (U+200B)",
		service("Tr\u0435es"):     "Cyrillic or Greek letter among Latin ones (U+0435)",
		service("Fore\u0302ts"):   "an accent stored apart from its letter",
		service("Forêts/Деревья"): "",
		service("Old%20Trees"):    "",

		{guard: "origins: ['https://\u0430pp.example.com']"}:                                     "origins[0]: holds a Cyrillic",
		{route: "r: {upstream: '" + treesURL + "', params: {where: {set: \"a <> 'b\u00a0'\"}}}"}: "where.set: holds a no-break space",
	} {
		d.check(t, 0, want)
	}
	for d, want := range map[draft]string{
		{upstream: "https://gis\u00a0.example.com/arcgis"}:                "no-break space (U+00A0)",
		{guard: "origins: ['" + app + "\u200b']"}:                         "invisible character (U+200B)",
		{guard: "ip: {deny_files: [list.txt]}", file: "\x1b[0m192.0.2.1"}: "invisible character (U+001B)",
		{guard: "ip: {deny: ['192.0.2.1\u200e']}"}:                        "invisible character (U+200E)",
		{guard: "ip: {deny_files: [list.txt]}", file: "192.0.2.1\u2060"}:  "invisible character (U+2060)",
	} {
		d.check(t, 1, want)
	}
}

func TestCheckWarnsOfSpaceAroundASecret(t *testing.T) {
	t.Parallel()
	const key = "0123456789abcdef0123456789abcdef"
	for _, d := range []draft{
		{keys: "secret_keys: ['${file:list.txt}']"},
		{keys: "admin: {token: '${file:list.txt}'}"},
		{guard: "session: staff", keys: strings.Replace(staffJWT, "}}", ", hmac_secret: '${file:list.txt}'}}", 1)},
		{login: "pw: {type: generate_token, server: 'https://gis.example.com/arcgis', username: u, password: '${file:list.txt}'}"},
	} {
		const warning = "starts or ends with a space or an invisible character"
		for end, want := range map[string]string{"\r\n": "", " \n": warning, "\n  \n": warning, "\u200b": warning} {
			d.file = key + end
			d.check(t, 0, want)
		}
	}
}

func TestCheckNamesWhatWasPastedForAService(t *testing.T) {
	t.Parallel()
	const host, id = "https://gis.example.com", "0123456789abcdef0123456789abcdef"
	for upstream, want := range map[string]string{
		host + "/portal/home/item.html":                       "is an item's page",
		host + "/portal/home/":                                "is a page of a portal's website",
		host + "/portal/apps/dashboards/" + id:                "is a map or an app",
		"https://experience.arcgis.com/experience/" + id:      "is a map or an app",
		"https://data.example.gov/datasets/city::trees/about": "is an ArcGIS Hub page",
		host + "/arcgis/manager/":                             "is an administration URL\ncan serve nothing",
		host + "/arcgis/rest/admin/services/T/FeatureServer":  "is an administration URL\ncan serve nothing",
		host + "/arcgis/services/Trees/MapServer":             "lacks /rest",
		host + "/viewer/index.html":                           "is a web page",
		treesURL + "/tile/{z}/{y}/{x}":                        "is a template\ncan serve nothing",
		treesURL + "),":                                       "has punctuation",
		treesURL + "/0/query":                                 "is one request",

		host + "/arcgis/services/Trees/MapServer/WMSServer":       "",
		host + "/arcgis/rest/services/admin":                      "",
		"https://www.arcgis.com/sharing/rest/content/items/" + id: "",
	} {
		draft{upstream: upstream, portal: "https://www.arcgis.com"}.check(t, strings.Count(want, "\n"), want)
	}
	for upstream, want := range map[string]string{
		host + "/portal/home/item.html?id=" + id + "#overview":          "is an item's page",
		"https://city.maps.arcgis.com/home/item.html":                   "is an item's page",
		"https://www.arcgis.com/apps/mapviewer/index.html?webmap=" + id: "is a map or an app",
		treesURL + "/0/query?where=1%3D1":                               "is one request",
	} {
		draft{upstream: upstream}.check(t, 1, want)
	}
	draft{portal: treesURL}.check(t, 0, "portal: is a service's URL")
	draft{portal: host + "/portal/apps/mapviewer/index.html"}.check(t, 0, "portal: is a map or an app")
	draft{portal: host + "/portal/home/index.html"}.check(t, 0, "")
}

func TestWarningsAreLoggedAtStartAndOnReload(t *testing.T) {
	t.Parallel()
	r := start(t, "secret_keys: ['${file:key.txt}']", guards{"office": listed + ", mode: report"}, proxytest.File("key.txt", strings.Repeat("k", 32)))
	r.WaitLog("configuration warning", "guards.office.mode: is report")
	const padded = "starts or ends with a space"
	if strings.Contains(r.Logs(), padded) {
		t.Fatalf("a clean key drew a warning: %s", r.Logs())
	}
	if err := os.WriteFile(filepath.Join(r.Dir, "key.txt"), []byte(strings.Repeat("k", 32)+" \n"), 0o600); err != nil {
		t.Fatal(err)
	}
	r.WaitLog("configuration warning", padded)
}

func TestAnEmptiedDenyFileUnblocksNobody(t *testing.T) {
	t.Parallel()
	r := start(t, "", guards{"site": listed + ", ip: {deny_files: [deny.txt]}"}, proxytest.File("deny.txt", "127.0.0.1\n"))
	if err := os.WriteFile(filepath.Join(r.Dir, "deny.txt"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	r.WaitLog("reload failed", "deny_files[0]: holds no address")
	r.refuses(t, "site", refusal.AddressDenied, "Origin", app)
}
