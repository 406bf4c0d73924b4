package browser

import (
	"image/color"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const behindCaptcha = `
captcha: {provider: altcha, difficulty: 5}
guards: {visitors: {origins: ["<app>"], captcha: true}}`

// localComponents takes the components' own files from the app's server instead
// of Esri's CDN. It defines no element.
const localComponents = `
import localConfig from "@arcgis/core/config.js";
import { setAssetPath as setCalcitePath } from "@esri/calcite-components";
import { setAssetPath as setComponentsPath } from "@arcgis/map-components";
localConfig.assetsPath = "/files/assets";
setCalcitePath(location.origin + "/files/calcite/");
setComponentsPath(location.origin + "/files/components/");
`

// Each case is a heading of docs/reference/clients.md.
func TestRecipesDraw(t *testing.T) {
	s := newStack(t)
	webMap := map[color.RGBA]int{land: 20000, lawn: 20000, tree: 25 * 40, chair: 25 * 12}
	for _, c := range []struct {
		heading, guard, prelude string
		pixels                  map[color.RGBA]int
		// renews is set where the recipe's own code keeps the visitor token fresh.
		renews bool
	}{
		{"Map components", behindCaptcha, localComponents, webMap, false},
		{"OpenLayers", behindCaptcha, "", map[color.RGBA]int{lawn: 20000, {G: 128}: 25 * 40}, true},
		{"Cesium", behindCaptcha, `window.CESIUM_BASE_URL = "/files/cesium/";`, map[color.RGBA]int{lawn: 20000}, true},
	} {
		t.Run(c.heading, func(t *testing.T) {
			s.t = t
			s.serveApart("", mapConfig+c.guard)
			recipe := strings.ReplaceAll(proxytest.Recipe(t, c.heading, s.proxyURL, s.arcgis.Base), "WEB_MAP_ID", webMapID)
			p := openPageAt(t, s.appURL, s.serveRecipe(c.prelude, recipe))
			p.waitForColours("map", c.pixels)
			s.auditTraffic(p)
			if c.renews {
				s.outliveToken(p)
			}
		})
	}
}

// outliveToken ends the visitor token, for the page by its clock and for the proxy
// by a restart with new keys. It waits for a larger map to get tiles with another.
func (s *stack) outliveToken(p *page) {
	s.t.Helper()
	_, first, _ := strings.Cut(p.record().matching("/tile/")[0].URL, "token=")
	s.proxy.Restart()
	p.do("evaluate", "(now => { Date.now = () => now() + 24 * 3600_000 })(Date.now)")
	p.do("setViewportSize", object{"width": 1800, "height": 520})
	proxytest.Eventually(s.t, "a tile with a new token", func() bool {
		return slices.ContainsFunc(p.record().matching("/tile/"), func(e exchange) bool {
			return e.Status == http.StatusOK && !strings.Contains(e.URL, first)
		})
	})
}

// serveRecipe adds a page to the app and returns its path. The recipe is HTML
// with one module, or a module that draws in the element "map".
func (s *stack) serveRecipe(prelude, recipe string) string {
	s.t.Helper()
	body, module := `<div id="map"></div>`, recipe
	if parts := regexp.MustCompile(`(?s)(.*)<script type="module">(.*)</script>`).FindStringSubmatch(recipe); parts != nil {
		body, module = parts[1], parts[2]
	}
	var bundle string
	proxytest.Node(s.t, "sdk/recipe.js", prelude+module, &bundle)
	s.site.HandleFunc(filesPath+"recipe.js", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/javascript")
		_, _ = io.WriteString(w, bundle)
	})
	s.site.HandleFunc("/recipe", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `<!doctype html><link rel="icon" href="data:,">
<style>html, body, #map, .cesium-widget, .cesium-widget canvas { width: 100%; height: 100%; margin: 0 }</style>`+
			body+`<script type="module" src="`+filesPath+`recipe.js"></script>`)
	})
	return "/recipe"
}
