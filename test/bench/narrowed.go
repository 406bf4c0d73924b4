package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"net/url"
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
