package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestEmbeddedDefaultRefusesForeignHosts(t *testing.T) {
	t.Parallel()
	const geocoder = "/geocode/rest/services/World/GeocodeServer?f=json"
	for publicURL, hosts := range map[string]map[string]bool{
		"": {
			"localhost:8080": true, "LOCALHOST": true, "127.0.0.1:1": true, "[::1]:8080": true,
			"other.test:8080": false, "localhost.other.test": false, "127.0.0.1.other.test": false, "0.0.0.0:8080": false,
		},
		"https://maps.example.com": {"Maps.example.com:443": true, "localhost": true, "other.test": false, "a.maps.example.com": false},
	} {
		_, env := cliArcGIS(t)
		p := proxytest.Launch(t, proxytest.Args("serve"), proxytest.Env(append(env, "ARCGIS_PROXY_PUBLIC_URL="+publicURL)...))
		for host, served := range hosts {
			for _, target := range []string{p.URL + geocoder, p.URL + "/_proxy/client.js", p.AdminURL + "/metrics", p.AdminURL + "/budgets"} {
				got, want := proxytest.Get(t, target, "Host", host), http.StatusForbidden
				if served {
					want = http.StatusOK
				}
				if got.Status != want || !served && strings.HasPrefix(target, p.URL+"/") && got.MessageCode() != string(refusal.OriginDenied) {
					t.Errorf("public URL %q, Host %s, %s: got %v, want %d", publicURL, host, target, got, want)
				}
			}
		}
	}
}

func TestEveryLoopbackListenerRefusesForeignHosts(t *testing.T) {
	t.Parallel()
	r := newRig(t, simulator.Config{})
	base := r.serveInit(r.runInit(t, simulator.WebMapID))
	for _, target := range []string{base + "/trees/rest/services" + treeCount, r.AdminURL + "/", r.AdminURL + "/metrics"} {
		proxytest.WantStatus(t, proxytest.Get(t, target, "Host", "other.example"), http.StatusForbidden)
		proxytest.WantStatus(t, proxytest.Get(t, target, "Host", "localhost"), http.StatusOK)
	}
}
