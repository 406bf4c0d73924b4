package clients

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestClientModuleTakesARouteThatThePageCanPass(t *testing.T) {
	t.Parallel()
	proxytest.RequireNode(t)
	const key = "agk1.the-key-of-the-partner-called-acme"
	addr := proxytest.FreeAddr(t)
	r := proxytest.NewRig(t, simulator.Config{}).Serve(fmt.Sprintf(`
listen: %[1]s
public_url: http://%[1]s
sessions: {partners: {type: keys, keys: {acme: {hash: "sha256:%[2]x"}}}}
guards: {partners: {session: partners}}
routes:
  keyed: {upstream: "<services>/Trees/FeatureServer", credential: app, guard: partners}
  public: {upstream: "<services>/Trees/FeatureServer", credential: app, guard: none}
`, addr, sha256.Sum256([]byte(key))))
	var got []string
	proxytest.Node(t, "client-choice.js", map[string]string{"proxy": r.URL, "url": r.Base + simulator.TreesPath + "/0?f=json", "key": key}, &got)
	if want := []string{"public 200", "public 200", "keyed 200"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// The Maps SDK's Editor lists no templates until it has its layers' service.
func TestClientModuleSendsAServiceToTheRouteOfItsLayer(t *testing.T) {
	t.Parallel()
	proxytest.RequireNode(t)
	addr := proxytest.FreeAddr(t)
	r := proxytest.NewRig(t, simulator.Config{}).Serve(fmt.Sprintf(`
listen: %[1]s
public_url: http://%[1]s
routes: {trees: {upstream: "<services>/Trees/FeatureServer/0", path: /gis/FeatureServer/0, credential: app, guard: none}}
`, addr))
	var got []string
	proxytest.Node(t, "client-choice.js", map[string]string{"proxy": r.URL, "url": r.Base + simulator.TreesPath + "?f=json"}, &got)
	if want := slices.Repeat([]string{"gis 200"}, 3); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
