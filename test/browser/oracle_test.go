package browser

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// A ruledLayer is served to ana under a policy: she sees the rows of the north, without
// the fields region, app_user and cost, and may change those whose app_user she is.
// Another route serves a copy that holds only what she sees, with no policy.
type ruledLayer struct {
	name string
	// alone gives the route the layer, and not its service.
	alone bool
	// The last of the rows must be visible, so that a new row has the same ID in the copy.
	rows []simulator.Row
}

// copySuffix ends the names of a copy's route and service.
const copySuffix = "_copy"

func (l ruledLayer) wholeAndCopy() (whole, visible simulator.Layer) {
	visible = simulator.Layer{
		Name: l.name,
		Fields: []simulator.Field{
			{Name: "name", Type: "String"}, {Name: "people", Type: "Integer"}, {Name: "acres", Type: "Double"}, {Name: "GlobalID", Type: "GlobalID"},
		},
		Metadata: object{
			"supportsExceedsLimitStatistics": true, "useStandardizedQueries": true,
			"templates": []object{{"name": "New in " + l.name, "drawingTool": "esriFeatureEditToolPoint", "prototype": object{"attributes": object{}}}},
		},
	}
	whole = visible
	for _, name := range []string{"region", "app_user", "cost"} {
		whole.Fields = append(slices.Clip(whole.Fields), simulator.Field{Name: name, Type: "String"})
	}
	for i, row := range l.rows {
		row.Attributes["OBJECTID"], row.Attributes["cost"] = i+1, "Classified"
		whole.Rows = append(whole.Rows, row)
		if row.Attributes["region"] == "north" {
			row.Attributes = maps.Clone(row.Attributes)
			maps.DeleteFunc(row.Attributes, func(name string, _ any) bool { return name == "region" || name == "app_user" || name == "cost" })
			visible.Rows = append(visible.Rows, row)
		}
	}
	return whole, visible
}

// A ruledStack has a tape in front of its proxy.
type ruledStack struct {
	*stack
	tape *tape
}

// serveRuled serves the layers and their copies, with the cache on, to a page on another site.
func serveRuled(t *testing.T, layers ...ruledLayer) *ruledStack {
	t.Helper()
	s := &ruledStack{stack: newBareStack(t)}
	yaml := fmt.Sprintf(`
credentials:
  app: {type: client_credentials, portal: "<arcgis>", client_id: rig, client_secret: %s}
sessions: {users: {type: keys, keys: {ana: {hash: "sha256:%x", claims: {region: north}}}}}
guards: {site: {origins: ["<app>"], session: users}}
routes:
`, proxytest.ClientSecret, sha256.Sum256([]byte(benchKey("ana"))))
	for _, l := range layers {
		publish := func(name string, layer simulator.Layer, policy string) {
			if err := s.arcgis.SetService(simulator.Service{Name: name, Layers: []simulator.Layer{layer}}); err != nil {
				t.Fatal(err)
			}
			path := simulator.FeaturePath(name)
			if l.alone {
				path += "/0"
			}
			yaml += fmt.Sprintf("  %s: {upstream: \"<arcgis>%s\", credential: app, guard: site, allow: [read, edit], cache: {ttl: 1h}%s}\n",
				strings.ToLower(name), path, policy)
		}
		whole, visible := l.wholeAndCopy()
		publish(l.name, whole, ", policy: [{layers: {0: {rows: {region: {claim: region}}, fields: [name, people, acres], owner: {field: app_user}}}}]")
		publish(l.name+copySuffix, visible, "")
	}
	front := s.serveFronted(yaml)
	s.tape = &tape{next: s.forwarder()}
	front.Handle("/", s.tape)
	return s
}

func servicePath(name string) string {
	return "/" + strings.ToLower(name) + "/rest/services/" + name + "/FeatureServer"
}

// serviceURL returns the proxy's URL for a layer's service.
func (s *ruledStack) serviceURL(name string) string { return s.proxyURL + servicePath(name) }

var fileTicket = regexp.MustCompile(`token=agf1\.[\w-]+&?`)

// wantAsFromCopy sends a copy all that has been asked of its layer, in order, and wants
// the answers that the page got. For each of ends, some call's path must end so.
func (s *ruledStack) wantAsFromCopy(name string, ends ...string) {
	s.t.Helper()
	for _, c := range s.tape.answered(servicePath(name)) {
		target := strings.Replace(c.uri, servicePath(name), servicePath(name+copySuffix), 1)
		headers := []string{"Origin", s.appURL, "Content-Type", c.contentType}
		if fileTicket.MatchString(target) { // it opens only the original
			target, headers = fileTicket.ReplaceAllString(target, ""), append(headers, "Authorization", "Bearer "+benchKey("ana"))
		}
		copied := proxytest.Do(s.t, c.method, s.proxy.URL+target, bytes.NewReader(c.body), headers...)
		got, want := essence(c.answer.Plain(s.t).Body), essence(strings.ReplaceAll(copied.Body, copySuffix, ""))
		if c.answer.Status != copied.Status || !reflect.DeepEqual(got, want) {
			s.t.Errorf("%s %s\ngot  %d %.2000q\nwant %d %.2000q", c.method, c.uri, c.answer.Status, fmt.Sprint(got), copied.Status, fmt.Sprint(want))
		}
		path, _, _ := strings.Cut(c.uri, "?")
		ends = slices.DeleteFunc(ends, func(end string) bool { return strings.HasSuffix(path, end) })
	}
	if len(ends) > 0 {
		s.t.Errorf("the page never asked %s for %q", name, ends)
	}
}

// essence returns an answer without what the manual says that a policy changes.
func essence(answer string) any {
	var document any
	if json.Unmarshal([]byte(fileTicket.ReplaceAllString(answer, "")), &document) != nil {
		return answer
	}
	switch document := document.(type) {
	case object: // a service's metadata
		delete(document, "fullExtent")
		delete(document, "initialExtent")
		delete(document, "hasVersionedData")
	case []any: // the results of a service's applyEdits
		for _, layer := range document {
			if results, ok := layer.(object); ok {
				results["editedFeatures"] = onlyIDs(results["editedFeatures"])
			}
		}
	}
	return document
}

// onlyIDs returns editedFeatures with an object ID in place of each feature.
func onlyIDs(value any) any {
	switch value := value.(type) {
	case []any:
		for i := range value {
			value[i] = onlyIDs(value[i])
		}
	case object:
		if attributes, ok := value["attributes"].(object); ok {
			return attributes["OBJECTID"]
		}
		for key := range value {
			value[key] = onlyIDs(value[key])
		}
	}
	return value
}
