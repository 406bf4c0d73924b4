// This program uses what the release's docs/go.md shows, and prints "ok" if each
// part still does its job. Its argument is a directory to write in.
package main

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"github.com/go-chi/chi/v5"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/captcha"
	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/ipfilter"
	"github.com/arcgis-proxy/arcgis-proxy/proxy"
	"github.com/arcgis-proxy/arcgis-proxy/ratelimit"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

func main() {
	log.SetFlags(log.Lshortfile)
	arcgis := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		if r.FormValue("client_secret") == "made-up-secret" {
			fmt.Fprint(w, `{"access_token": "made-up-token", "expires_in": 7200}`)
			return
		}
		fmt.Fprint(w, `{"features": []}`)
	}))
	defer arcgis.Close()
	mountProxy(os.Args[1], arcgis.URL)
	useOneGuard()
	keepTokenFresh(arcgis.URL)
	fmt.Println("ok")
}

func want(ok bool) {
	if !ok {
		_ = log.Output(2, "this no longer holds")
		os.Exit(1)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		_ = log.Output(2, err.Error())
		os.Exit(1)
	}
	return v
}

func status(h http.Handler, path string) int {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "https://app.example.com"+path, nil))
	return w.Code
}

func mountProxy(dir, arcgis string) {
	file := filepath.Join(dir, "proxy.yaml")
	want(os.WriteFile(file, fmt.Appendf(nil, `
version: 1
public_url: https://app.example.com/gis
routes: {parks: {upstream: "%s/rest/services/Parks/FeatureServer"}}
`, arcgis), 0o600) == nil)
	registry := prometheus.NewRegistry()
	gis := must(proxy.Open(must(config.Load(file, os.LookupEnv)), proxy.Options{Logger: zap.NewNop(), Metrics: registry}))
	router := chi.NewRouter()
	router.Mount("/gis", gis)

	const query = "/gis/parks/rest/services/Parks/FeatureServer/0/query?f=json"
	want(status(router, query) == http.StatusOK && len(must(registry.Gather())) > 0)
	want(gis.Close() == nil)
	want(status(router, query) == http.StatusServiceUnavailable && len(must(registry.Gather())) == 0)
}

func useOneGuard() {
	limiter := must(ratelimit.New(ratelimit.Config{
		Name:   "search",
		Limits: []ratelimit.Limit{{Per: "ip", Requests: 1, Window: 24 * time.Hour}},
	}))
	router := chi.NewRouter()
	router.With(limiter.Handler).Get("/search", func(http.ResponseWriter, *http.Request) {})
	want(status(router, "/search") == http.StatusOK)
	want(status(router, "/search") == http.StatusTooManyRequests)
}

func keepTokenFresh(portal string) {
	cache := must(tokencache.New(tokencache.Config{
		Name:   "app",
		Source: tokencache.ClientCredentials{Portal: portal, ClientID: "app", ClientSecret: tokencache.NewSecret("made-up-secret")},
	}))
	defer cache.Close()
	token := must(cache.Token(context.Background()))
	want(token.Value.Reveal() == "made-up-token")
	want(must(cache.Replace(context.Background(), token)).Value.Reveal() == "made-up-token")
}

// What needs Redis or a load balancer is only compiled.
func _(client *redis.Client, trusted []netip.Prefix, key config.Secret) {
	_ = ipfilter.Config{TrustedProxies: trusted}
	_ = ratelimit.Config{Store: ratelimit.NewRedisStore(client, "myapp:"), TrustedProxies: trusted}
	_ = captcha.Config{Spent: captcha.NewRedisStore(client, "myapp:"), TrustedProxies: trusted, Keys: []captcha.Secret{key, captcha.NewSecret("")}}
	_ = tokencache.Config{Redis: client, Keys: []tokencache.Secret{key}}
}
