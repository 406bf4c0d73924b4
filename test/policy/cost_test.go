package policy

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/proxy"
)

// BenchmarkCachedMetadata serves a layer of 500 fields from the cache: with no policy,
// and to a visitor whom the last of 200 rules matches, and shows all fields but one.
func BenchmarkCachedMetadata(b *testing.B) {
	var names, fields []string
	for i := range 500 {
		names = append(names, fmt.Sprint("field_", i))
		fields = append(fields, fmt.Sprintf(`{"name":%[1]q,"alias":%[1]q,"type":"esriFieldTypeString","length":50,"nullable":true,"editable":true,"domain":null}`, names[i]))
	}
	metadata := `{"id":0,"extent":{"xmin":0,"ymin":0,"xmax":1,"ymax":1},"fields":[{"name":"OID","type":"esriFieldTypeOID"},` + strings.Join(fields, ",") + `]}`
	arcGIS := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write([]byte(metadata))
	}))
	defer arcGIS.Close()

	rules := "    policy:\n"
	for i := range 200 {
		rules += fmt.Sprintf("      - {when: {team: t%d}, layers: {0: {rows: {field_0: {claim: team}}, fields: [%s]}}}\n", i, strings.Join(names[:499], ", "))
	}
	for _, c := range []struct{ name, policy string }{{"no policy", ""}, {"200 rules", rules}} {
		cfg, err := config.Parse(fmt.Appendf(nil, `version: 1
public_url: https://proxy.example.com
sessions: {people: {type: keys, keys: {ana: {hash: "sha256:%x", claims: {team: t199}}}}}
guards: {site: {session: people}}
routes:
  wide:
    upstream: %s/arcgis/rest/services/Wide/FeatureServer
    guard: site
    cache: {ttl: 1h}
%s`, sha256.Sum256([]byte(parksKey("ana"))), arcGIS.URL, c.policy), b.TempDir(), func(string) (string, bool) { return "", false })
		if err != nil {
			b.Fatal(err)
		}
		handler, err := proxy.Open(cfg, proxy.Options{Logger: zap.NewNop()})
		if err != nil {
			b.Fatal(err)
		}
		get := func() *httptest.ResponseRecorder {
			w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(b.Context(), http.MethodGet, "https://proxy.example.com/wide/rest/services/Wide/FeatureServer/0?f=json", nil)
			r.Header.Set("Authorization", "Bearer "+parksKey("ana"))
			handler.ServeHTTP(w, r)
			return w
		}
		if body := get().Body.String(); !strings.Contains(body, "field_498") || strings.Contains(body, "field_499") != (c.policy == "") {
			b.Fatalf("%s: got %.300s", c.name, body)
		}
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				if w := get(); w.Code != http.StatusOK || !strings.Contains(w.Header().Get("Cache-Status"), "; hit") {
					b.Fatalf("got %d, %v", w.Code, w.Header())
				}
			}
		})
		if err := handler.Close(); err != nil {
			b.Error(err)
		}
	}
}
