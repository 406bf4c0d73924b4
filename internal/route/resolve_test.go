package route

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

const script = "/gis/proxy.ashx"

func legacyTable() *Table {
	return must(NewTable(must(config.Parse([]byte(`
version: 1
public_url: `+public+`
legacy: {paths: [/proxy.ashx, /old, /old/proxy.php]}
routes:
  layer: {upstream: "`+trees+`/0", exact: true}
  parks: {upstream: "`+services+`/Parks/MapServer", exact: true}
  trees: {upstream: "`+trees+`", aliases: ["http://alias.example/trees"]}
  twin:  {upstream: "`+trees+`", allow: [all]}
`), "", nil))))
}

func resolve(table *Table, path, query string) (Call, Target, error) {
	call, err := table.Parse(http.MethodGet, path, query)
	if err != nil {
		return Call{}, Target{}, err
	}
	target, err := table.Resolve(call)
	return call, target, err
}

// legacyCases give a route and an upstream URL, or else a refusal.
func legacyCases() []struct{ path, query, want string } {
	noRoute, ambiguous := string(refusal.NoRoute), string(refusal.Ambiguous)
	return []struct{ path, query, want string }{
		{script, trees + "/1/query?where=1%3D1&f=json", "trees " + trees + "/1/query"},
		{script, trees + "/1/query&f=json&token=mine", "trees " + trees + "/1/query"},
		{script, url.QueryEscape(trees + "/1/a%20b?where=a+b"), "trees " + trees + "/1/a%20b"},
		{script, trees + "/R&D?f=json", "trees " + trees + "/R&D"},
		{script, "http://GIS.example.com:80/ARCGIS/rest/services/trees/featureserver/", "trees " + trees + "/"},
		{script, "https://alias.example/Trees/1", "trees " + trees + "/1"},
		{"/gis/Proxy.ASHX", trees + "/0", "layer " + trees + "/0"},
		{script + "/query", trees + "/0", "trees " + trees + "/0/query"},
		{"/gis/old/1", trees, "trees " + trees + "/1"},
		{"/gis/old/proxy.php/1", trees, "trees " + trees + "/1"},
		{script, services + "/Parks/MapServer?f=json", "parks " + services + "/Parks/MapServer"},
		{script, services + "/Parks/MapServer/export", noRoute},
		{script + "/export", services + "/Parks/MapServer", noRoute},
		{script, services, noRoute},
		{script, trees + "2", noRoute},
		{script, "https://alias.example/arcgis/rest/services/Trees/FeatureServer", noRoute},
		{script, strings.Replace(trees, ".com", ".com.other.test", 1), noRoute},
		{script, strings.Replace(trees, ".com", ".com:6443", 1), noRoute},
		{script, public + "/trees/rest/services/Trees/FeatureServer", noRoute},
		{"/proxy.ashx", trees, noRoute},
		{script + "x", trees, noRoute},
		{script, trees + "/../../Private/MapServer", ambiguous},
		{script, trees + "/%2e%2e/MapServer", ambiguous},
		{script, url.QueryEscape(trees + "/%252e%252e/MapServer"), ambiguous},
		{script + "/%2e%2e/MapServer", trees, ambiguous},
		{script, url.QueryEscape(trees+"?f=json") + "&f=html", ambiguous},
		{script, "", string(refusal.Malformed)},
	}
}

func TestLegacyURLsFindTheirRoute(t *testing.T) {
	table := legacyTable()
	for _, tt := range legacyCases() {
		var got string
		if _, target, err := resolve(table, tt.path, tt.query); err != nil {
			got = string(refusal.From(err).Reason)
		} else {
			got = target.Route.Name + " " + target.UpstreamURL().String()
		}
		if got != tt.want {
			t.Errorf("%s?%s: got %s, want %s", tt.path, tt.query, got, tt.want)
		}
	}
}

// FuzzLegacyTarget reads what would be sent as an upstream would, with net/url,
// and wants it to be what was authorised, under a configured upstream.
func FuzzLegacyTarget(f *testing.F) {
	for _, tt := range legacyCases() {
		f.Add(strings.TrimPrefix(tt.path, script), tt.query)
	}
	table := legacyTable()
	f.Fuzz(func(t *testing.T, suffix, query string) {
		call, target, err := resolve(table, script+suffix, query)
		if err != nil {
			return
		}
		op := target.Classify(call.Request)
		if _, err := target.Decide(op, call.Request); err != nil || op.Name == "info" {
			return // nothing is sent
		}
		address := target.UpstreamURL()
		address.RawQuery = call.Encode(request.Encoding{}).RawQuery
		sent, err := url.Parse(address.String())
		if err != nil {
			t.Fatal(err)
		}
		place := sent.Scheme + "://" + sent.Host + sent.ResolveReference(sent).Path // without dot segments
		if !strings.HasPrefix(place+"/", trees+"/") && strings.TrimSuffix(place, "/") != services+"/Parks/MapServer" {
			t.Fatalf("%s is under no upstream", sent)
		}
		if got := strings.Split(strings.Trim(sent.Path, "/"), "/"); !slices.Equal(got, target.Path.Segments) {
			t.Errorf("the upstream reads the path %q, and %q was authorised", got, target.Path.Segments)
		}
		values, err := url.ParseQuery(sent.RawQuery)
		if err != nil {
			t.Fatal(err)
		}
		for name, list := range values {
			if want, ok := call.Params.Lookup(name); !ok || slices.ContainsFunc(list, func(v string) bool { return v != want }) {
				t.Errorf("the upstream reads %s=%q, and %q was authorised", name, list, want)
			}
		}
		for _, param := range call.Params.All() {
			if !values.Has(param.Name) {
				t.Errorf("%s was dropped", param.Name)
			}
		}

		// The same call by its path, or after a redirect, is decided alike.
		byPath := strings.TrimPrefix(target.PublicURL(), "https://maps.example.com")
		for _, again := range []string{byPath, table.LegacyURL(script+suffix, target)} {
			path, query, _ := strings.Cut(again+"?"+sent.RawQuery, "?")
			call, same, err := resolve(table, path, query)
			if err != nil || same.Mount != target.Mount || same.Path.String() != target.Path.String() || same.Classify(call.Request) != op {
				t.Errorf("%s?%s leads to %v, %v; want %s", path, query, same.Path, err, sent)
			}
		}
	})
}
