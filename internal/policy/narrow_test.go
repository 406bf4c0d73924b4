package policy_test

import (
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/policy"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

const layerMetadata = `{"objectIdField":"OID","fields":[{"name":"OID","type":"esriFieldTypeOID"},{"name":"name","type":"esriFieldTypeString"},
	{"name":"region","type":"esriFieldTypeString"},{"name":"owner","type":"esriFieldTypeString","length":8},{"name":"pay","type":"esriFieldTypeDouble"}]}`

// A rig is a policy that shows a visitor the names in their regions, before a
// stand-in for ArcGIS.
type rig struct {
	t      *testing.T
	policy *policy.Policy
	claims claimset.Set
	// pages are the answers to the next queries, and lookups the where of each.
	pages, lookups []string
	metadataReads  int
	down           error
}

func newRig(t *testing.T, pages ...string) *rig {
	layers := map[int]config.LayerPolicy{
		0: {Rows: map[string]config.RowRule{"region": {Claim: "regions"}}, Fields: []string{"name", "region"}, Owner: &config.Owner{Field: "owner", Claim: "sub"}},
		1: {Where: "pay < 10"},
		2: {Rows: map[string]config.RowRule{"nowhere": {Claim: "regions"}}},
	}
	p := policy.New([]config.PolicyRule{{Layers: config.PolicyLayers{ByID: layers}}})
	return &rig{t: t, policy: p, claims: claimset.Set{"sub": "ana", "regions": "north"}, pages: pages}
}

func (r *rig) read(path string, params url.Values) ([]byte, error) {
	if !strings.Contains(path, "/") {
		r.metadataReads++
		return []byte(layerMetadata), r.down
	}
	if len(r.pages) == 0 {
		r.t.Fatalf("an unexpected lookup: %s %v", path, params)
	}
	page := r.pages[0]
	r.pages, r.lookups = r.pages[1:], append(r.lookups, params.Get("where"))
	return []byte(page), r.down
}

// narrow takes a path below the service, and parameters as names and values. It
// returns the parameters that would be forwarded.
func (r *rig) narrow(path string, params ...string) (url.Values, policy.Plan, refusal.Reason) {
	r.t.Helper()
	query := url.Values{}
	for pair := range slices.Chunk(params, 2) {
		query.Set(pair[0], pair[1])
	}
	req, err := request.Parse(http.MethodGet, "/", query.Encode())
	if err != nil {
		r.t.Fatal(err)
	}
	view, err := r.policy.View("staff", r.claims, r.read)
	if err != nil {
		r.t.Fatal(err)
	}
	op := arcgis.Classify(arcgis.Call{Method: http.MethodPost, Path: strings.Split("arcgis/rest/services/Trees/FeatureServer/"+path, "/")})
	plan, err := view.Narrow(op, strings.Split(path, "/"), req)
	if err != nil {
		return nil, plan, refusal.From(err).Reason
	}
	sent := url.Values{}
	for _, p := range req.Params.All() {
		sent.Set(p.Name, p.Value)
	}
	return sent, plan, ""
}

// row is a lookup's row in the region north.
func row(id int, owner string) string {
	return fmt.Sprintf(`{"attributes":{"OID":%d,"region":"north","OWNER":%q}}`, id, owner)
}

func page(rows ...string) string { return `{"features":[` + strings.Join(rows, ",") + `]}` }

func TestARuleTrustsOnlyItsSessionsClaims(t *testing.T) {
	admin := map[string]config.Values{"role": {"admin"}}
	p := policy.New([]config.PolicyRule{{Session: "staff", When: admin, Layers: config.PolicyLayers{All: true}}, {Session: "partners"}})
	for _, c := range []struct{ session, role, want string }{
		{"staff", "admin", "0 true"}, {"partners", "admin", "1 false"}, {"staff", "clerk", "none"}, {"", "admin", "none"},
	} {
		got := "none"
		if view, err := p.View(c.session, claimset.Set{"role": c.role}, nil); err == nil {
			got = fmt.Sprint(view.Rule, view.Whole())
		}
		if got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestAQueryReachesOnlyVisibleRowsAndFields(t *testing.T) {
	for _, c := range []struct {
		params           []string
		where, outFields string
	}{
		{nil, "region = 'north'", "OID"},
		{[]string{"outFields", "*"}, "region = 'north'", "OID,name,region"},
		{[]string{"where", "NAME = 'a' or 1 = 1", "outFields", "NAME, name"}, "(region = 'north') AND (name = 'a' OR 1 = 1)", "name"},
		{[]string{"objectIds", "[1, 2]"}, "(region = 'north') AND (OID IN (1, 2))", "OID"},
	} {
		sent, _, refused := newRig(t).narrow("0/query", c.params...)
		if want := (url.Values{"f": {"json"}, "where": {c.where}, "outFields": {c.outFields}}); !reflect.DeepEqual(sent, want) {
			t.Errorf("%q: sent %v with the refusal %q, want %v", c.params, sent, refused, want)
		}
	}
}

func TestCallsThatAreRefusedWithNoLookup(t *testing.T) {
	for _, c := range []struct {
		path, name, value string
		want              refusal.Reason
	}{
		{"0/query", "where", "pay > 1", refusal.Malformed},
		{"0/query", "where", "1=1) OR (1=1", refusal.Malformed},
		{"0/query", "outFields", "pay", refusal.Malformed},
		{"0/query", "orderByFields", "pay", refusal.Malformed},
		{"0/query", "groupByFieldsForStatistics", "pay", refusal.Malformed},
		{"0/query", "outStatistics", `[{"statisticType":"max","onStatisticField":"pay"}]`, refusal.Malformed},
		{"0/query", "gdbVersion", "other", refusal.ParamDenied},
		{"0/query", "f", "kmz", refusal.ParamDenied},
		{"query", "f", "json", refusal.OperationDenied},
		{"7/query", "f", "json", refusal.NoRoute},
		{"2/query", "f", "json", refusal.Unavailable},
		{"1/addFeatures", "features", "[{}]", refusal.PolicyDenied},
		{"0/addFeatures", "features", `[{"attributes":{"region":"south"}}]`, refusal.PolicyDenied},
		{"0/addFeatures", "features", `[{"attributes":{"region":"north","REGION":"south"}}]`, refusal.Malformed},
		{"0/addFeatures", "features", `[{"attributes":{"pay":1}}]`, refusal.Malformed},
		{"0/updateFeatures", "features", `[{"attributes":{"OID":1,"region":null}}]`, refusal.PolicyDenied},
		{"0/deleteFeatures", "f", "json", refusal.Malformed},
		{"applyEdits", "edits", `[{"id":7,"deletes":[1]}]`, refusal.NoRoute},
	} {
		if sent, _, got := newRig(t).narrow(c.path, c.name, c.value); got != c.want {
			t.Errorf("%+v: got %q, and sent %v", c, got, sent)
		}
	}
}

func TestANewRowIsStampedWithItsOwner(t *testing.T) {
	for _, c := range []struct {
		claims claimset.Set
		want   string
	}{
		{claimset.Set{"sub": "ana", "regions": "north"}, `[{"attributes":{"name":"oak","owner":"ana","region":"north"}}]`},
		{claimset.Set{"sub": "ana", "regions": []any{"north", "south"}}, ""},
		{claimset.Set{"sub": "ana", "regions": ""}, ""},
		{claimset.Set{"sub": []any{"ana", "ben"}, "regions": "north"}, ""},
		{claimset.Set{"sub": "anastasia", "regions": "north"}, ""}, // the field would cut it short
		{claimset.Set{"regions": "north"}, ""},
	} {
		r := newRig(t)
		r.claims = c.claims
		sent, _, refused := r.narrow("0/addFeatures", "features", `[{"attributes":{"OID":5,"Name":"oak"}}]`)
		if sent.Get("features") != c.want || (refused == refusal.PolicyDenied) != (c.want == "") {
			t.Errorf("%v: sent %v, with the refusal %q", c.claims, sent, refused)
		}
	}
}

func TestEveryChangedRowMustBeExactlyTheVisitors(t *testing.T) {
	const lookup = "((region = 'north') AND (owner = 'ana')) AND (OID IN (1, 2))"
	for found, want := range map[string]refusal.Reason{
		page(row(1, "ana"), row(2, "ana     ")): "",
		page(row(1, "ana"), row(2, "Ana")):      refusal.PolicyDenied,
		page(row(1, "ana"), row(3, "ana")):      refusal.PolicyDenied,
		page(row(1, "ana")):                     refusal.PolicyDenied,
		"<html>":                                refusal.UpstreamInvalid,
	} {
		for _, call := range [][]string{
			{"0/applyEdits", "updates", `[{"attributes":{"OID":1}}]`, "deletes", "2"},
			{"applyEdits", "edits", `[{"id":0,"deletes":[1]},{"id":0,"deletes":[2]}]`},
			{"0/deleteFeatures", "objectIds", "2,1"},
		} {
			r := newRig(t, found)
			if _, _, got := r.narrow(call[0], call[1:]...); got != want || !slices.Equal(r.lookups, []string{lookup}) {
				t.Errorf("%s, given %s: got %q after %q, want %q", call[0], found, got, r.lookups, want)
			}
		}
	}
}

func TestADeleteByConditionSparesLookAlikesOnEveryPage(t *testing.T) {
	const own = "((region = 'north') AND (owner = 'ana')) AND (1=1)"
	first := `{"exceededTransferLimit":true,"features":[` + row(1, "ANA") + "," + row(2, "ana") + `]}`
	r := newRig(t, first, page(row(3, "aná")))
	sent, _, refused := r.narrow("0/deleteFeatures", "where", "1=1")
	if want := "(" + own + ") AND (NOT (OID IN (1, 3)))"; sent.Get("where") != want || !slices.Equal(r.lookups, []string{own, "(" + own + ") AND (OID > 2)"}) {
		t.Errorf("sent %v after %q, with the refusal %q", sent, r.lookups, refused)
	}
}

func TestAnAttachmentMustBelongToAVisibleRow(t *testing.T) {
	for _, c := range []struct {
		pages []string
		want  refusal.Reason
	}{
		{[]string{`{"objectIds":[1]}`, `{"attachmentInfos":[{"id":9}]}`}, ""},
		{[]string{`{"objectIds":[1]}`, `{"attachmentInfos":[{"id":8}]}`}, refusal.NoRoute},
		{[]string{`{"objectIds":null}`}, refusal.NoRoute},
	} {
		r := newRig(t, c.pages...)
		if _, _, got := r.narrow("0/1/attachments/9"); got != c.want || r.lookups[0] != "(region = 'north') AND (OID = 1)" {
			t.Errorf("%+v: got %q after %q", c, got, r.lookups)
		}
	}
}

func TestAnswersAreRebuiltWithoutWhatIsHidden(t *testing.T) {
	for _, c := range []struct{ path, answer, shown string }{
		{"0", layerMetadata, `"region"`},
		{"0/addFeatures", `{"addResults":[{"objectId":1,"error":{"code":7,"description":"pay is 3"}}],"editedFeatures":{"pay":3}}`, `"code":7`},
	} {
		_, plan, refused := newRig(t).narrow(c.path)
		if plan.Rebuild == nil {
			t.Fatalf("%s is not rebuilt; the refusal is %q", c.path, refused)
		}
		if got, err := plan.Rebuild([]byte(c.answer)); err != nil || strings.Contains(string(got), "pay") || !strings.Contains(string(got), c.shown) {
			t.Errorf("%s: got %s, %v", c.path, got, err)
		}
	}
}

func TestALayersFieldsAreReadAgainAndServeThroughAnOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, outage := newRig(t), refusal.New(refusal.UpstreamDown, "Down.")
		for i, step := range []struct {
			wait  time.Duration
			down  error
			want  refusal.Reason
			reads int
		}{{0, outage, refusal.UpstreamDown, 1}, {0, nil, "", 2}, {4 * time.Minute, nil, "", 2}, {time.Minute, outage, "", 3}, {0, outage, "", 3}} {
			time.Sleep(step.wait)
			r.down = step.down
			if _, _, got := r.narrow("0/query"); got != step.want || r.metadataReads != step.reads {
				t.Errorf("step %d: got %q after %d reads", i, got, r.metadataReads)
			}
		}
	})
}
