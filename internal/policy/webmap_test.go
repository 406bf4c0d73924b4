package policy

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// The hidden fields are in capitals, so that a test can tell them from the words.
const (
	regionDomain = `{"type":"codedValue","codedValues":[{"name":"North","code":"north"},{"name":"Rival","code":"rival"}]}`
	shopFields   = `"objectIdField":"OID","geometryType":"esriGeometryPoint","fields":[{"name":"OID","type":"esriFieldTypeOID"},
		{"name":"name","type":"esriFieldTypeString"},{"name":"kind","type":"esriFieldTypeInteger"},{"name":"built","type":"esriFieldTypeDate"},
		{"name":"region","type":"esriFieldTypeString","defaultValue":"rival","domain":` + regionDomain + `},
		{"name":"STATUS","type":"esriFieldTypeString"},{"name":"OWNER","type":"esriFieldTypeString"},{"name":"YEAR","type":"esriFieldTypeInteger"}]`
)

// shops is a service whose layer 0 shows a visitor the open shops of their regions.
// Layer 1 has been deleted, and the claim does not fit layer 2.
type shops struct {
	t       testing.TB
	policy  *Policy
	regions []any
	members string // of each layer's metadata, beside its fields
	// before, if not nil, runs at the start of each read, and may fail it.
	before func(path string) error

	mu             sync.Mutex
	reads, reports []string
}

func shopRules(change func(*config.LayerPolicy)) []config.PolicyRule {
	rule := config.LayerPolicy{
		Rows:   map[string]config.RowRule{"region": {Claim: "regions"}, "STATUS": {Values: []string{"open"}}},
		Fields: []string{"name", "kind", "built", "region"},
	}
	if change != nil {
		change(&rule)
	}
	layers := map[int]config.LayerPolicy{0: rule, 1: {}, 2: {Rows: map[string]config.RowRule{"kind": {Claim: "regions"}}}, 3: rule}
	return []config.PolicyRule{{Layers: config.PolicyLayers{ByID: layers}}}
}

func newShops(t testing.TB, change func(*config.LayerPolicy)) *shops {
	return &shops{t: t, policy: New(shopRules(change)), regions: []any{"north"}}
}

func (s *shops) metadata(id int) string {
	return fmt.Sprintf(`{"id":%d,"name":"Shops",%s%s}`, id, s.members, shopFields)
}

func (s *shops) read(path string, params url.Values) ([]byte, error) {
	s.mu.Lock()
	s.reads = append(s.reads, path)
	s.mu.Unlock()
	if s.before != nil {
		if err := s.before(path); err != nil {
			return nil, err
		}
	}
	switch {
	case path == "1":
		return nil, errors.New("no such layer")
	case !strings.HasSuffix(path, "/query"):
		return []byte(s.metadata(0)), nil
	case !strings.Contains(params.Get("where"), "region"):
		s.t.Errorf("a summary of all rows: %v", params)
	case params.Has("returnExtentOnly"):
		return fmt.Appendf(nil, `{"extent":{"xmin":%d,"ymin":2,"xmax":3,"ymax":4}}`, len(s.regions)), nil
	case params.Has("outStatistics"):
		return []byte(`{"features":[{"attributes":{"FIRST_TIME":10,"LAST_TIME":20}}]}`), nil
	}
	return []byte(`{"features":[{"attributes":{"NAME":"Bakery","kind":1,"region":"north"}}]}`), nil
}

func (s *shops) view() *View {
	view, err := s.policy.View("", claimset.Set{"regions": s.regions}, s.read)
	if err != nil {
		s.t.Fatal(err)
	}
	view.Share(s.t.Context(), func(context.Context) Reader { return s.read })
	view.Report = func(part string, _ error) { s.reports = append(s.reports, part) }
	return view
}

func (s *shops) plan(path, query string) Plan {
	req, err := request.Parse(http.MethodGet, "/", query)
	if err != nil {
		s.t.Fatal(err)
	}
	segments := strings.FieldsFunc(path, func(r rune) bool { return r == '/' })
	op := arcgis.Classify(arcgis.Call{Method: http.MethodGet, Path: slices.Concat([]string{"arcgis", "rest", "services", "Shops", "FeatureServer"}, segments)})
	plan, err := s.view().Narrow(op, segments, req)
	if err != nil {
		s.t.Fatal(err)
	}
	return plan
}

func (s *shops) rebuilt(path, answer string) string {
	got, err := s.plan(path, "").Rebuild([]byte(answer))
	if err != nil {
		s.t.Fatal(err)
	}
	return string(got)
}

// item rebuilds an item's data, in which a layer's URL is its ID.
func (s *shops) item(data string) (string, error) {
	view := s.view()
	item := Item{ServiceURL: func() (string, error) { return "service", nil }, Locate: func(address string) Place {
		if address == "service" {
			return Place{Governed: true, View: view}
		}
		return Place{Governed: len(address) == 1, View: view, Path: []string{address}}
	}}
	got, err := item.Rebuild([]byte(data))
	return string(got), err
}

func mapOf(members string) string { return `{"operationalLayers":[{"url":"0",` + members + `}]}` }

func decoded(t testing.TB, document string) any {
	t.Helper()
	value, err := decode([]byte(document))
	if err != nil {
		t.Fatalf("%s: %v", document, err)
	}
	return value
}

func (s *shops) wantItem(data, want string) {
	s.t.Helper()
	got, err := s.item(data)
	if err != nil || !reflect.DeepEqual(decoded(s.t, got), decoded(s.t, want)) {
		s.t.Errorf("given %s\n got %s, %v\nwant %s", data, got, err, want)
	}
}

func TestAMapsFilterHoldsOrItsLayerGoes(t *testing.T) {
	const same, goes = "same", "goes"
	for filter, want := range map[string]string{
		"name = 'Owner occupied'":                       same,
		"EXTRACT(YEAR FROM built) > 2000":               same,
		"region='north'":                                same,
		"region = 'NORTH'":                              same,
		"name SOUNDS LIKE 'status'":                     same,
		"status = 'open'":                               "1=1",
		"status IN ('closed')":                          "1=0",
		"status <> 'closed' AND (kind = 1 OR kind = 2)": "(1=1) AND (kind = 1 OR kind = 2)",
		"NOT status = 'closed'":                         "NOT (1=0)",
		"region IN ('north', 'rival')":                  "region = 'north'",
		"region NOT IN ('rival') OR kind = 1":           "(1=1) OR (kind = 1)",
		"owner = 'ana'":                                 goes,
		"kind = 1 AND UPPER(owner) = 'ANA'":             goes,
		"status <> 'OPEN'":                              goes,
		"status LIKE 'o%'":                              goes,
		"owner SOUNDS LIKE 'ana'":                       goes,
	} {
		s := newShops(t, nil)
		s.regions = []any{"north", "east"}
		for _, form := range []string{`"layerDefinition":{"definitionExpression":%q}`, `"displayFilterInfo":{"filters":[{"where":%q}]}`} {
			given := mapOf(fmt.Sprintf(form, filter))
			switch want {
			case same:
				s.wantItem(given, given)
			case goes:
				s.wantItem(given, `{"operationalLayers":[]}`)
			default:
				s.wantItem(given, mapOf(fmt.Sprintf(form, want)))
			}
		}
		if (len(s.reports) > 0) != (want == goes) {
			t.Errorf("%s: reported %q", filter, s.reports)
		}
	}
	newShops(t, nil).wantItem(`{"layers":[{"id":0,"popupInfo":{},"layerDefinition":{"definitionExpression":"owner = 'ana'"}},{"id":1},{"id":9}]}`,
		`{"layers":[{"id":0,"layerDefinition":{"definitionExpression":"1=0"}},{"id":1,"layerDefinition":{"definitionExpression":"1=0"}}]}`)
}

func TestArcadeIsReadAsArcade(t *testing.T) {
	for script, stays := range map[string]bool{
		`var status = $feature.name; return "Status: " + status`: true,
		`When($feature.kind > 1, 'Owner', 'Renter')`:             true,
		`DomainName($feature, 'kind') + 'owner'`:                 true,
		`Geometry($feature).year`:                                true,
		`var names = ['name', 'kind']; $feature[names[0]]`:       true,
		`"https://example.com/status/" + $feature["name"]`:       true,
		`$Feature . owner`:                                       false,
		`$feature['OWNER']`:                                      false,
		`DomainName($feature, "status")`:                         false,
		"`it's ${$feature.owner}`":                               false,
		`var f = $feature; f.owner`:                              false,
		`var names = ['name', 'owner']; $feature[names[0]]`:      false,
		`$feature['own' + 'er']`:                                 false,
		`Count(Filter($layer, "owner = 'ana'"))`:                 false,
		`FeatureSetByName($map, 'Vaults')`:                       false,
		`return {type: 'text', text: '{owner}'}`:                 false,
	} {
		given, want := mapOf(fmt.Sprintf(`"popupInfo":{"expressionInfos":[{"name":"e","expression":%q}]}`, script)), mapOf(`"popupInfo":{"expressionInfos":[]}`)
		if stays {
			want = given
		}
		newShops(t, nil).wantItem(given, want)
	}
}

func TestTheSmallestPartOfAMapIsRepaired(t *testing.T) {
	const gone = `"expressionInfos":[{"name":"expr0","expression":"$feature.owner"}],`
	for given, want := range map[string]string{
		`"popupInfo":{"title":"Owner details: {name} {OWNER}","description":"Status: {year:NumberFormat(places: 0)}."}`: `"popupInfo":{"title":"Owner details: {name} ","description":"Status: ."}`,
		`"popupInfo":{` + gone + `"title":"A{expression/expr0}","fieldInfos":[{"fieldName":"expression/expr0"},{"fieldName":"expression/expr1"}],
			"popupElements":[{"type":"fields","fieldInfos":[{"fieldName":"expression/expr0"}]},{"type":"text","text":"{expression/expr0}"}]}`: `"popupInfo":{"expressionInfos":[],"title":"A","fieldInfos":[{"fieldName":"expression/expr1"}],"popupElements":[]}`,
		`"formInfo":{` + gone + `"formElements":[{"fieldName":"name","label":"Owner","visibilityExpression":"expr0"}]}`: `"formInfo":{"expressionInfos":[],"formElements":[{"fieldName":"name","label":"Owner"}]}`,
		`"popupInfo":{"mediaInfos":[{"value":{"fields":["kind","year"]}},{"value":{"fields":["year"]}},
			{"value":{"sourceURL":"a/{owner}"}},{"value":{"sourceURL":"a/{name}","linkURL":"b/%7Bowner%7D"}}]}`: `"popupInfo":{"mediaInfos":[{"value":{"fields":["kind"]}},{"value":{"sourceURL":"a/{name}"}}]}`,
		`"popupInfo":{"expressionInfos":[{"expression":"$feature.name// $feature.owner"}]}`:                                     `"popupInfo":{"expressionInfos":[{"expression":"$feature.name "}]}`,
		`"formInfo":{"formElements":[{"fieldName":"region","domain":` + regionDomain + `}]}`:                                    `"formInfo":{"formElements":[{"fieldName":"region","domain":{"type":"codedValue","codedValues":[{"name":"North","code":"north"}]}}]}`,
		`"opacity":1,"layerDefinition":{"featureReduction":{"fields":[{"name":"sum","onStatisticField":"year"}]},"minScale":1}`: `"opacity":1,"layerDefinition":{"minScale":1}`,
	} {
		newShops(t, nil).wantItem(mapOf(given), mapOf(want))
	}

	const editor = `"definitionEditor":{"parameterizedExpression":"name = 'Owner' AND kind > {0}"},`
	newShops(t, nil).wantItem(mapOf(editor+`"timeInfo":{"startTimeField":"built","trackIdField":"owner"}`), mapOf(editor+`"timeInfo":{"startTimeField":"built"}`))

	computed := mapOf(`"layerDefinition":{"drawingInfo":{"renderer":{"valueExpression":"var names = ['owner']; $feature[names[i]]","uniqueValueInfos":[{"value":"a"}]}}}`)
	newShops(t, func(rule *config.LayerPolicy) { *rule = config.LayerPolicy{} }).wantItem(computed, computed)
}

func TestOneLayersTroubleStaysWithIt(t *testing.T) {
	s := newShops(t, nil)
	s.wantItem(`{"operationalLayers":[{"url":"0"},{"url":"1"},{"url":"1"},{"url":"2"}]}`, `{"operationalLayers":[{"url":"0"}]}`)
	if !slices.Equal(s.reports, []string{"layer 1", "layer 2"}) || !slices.Equal(s.reads, []string{"0", "1", "2"}) {
		t.Errorf("reported %q after the reads %q", s.reports, s.reads)
	}

	s = newShops(t, nil)
	s.members = `"relationships":[{"id":7,"relatedTableId":2,"keyField":"OID"},{"id":8,"relatedTableId":3,"keyField":"OID"}],`
	if got := s.rebuilt("0", s.metadata(0)); !strings.Contains(got, `"relationships":[{"id":8,`) || !slices.Equal(s.reports, []string{"relationship 7 of layer 0"}) {
		t.Errorf("got %s, and the reports %q", got, s.reports)
	}
}

func TestAMapThatCannotBeReadIsRefused(t *testing.T) {
	for _, data := range []string{`{"operationalLayers":[{"url":"9"},]}`, `{} {"operationalLayers":[{"url":"9"}]}`, `{"operationalLayers":[{"url":"9"}`} {
		if got, err := newShops(t, nil).item(data); err == nil || got != "" {
			t.Errorf("%s: got %s, %v", data, got, err)
		}
	}
	newShops(t, nil).wantItem("\ufeff{}\n", "{}")
}

func TestSubtypeSublayersAreTheVisitors(t *testing.T) {
	const sublayers = `"layers":[{"subtypeCode":1,"title":"Ours","popupInfo":{"title":"a{owner}"}},{"subtypeCode":2,"title":"Rival"}]`
	for field, want := range map[string]string{
		"kind": mapOf(`"layers":[{"subtypeCode":1,"title":"Ours","popupInfo":{"title":"a"}}]`),
		"YEAR": `{"operationalLayers":[]}`,
	} {
		s := newShops(t, func(rule *config.LayerPolicy) { rule.Rows["kind"] = config.RowRule{Values: []string{"1"}} })
		s.members = `"subtypeField":"` + field + `",`
		s.wantItem(mapOf(sublayers), want)
	}
}

func TestAWriteOnlyFieldStaysInAFormAndNowhereElse(t *testing.T) {
	s := newShops(t, func(rule *config.LayerPolicy) { rule.Edit = &config.EditPolicy{Fields: []string{"name", "OWNER"}} })
	const form = `{"type":"field","fieldName":"OWNER","label":"Your name"}`
	got, err := s.item(mapOf(`"formInfo":{"formElements":[` + form + `,{"type":"field","fieldName":"YEAR"}]},"popupInfo":{"title":"By {OWNER}"}`))
	want := mapOf(`"formInfo":{"formElements":[` + form + `]},"popupInfo":{"title":"By "}`)
	if err != nil || !reflect.DeepEqual(decoded(t, got), decoded(t, want)) {
		t.Errorf("got %s, %v", got, err)
	}
}
