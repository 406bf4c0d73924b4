//go:build capture

package release_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

// TestCapture wrote testdata/69f627c. It belongs in a checkout of that release,
// and nowhere else. Build the binary there with clockShift added to its clocks:
// to sec in time.Now, and to time[1] in both Redis scripts. Set
// PROXYTEST_BINARIES to its directory, and ACME_KEY to what "arcgis-proxy key
// acme" printed. Put that key's hash in stored.yaml, and run
//
//	go test ./test/release -tags capture -run TestCapture
func TestCapture(t *testing.T) {
	t.Run("stored", captureStored)
	t.Run("configs", captureConfigs)
	for name, list := range lists() {
		t.Run(name, func(t *testing.T) {
			names := list(t)
			slices.Sort(names)
			write(t, second+"/names/"+name+".txt", strings.Join(slices.Compact(names), "\n")+"\n")
		})
	}
}

func write(t *testing.T, name, text string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(name), 0o755))
	must(t, os.WriteFile(name, []byte(text), 0o644))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func captureConfigs(t *testing.T) {
	configs := map[string]string{"init": proxytest.Run(t, "init").Stdout}
	for name, file := range map[string]string{
		"default": "config/default.yaml", "demo": "internal/demo/proxy.yaml",
		"deploy-compose": "deploy/compose/config/proxy.yaml", "deploy-iis": "deploy/iis/proxy.yaml",
		"deploy-kubernetes": "deploy/kubernetes/base/proxy.yaml", "deploy-systemd": "deploy/systemd/proxy.yaml",
	} {
		configs[name] = read(t, "../../"+file)
	}
	pages, err := filepath.Glob("../../docs/*.md")
	must(t, err)
	for _, page := range append(pages, "../../README.md") {
		for i, block := range matches("(?ms)^ *```ya?ml\n(.*?)^ *```", read(t, page)) {
			configs[fmt.Sprintf("%s-%d", strings.TrimSuffix(filepath.Base(page), ".md"), i+1)] = block[1]
		}
	}
	for name, text := range configs {
		write(t, second+"/configs/"+name+".yaml", text)
		write(t, second+"/configs/"+name+".txt", strings.Join(load(t, second, text), "\n")+"\n")
	}
}

func captureStored(t *testing.T) {
	db := redistest.StartReal(t)
	r := startOn(t, storedConfig(t, second), "released", db)
	signed, err := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.MapClaims{
		"iss": "https://id.example.com", "aud": "maps", "sub": "ana", "exp": time.Now().Add(clockShift + time.Hour).Unix(),
		"groups": []string{"gis", "wardens"}, "regions": []string{"north", "south"},
	}).SignedString([]byte("made-up-hmac-secret-0123456789abcdef"))
	must(t, err)
	s, key := storedBySecond{JWT: signed, Versions: map[string]string{}}, os.Getenv("ACME_KEY")

	bearer := func(token string) []string { return []string{"Authorization", "Bearer " + token, "Origin", appOrigin} }
	cookie := func(got proxytest.Response) []string {
		cookies := (&http.Response{Header: got.Header}).Cookies()
		last := cookies[len(cookies)-1]
		return []string{"Cookie", last.Name + "=" + last.Value, "Origin", appOrigin}
	}
	token := func(got proxytest.Response) []string {
		var answer struct{ Token string }
		proxytest.WantServed(t, got).JSON(t, &answer)
		return bearer(answer.Token)
	}
	ticket := func(route string, headers []string) []string {
		webMap := `{"operationalLayers": [{"url": "` + publicURL + service(route) + `/0"}]}`
		form := url.Values{"f": {"json"}, "Web_Map_as_JSON": {webMap}}
		proxytest.WantServed(t, proxytest.PostForm(t, r.URL+"/print/rest/services/print/GPServer/Export/execute", form, headers...))
		return []string{"X-Esri-Authorization", "Bearer " + matches(`agprint1\.[\w-]+`, r.lastForm("execute").Get("Web_Map_as_JSON"))[0][0]}
	}
	add := func(name, route, owner string, headers []string) {
		v := visit{Name: name, Route: route, Headers: headers, Owner: owner}
		got, regions := r.ask(t, v, "0")
		calls := r.sent("query")
		v.Regions, v.Visitor, v.Token = regions, r.AccessLine(t, got).Text("visitor"), calls[len(calls)-1].token
		s.Visits = append(s.Visits, v)
	}

	for _, holder := range []struct{ name, route, session, proof string }{
		{"JWT", "jwt", "staff", signed}, {"key", "keys", "partners", key},
		{"JWT", "several", "staff", signed}, {"key", "several", "partners", key},
		{"chosen key", "keys", "partners", "made-up-key-of-our-own-0123456789"},
	} {
		route, proof := holder.route, bearer(holder.proof)
		owner := r.addRow(t, visit{Route: route, Headers: proof})
		exchanged := proxytest.Do(t, http.MethodPost, r.URL+"/_proxy/session?session="+holder.session, nil, proof...)
		add(holder.name, route, owner, proof)
		add(holder.name+" as a visitor token", route, owner, token(exchanged))
		add(holder.name+" as a cookie", route, owner, cookie(exchanged))
		add(holder.name+" as a ticket", route, owner, ticket(route, proof))
		if holder.proof == key {
			form := url.Values{"username": {"acme"}, "password": {key}, "f": {"json"}}
			add("key through generateToken", route, owner, token(proxytest.PostForm(t, r.URL+"/tokens/generateToken", form, "Origin", appOrigin)))
		}
	}
	add("ticket with no claims", "plain", "", ticket("plain", bearer(signed)))

	begun := r.get(t, "/_proxy/login?return_to="+url.QueryEscape(appOrigin+"/map"))
	to, err := url.Parse(begun.Header.Get("Location"))
	must(t, err)
	user := cookie(r.get(t, "/_proxy/callback?code=made-up-code&state="+to.Query().Get("state"), cookie(begun)[:2]...))
	add("ArcGIS sign-in", "user", "", user)
	add("ArcGIS sign-in as a ticket", "user", "", ticket("user", user))

	for _, route := range []string{"quiet", "busy"} {
		versions := func() []string { return db.Client().Keys(t.Context(), "*:cache:*:version").Val() }
		db.Client().Del(t.Context(), versions()...) // so that the next is this route's
		proxytest.WantServed(t, r.get(t, service(route)+"/0/query?f=json", "Authorization", "Bearer "+signed))
		s.Versions[route] = versions()[0]
	}
	proxytest.WantServed(t, r.get(t, service("quiet")+"/0/query?f=json"))
	var job struct{ StatusURL string }
	form := url.Values{"f": {"json"}, "async": {"true"}, "edits": {`[{"id": 0, "deletes": [1]}]`}}
	proxytest.WantServed(t, proxytest.PostForm(t, r.URL+service("busy")+"/applyEdits", form, bearer(signed)...)).JSON(t, &job)
	s.Job = job.StatusURL
	r.Stop()

	s.Redis = dump(t, db)
	text, err := json.MarshalIndent(s, "", "  ")
	must(t, err)
	write(t, second+"/stored.json", string(text)+"\n")
}

func dump(t *testing.T, db *redistest.Server) (records []record) {
	c, ctx := db.Client(), t.Context()
	for _, key := range slices.Sorted(slices.Values(c.Keys(ctx, "*").Val())) {
		r := record{Key: key, TTL: c.PTTL(ctx, key).Val().Milliseconds()}
		switch kind := c.Type(ctx, key).Val(); kind {
		case "string":
			r.String = []byte(c.Get(ctx, key).Val())
		case "hash":
			r.Hash = c.HGetAll(ctx, key).Val()
		case "zset":
			r.Sorted = map[string]float64{}
			for _, z := range c.ZRangeWithScores(ctx, key, 0, -1).Val() {
				r.Sorted[z.Member.(string)] = z.Score
			}
		default:
			t.Fatalf("%s is a %s", key, kind)
		}
		records = append(records, r)
	}
	return records
}
