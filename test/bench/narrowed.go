package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"net/url"
	"strings"
)

const policyKey = `, policy: [{layers: {0: {rows: {region: {claim: regions}, status: open}, fields: [address, status, value]}}}]`

// parcelLayer is the metadata of the features that the upstream serves.
const parcelLayer = `{"id":0,"objectIdField":"OBJECTID","globalIdField":"GlobalID",
"geometryType":"esriGeometryPolygon","extent":{"spatialReference":{"wkid":102100,"latestWkid":3857}},"fields":[
{"name":"OBJECTID","type":"esriFieldTypeOID"},{"name":"GlobalID","type":"esriFieldTypeGlobalID"},
{"name":"address","type":"esriFieldTypeString"},{"name":"region","type":"esriFieldTypeString"},{"name":"status","type":"esriFieldTypeString"},
{"name":"value","type":"esriFieldTypeInteger"},{"name":"edited","type":"esriFieldTypeDate"},{"name":"Shape__Area","type":"esriFieldTypeDouble"}]}`

// tileQuery is the Maps SDK's query for a tile of a filtered layer.
func tileQuery(x, y float64, token string) string {
	const side = 1223
	return url.Values{
		"f": {"json"}, "where": {"value > 100000 AND address LIKE '%Market%'"}, "outFields": {"*"}, "orderByFields": {"OBJECTID ASC"},
		"geometry": {fmt.Sprintf(`{"xmin":%.1f,"ymin":%.1f,"xmax":%.1f,"ymax":%.1f}`, x, y, x+side, y+side)}, "geometryType": {"esriGeometryEnvelope"},
		"spatialRel": {"esriSpatialRelIntersects"}, "inSR": {"102100"}, "outSR": {"102100"}, "resultType": {"tile"}, "returnExceededLimitFeatures": {"false"},
		"token": {token},
	}.Encode()
}

// narrowed compares one query of a signed-in visitor, without a policy and with one.
func (b *bench) narrowed(ctx context.Context) ([]string, error) {
	const service = "/Small/FeatureServer"
	var loads []load
	for _, policy := range []string{"", policyKey} {
		s, token, err := b.signedIn(ctx, settings{service: service, route: policy})
		if err != nil {
			return nil, err
		}
		l := load{server: s, path: services + service + "/0/query?" + tileQuery(-13627804.9, 4547085.9, token), connections: 32}
		sent, _, err := load{server: s, path: l.path + "&returnCountOnly=true"}.once(ctx)
		if err != nil || bytes.Contains(sent, []byte("north")) != (policy != "") {
			return nil, cmp.Or(err, fmt.Errorf("want the visitor's regions in the filter only under a policy, and got %s", sent))
		}
		loads = append(loads, l)
	}
	return b.compare(ctx, loads[0], loads[1])
}

// wideFields names the fields of the layer Wide, but for its ID.
func wideFields() []string {
	names := make([]string, 500)
	for i := range names {
		names[i] = fmt.Sprint("field_", i)
	}
	return names
}

func wideLayer() []byte {
	layer := []byte(`{"id":0,"extent":{"xmin":0,"ymin":0,"xmax":9,"ymax":9},"fields":[{"name":"OBJECTID","type":"esriFieldTypeOID"}`)
	for _, name := range wideFields() {
		layer = fmt.Appendf(layer, `,{"name":%q,"alias":%[1]q,"type":"esriFieldTypeString","length":50,"nullable":true,"editable":true,"domain":null}`, name)
	}
	return append(layer, "]}"...)
}

// manyRules compares a cache hit on a wide layer's metadata, without a policy and with
// one of 200 rules. The visitor matches the last, which hides rows and one field.
func (b *bench) manyRules(ctx context.Context) ([]string, error) {
	const service = "/Wide/FeatureServer"
	fields := wideFields()
	shown, hidden := fields[:len(fields)-1], fields[len(fields)-1]
	rule := func(name string) string {
		return fmt.Sprintf("{when: {sub: %s}, layers: {0: {rows: {field_0: {claim: regions}}, fields: [%s]}}}", name, strings.Join(shown, ", "))
	}
	var rules []string
	for i := range 199 {
		rules = append(rules, rule(fmt.Sprint("other", i)))
	}
	rules = append(rules, rule("visitor"))

	var loads []load
	for _, policy := range []string{"", ", policy: [" + strings.Join(rules, ", ") + "]"} {
		s, token, err := b.signedIn(ctx, settings{service: service, route: ", cache: {ttl: 1h}" + policy})
		if err != nil {
			return nil, err
		}
		l := load{server: s, path: services + service + "/0?f=json&token=" + token, connections: 32, plain: true}
		text, _, err := l.once(ctx)
		if err != nil || !bytes.Contains(text, []byte(shown[len(shown)-1])) || bytes.Contains(text, []byte(hidden)) != (policy == "") {
			return nil, cmp.Or(err, fmt.Errorf("want %s hidden only under a policy, and got %.300s", hidden, text))
		}
		l.plain = false
		if err := l.wantHit(ctx); err != nil {
			return nil, err
		}
		loads = append(loads, l)
	}
	return b.compare(ctx, loads[0], loads[1])
}
