package narrowing

import (
	"io"
	"net/http"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

func TestAnErrorReachesTheVisitorWithOnlyItsStockSentences(t *testing.T) {
	const replaced = `{"error":{"code":400,"message":"ArcGIS could not complete the request.","details":[]}}`
	for _, c := range []struct{ theirs, want string }{
		{
			`{"error":{"code":500,"message":"Error performing query operation","details":["near 'south'","Failed to execute query."]}}`,
			`{"error":{"code":500,"message":"Error performing query operation","details":["Failed to execute query."]}}`,
		},
		{`{"error":{"code":400,"message":"Error performing query operation on 'south'","details":"south"}}`, replaced},
		{`{"error":"near 'south'"}`, replaced},
		{`{"took":3,"error":{"text":"near 'south'"}}`, replaced},
		{"\n<html>near 'south'", "refused"},
		{"near 'south'", "refused"},
		{`{"features":[{"attributes":{"error":"a"}}]}`, "relayed"},
		{`{"error":null,"features":[]}`, "relayed"},
		{"{}", "relayed"},
		{"[]", "relayed"},
		{"\x12\x02\x0a\x00", "relayed"},
		{"\x0a\x011\x12\x00", "relayed"},
	} {
		stored := upstream.Stored{Status: http.StatusOK, Header: http.Header{}, Body: []byte(c.theirs)}
		stored.Failure = arcgis.Sniff(stored.Status, stored.Header, stored.Body)
		r := upstream.FromBytes(new(upstream.Scope), stored, nil)
		withheld, err := Plan{Narrowed: true}.Apply(r, arcgis.Operation{})
		body, _ := io.ReadAll(r.Body())
		got := string(body)
		if err != nil {
			got = "refused"
		} else if got == c.theirs {
			got = "relayed"
		}
		if got != c.want || (withheld == c.theirs) == (got == "relayed") {
			t.Errorf("%q: got %s, and %q for the log", c.theirs, got, withheld)
		}
	}
}
