package browser

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const (
	// webMapID is the simulator's web map with Koop's layer on top.
	webMapID = "22222222222222222222222222222222"
)

// stack is an app's server, the proxy, and its upstreams: the simulator and Koop.
type stack struct {
	t *testing.T
	// arcgis is the simulator, which no browser should call.
	arcgis *proxytest.Rig
	koop   *proxytest.Koop
	proxy  *proxytest.Proxy
	// site is the app's server.
	site *http.ServeMux
	// appURL is the app's origin, and proxyURL is public_url.
	appURL, proxyURL string
}

// newStack starts the upstreams. The test then calls serveBeside or serveApart.
func newStack(t *testing.T) *stack {
	t.Helper()
	return newStackAt(t, proxytest.Grid{West: -0.1474, South: 51.5027, Step: 0.00025})
}

// newStackAt is [newStack] with other points in Koop.
func newStackAt(t *testing.T, grid proxytest.Grid) *stack {
	t.Helper()
	s := newBareStack(t)
	s.koop = proxytest.StartKoopAt(t, s.arcgis.ValidToken, grid)
	s.arcgis.AddItem(simulator.WebMap(webMapID, object{
		"id": "koop", "title": "Deckchairs", "layerType": "ArcGISFeatureLayer", "url": s.koop.Service + "/0",
		"layerDefinition": object{"drawingInfo": object{"renderer": object{"type": "simple", "symbol": object{
			"type": "esriSMS", "style": "esriSMSSquare", "size": 5, "color": []int{int(chair.R), int(chair.G), int(chair.B), 255},
		}}}},
	}))
	return s
}

// newBareStack starts the simulator, and no Koop.
func newBareStack(t *testing.T) *stack {
	t.Helper()
	proxytest.RequireNode(t)
	proxytest.Chromium(t)
	return &stack{t: t, arcgis: proxytest.NewRig(t, simulator.Config{}), koop: new(proxytest.Koop)}
}

// mapConfig admits the web map. It leaves the guard "visitors" to the test.
const mapConfig = `
credentials:
  app: {type: client_credentials, portal: "<arcgis>", client_id: rig, client_secret: ` + proxytest.ClientSecret + `}
routes:
  portal: {preset: portal, credential: app, guard: visitors, items: ["` + webMapID + `", "` + simulator.TreesItemID + `"]}
  basemaps: {preset: basemaps, upstream: "<arcgis>", credential: app, guard: visitors}
  geocode: {preset: geocode, upstream: "<arcgis>", credential: app, guard: visitors}
  parks: {upstream: "<arcgis>` + simulator.ParksPath + `", credential: app, guard: visitors}
  trees: {upstream: "<arcgis>` + simulator.TreesPath + `", credential: app, guard: visitors, allow: [read, applyEdits]}
  koop: {upstream: "<koop>", credential: app, guard: visitors}
`

// expand puts URLs in place of <arcgis>, <koop> and <app>, and adds public_url.
func (s *stack) expand(yaml string) string {
	return "public_url: " + s.proxyURL + "\n" +
		strings.NewReplacer("<arcgis>", s.arcgis.Base, "<koop>", s.koop.Service, "<app>", s.appURL).Replace(yaml)
}

// serveBeside puts the proxy on the app's origin, under prefix, behind the
// app's own web server.
func (s *stack) serveBeside(prefix, yaml string) {
	s.t.Helper()
	s.site = appHandler(s.t)
	s.appURL = serveTLS(s.t, s.site)
	s.proxyURL = s.appURL + prefix
	s.proxy = proxytest.Start(s.t, s.expand(yaml))
	s.site.Handle(prefix+"/", s.forwarder())
}

// serveTLS serves h over https until the test ends, and returns its URL.
func serveTLS(t *testing.T, h http.Handler) string {
	t.Helper()
	server := httptest.NewUnstartedServer(h)
	// Chromium drops its first connections over the certificate, and then accepts it.
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	t.Cleanup(server.Close)
	return server.URL
}

// forwarder is a web server's way to the proxy.
func (s *stack) forwarder() http.Handler {
	s.t.Helper()
	target, err := url.Parse(s.proxy.URL)
	if err != nil {
		s.t.Fatal(err)
	}
	return &httputil.ReverseProxy{
		Rewrite:      func(r *httputil.ProxyRequest) { r.SetURL(target); r.Out.Host = r.In.Host },
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	}
}

// serveApart puts the proxy on another site than the app, under prefix, which
// may be empty. The proxy itself speaks TLS.
func (s *stack) serveApart(prefix, yaml string) {
	s.t.Helper()
	s.serveApp()
	addr := proxytest.FreeAddr(s.t)
	s.proxyURL = "https://" + addr + prefix
	s.proxy = proxytest.Launch(s.t,
		proxytest.File(proxytest.ConfigFile, proxytest.Complete("listen: "+addr+"\n"+s.expand(yaml))),
		proxytest.Args("serve", "--config", proxytest.ConfigFile, "--self-signed"))
}

// serveFronted puts the proxy on another site than the app, behind a web server that
// speaks TLS. The test gives that server its handler, and may call the proxy directly.
func (s *stack) serveFronted(yaml string, opts ...proxytest.Option) *http.ServeMux {
	s.t.Helper()
	s.serveApp()
	front := http.NewServeMux()
	s.proxyURL = serveTLS(s.t, front)
	s.proxy = proxytest.Start(s.t, s.expand(yaml), opts...)
	return front
}

// serveApp serves the app on a site of its own.
func (s *stack) serveApp() {
	s.t.Helper()
	s.site = appHandler(s.t)
	site := httptest.NewServer(s.site)
	s.t.Cleanup(site.Close)
	s.appURL = strings.Replace(site.URL, "127.0.0.1", "localhost", 1)
}

// expireTokens ends every token that ArcGIS has issued, unknown to the proxy.
func (s *stack) expireTokens() { s.arcgis.Advance(15 * 24 * time.Hour) }

// audit fails the test if the visitor has so far met a dialog, an uncaught
// exception, a secret, or any server but the app's and the proxy.
func (s *stack) audit(p *page) {
	s.t.Helper()
	var dialogs int
	if err := p.try(&dialogs, "dialogs"); err != nil || dialogs > 0 {
		s.t.Error("the SDK opened its sign-in dialog")
	}
	s.auditTraffic(p)
}

// auditTraffic is the part of [stack.audit] that holds for a page without app.js.
func (s *stack) auditTraffic(p *page) {
	s.t.Helper()
	r := p.record()
	for _, e := range r.Errors {
		s.t.Errorf("uncaught in the page: %s", e)
	}
	for _, u := range r.strays(s.appURL, s.proxyURL) {
		s.t.Errorf("the browser went round the proxy to %s", u)
	}
	for _, place := range r.leaks(s.t) {
		s.t.Errorf("a secret is in %s", place)
	}
}
