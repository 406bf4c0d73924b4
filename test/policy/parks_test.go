// Package policy tests each visitor's view of a service, through the built binary.
package policy

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestMain(m *testing.M) { proxytest.Main(m) }

const (
	parksPath = "/city/rest/services/City/FeatureServer"
	parksMap  = "0123456789abcdef0123456789abcdef"
	parksItem = "fedcba9876543210fedcba9876543210"

	parksRules = `
      - {when: {role: admin}, layers: all}
      - when: {role: ranger}
        layers:
          0:
            rows: {region: {claim: regions}, status: open}
            fields: [name, region, visitors]
            owner: {field: app_user}
          1: {rows: {region: {claim: regions}}, fields: [park, note, region]}
          3: {where: "year < 2020"}
`
)

func parksKey(name string) string { return "agk1.key-of-the-visitor-named-" + name }

func parksConfig(replace ...string) string {
	yaml := "legacy: {paths: [/proxy.ashx]}\nguards: {site: {session: people}}\nsessions:\n  people:\n    type: keys\n    keys:\n"
	for name, claims := range map[string]string{
		"ana": "role: ranger, regions: [north]", "bo": "role: ranger, regions: [north, south]", "root": "role: admin",
		"lost": "role: ranger", "guest": "role: guest", "sly": `role: ranger, regions: ["x') OR ('1'='1"]`,
	} {
		yaml += fmt.Sprintf("      %s: {hash: \"sha256:%x\", claims: {%s}}\n", name, sha256.Sum256([]byte(parksKey(name))), claims)
	}
	return strings.NewReplacer(replace...).Replace(yaml + `routes:
  portal: {preset: portal, upstream: "<arcgis>/sharing/rest", credential: app, guard: site, items: [all]}
  print: {upstream: "<arcgis>` + simulator.PrintPath + `", credential: app, guard: site, allow: [jobs], print: true}
  twin:
    upstream: "<services>/City/MapServer"
    credential: app
    guard: site
    policy:` + parksRules + `  city:
    upstream: "<services>/City/FeatureServer"
    credential: app
    guard: site
    allow: [all]
    policy:` + parksRules)
}

// parksService has, in its layer 0, rows that ana may change (1), see (2), and
// not see (3 and 4).
func parksService() simulator.Service {
	text := func(names ...string) (fields []simulator.Field) {
		for _, name := range names {
			fields = append(fields, simulator.Field{Name: name, Type: "String"})
		}
		return fields
	}
	park := func(id int, name, region, status, owner string) simulator.Row {
		return simulator.Row{X: -0.144, Y: 51.504, Attributes: map[string]any{
			"OBJECTID": id, "GlobalID": parkGUID(id), "gate_code": fmt.Sprint("code-", 9-id), "name": name, "region": region, "status": status, "app_user": owner, "visitors": 10 * id,
		}, Attachments: []simulator.Attachment{{ID: 10 + id, Name: name + ".txt", ContentType: "text/plain", Data: []byte("file of " + name)}}}
	}
	visit := func(park int, region, note string) simulator.Row {
		return simulator.Row{Attributes: map[string]any{"park": park, "region": region, "note": note, "fine": "code-0"}}
	}
	fields := append(text("gate_code", "name", "region", "status", "app_user"), simulator.Field{Name: "visitors", Type: "Integer"}, simulator.Field{Name: "GlobalID", Type: "GlobalID"})
	fields[2].Default = "south"
	fields[2].Metadata = map[string]any{"domain": json.RawMessage(`{"type":"codedValue","codedValues":[{"name":"North","code":"north"},{"name":"South","code":"south"}]}`)}
	return simulator.Service{Name: "City", Layers: []simulator.Layer{
		{
			ID: 0, Name: "Parks", Fields: fields,
			Rows:          []simulator.Row{park(1, "Alder", "north", "open", "ana"), park(2, "Birch", "north", "open", "bo"), park(3, "Cedar", "south", "open", "bo"), park(4, "Dogwood", "north", "closed", "ana")},
			Relationships: []simulator.Relationship{{ID: 0, RelatedLayer: 1, KeyField: "OBJECTID"}, {ID: 1, RelatedLayer: 2, KeyField: "OBJECTID"}},
			Metadata: map[string]any{
				"capabilities": "Create,Delete,Query,Update,Editing,Sync,Extract", "addedNextYear": "gate_code",
				"editingInfo": map[string]any{"lastEditDate": 1}, "timeInfo": map[string]any{"startTimeField": "gate_code"},
				"indexes": json.RawMessage(`[{"name":"i","fields":"gate_code"}]`), "typeIdField": "status",
				"types": json.RawMessage(`[{"id":"closed","name":"Closed","templates":[{"name":"Closed","prototype":{"attributes":{"status":"closed"}}}]}]`),
				"drawingInfo": json.RawMessage(`{"renderer":{"type":"uniqueValue","field1":"GATE_CODE","uniqueValueInfos":[{"value":"code-8"}]},
					"labelingInfo":[{"labelExpression":"[name]"},{"labelExpressionInfo":{"expression":"$feature['gate_' + 'code']"}},{"where":"gate_code = 'a'"}]}`),
			},
		},
		{
			ID: 1, Name: "Visits", Table: true, Fields: append(text("fine", "region", "note"), simulator.Field{Name: "park", Type: "Integer"}),
			Rows:          []simulator.Row{visit(1, "north", "sunny"), visit(1, "south", "stormy"), visit(3, "north", "foggy")},
			Relationships: []simulator.Relationship{{ID: 0, RelatedLayer: 0, KeyField: "park"}},
		},
		{
			ID: 2, Name: "Vaults", Fields: []simulator.Field{{Name: "park", Type: "Integer"}}, Rows: []simulator.Row{{Attributes: map[string]any{"park": 1}}},
			Relationships: []simulator.Relationship{{ID: 1, RelatedLayer: 0, KeyField: "park"}},
		},
		{
			ID: 3, Name: "Benches", Fields: []simulator.Field{{Name: "year", Type: "Integer"}},
			Rows: []simulator.Row{{Attributes: map[string]any{"year": 1999}}, {Attributes: map[string]any{"year": 2024}}},
		},
	}}
}

func parkGUID(id int) string { return fmt.Sprintf("{00000000-0000-4000-9000-%012d}", id) }

// parksHidden is what ana must never see.
var parksHidden = []string{"gate_code", "GATE_CODE", "code-", "app_user", "Cedar", "Dogwood", "south", "closed", "stormy", "Vaults"}

// repeated is what ArcGIS copies from a layer's metadata into a query's answer. The
// threat model lists it.
var repeated = regexp.MustCompile(`"displayFieldName":"\w+"`)

func wantNothingHidden(t *testing.T, query proxytest.Response, more ...string) {
	t.Helper()
	query.Body = repeated.ReplaceAllString(query.Body, "")
	proxytest.WantAbsent(t, query, append(more, parksHidden...)...)
}

type parksRig struct {
	*proxytest.Rig
	t *testing.T
}

func serveParks(t *testing.T, yaml string, opts ...proxytest.RigOption) parksRig {
	t.Helper()
	r := parksRig{proxytest.NewRig(t, simulator.Config{}, opts...), t}
	if err := r.SetService(parksService()); err != nil {
		t.Fatal(err)
	}
	addr := proxytest.FreeAddr(t)
	r.Serve("listen: " + addr + "\npublic_url: http://" + addr + "\n" + yaml)
	return r
}

// get asks for a path below the service, or from the root if it starts with a
// slash. The pairs are names and values.
func (r parksRig) get(who, path string, pairs ...string) proxytest.Response {
	r.t.Helper()
	return proxytest.Get(r.t, r.at(path)+"?"+parksForm(pairs).Encode(), parksBearer(who)...)
}

func (r parksRig) post(who, path string, pairs ...string) proxytest.Response {
	r.t.Helper()
	return proxytest.PostForm(r.t, r.at(path), parksForm(pairs), parksBearer(who)...)
}

func (r parksRig) at(path string) string {
	if strings.HasPrefix(path, "/") {
		return r.URL + path
	}
	return strings.TrimSuffix(r.URL+parksPath+"/"+path, "/")
}

func parksBearer(who string) []string { return []string{"Authorization", "Bearer " + parksKey(who)} }

func parksForm(pairs []string) url.Values {
	form := url.Values{"f": {"json"}}
	for pair := range slices.Chunk(pairs, 2) {
		form.Set(pair[0], pair[1])
	}
	return form
}

// wantParks wants an answer with exactly these parks, in this order.
func wantParks(t *testing.T, resp proxytest.Response, want ...string) {
	t.Helper()
	var answer struct {
		Features []struct{ Attributes struct{ Name string } }
	}
	proxytest.WantServed(t, resp).JSON(t, &answer)
	var got []string
	for _, f := range answer.Features {
		got = append(got, f.Attributes.Name)
	}
	if !slices.Equal(got, want) {
		t.Errorf("got the parks %q, want %q: %v", got, want, resp)
	}
}

// wantAlike wants the same refusal for what is hidden as for what does not exist.
func wantAlike(t *testing.T, hidden, absent proxytest.Response, hiddenName, absentName string) {
	t.Helper()
	if hidden.MessageCode() == "" || hidden.Status != absent.Status || strings.ReplaceAll(hidden.Body, hiddenName, absentName) != absent.Body {
		t.Errorf("the hidden gets %v, and the absent %v", hidden, absent)
	}
}
