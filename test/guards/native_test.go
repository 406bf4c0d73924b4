package guards

import (
	"net/http"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

func TestNativeAppsAreToldToRenewTheirToken(t *testing.T) {
	t.Parallel()
	idp := sessiontest.NewProvider(t)
	r := start(t, easyALTCHA+staff(idp, ""), guards{"staff": "session: staff", "human": "captcha: true"})
	expired := idp.Sign(sessiontest.Claims{"exp": time.Now().Add(-time.Hour).Unix()})

	for route, reason := range map[string]refusal.Reason{"staff": refusal.SessionRequired, "human": refusal.CaptchaRequired} {
		proxytest.WantStatus(t, r.refuses(t, route, reason), http.StatusUnauthorized, `"code":499`)
		for _, token := range []string{expired, "agp1.lapsed"} {
			proxytest.WantStatus(t, r.refuses(t, route, reason, bearer(token)...), http.StatusUnauthorized, `"code":498`)
			proxytest.WantStatus(t, r.Refuses(t, r.RouteURL(route, count+"&token="+token), reason), http.StatusUnauthorized, `"code":498`)
		}
		proxytest.WantAbsent(t, r.refuses(t, route, reason, "Origin", r.URL), `"code"`)
		proxytest.WantAbsent(t, r.refuses(t, route, reason, bearer(expired, "Sec-Fetch-Site", "same-origin")...), `"code"`)
	}

	t.Run("ArcGIS REST JS", func(t *testing.T) {
		type object = map[string]any
		var outcomes []struct {
			Error struct {
				Code     string
				BodyCode int
			}
		}
		url := r.RouteURL("staff", layer)
		proxytest.Node(t, "rest-client.js", []object{
			{"call": "queryFeatures", "options": object{"url": url}},
			{"call": "queryFeatures", "options": object{"url": url, "authentication": expired}},
		}, &outcomes)
		for i, code := range []int{499, 498} {
			if e := outcomes[i].Error; e.Code != "HTTP 401 Unauthorized" || e.BodyCode != code {
				t.Errorf("call %d threw %+v, want HTTP 401 with the code %d", i, e, code)
			}
		}
	})
}
