package main

import (
	"image/color"
	"net/http"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/guidetest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// The tutorial's page draws the demo's trees, and again behind production's CAPTCHA.
func TestTutorialInChromium(t *testing.T) {
	proxytest.RequireNode(t)
	chromium := proxytest.Chromium(t)
	var page atomic.Value
	site := proxytest.Loopback(t, func(w http.ResponseWriter, _ *http.Request) { w.Write([]byte(page.Load().(string))) })
	libraries := proxytest.Loopback(t, http.FileServer(http.Dir(filepath.Join(proxytest.Root(t), "test/js/node_modules"))).ServeHTTP)
	local := []string{"http://localhost:8000", site, "https://unpkg.com/maplibre-gl@5.24", libraries + "/maplibre-gl"}
	tutorial := guidetest.Follow(t, "tutorial.md", local...)

	for name, reader := range map[string]*guidetest.Reader{"tutorial": tutorial, "production": guidetest.Follow(t, "production.md", local...)} {
		t.Run(name, func(t *testing.T) {
			page.Store(strings.Replace(tutorial.File("www/index.html"), tutorial.ProxyURL, reader.ProxyURL, 1))
			var got struct {
				Picture         []byte
				Errors, Origins []string
			}
			proxytest.Node(t, "tutorial-page.js", map[string]string{"chromium": chromium, "url": site}, &got)
			wantOnly(t, got.Origins, got.Errors, site, libraries, reader.ProxyURL)
			picture := proxytest.DecodePicture(t, "map", got.Picture)
			features, land := picture.Count(color.RGBA{R: 0xc0, G: 0x26, B: 0xd3}), picture.Count(color.RGBA{R: 0xe4, G: 0xef, B: 0xdc})
			if features < 25*40 || land < 20000 {
				t.Errorf("the map has %d pixels of features and %d of the basemap's land", features, land)
			}
		})
	}
}
