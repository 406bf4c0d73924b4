package wiring

import (
	"context"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

type silence struct{}

func (silence) RoundTrip(r *http.Request) (*http.Response, error) {
	<-r.Context().Done()
	return nil, context.Cause(r.Context())
}

func TestASilentPortalDelaysAReloadByTenSeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source, err := credential.ForApp(config.Credential{Type: "client_credentials", TokenURL: "https://portal.test"}, &http.Client{Transport: silence{}})
		if err != nil {
			t.Fatal(err)
		}
		cache, err := tokencache.New(tokencache.Config{Name: "app", Source: source})
		if err != nil {
			t.Fatal(err)
		}
		defer cache.Close()
		next, began := &Instance{Settings: &config.Config{}, caches: map[string]*tokencache.Cache{"app": cache}}, time.Now()
		if err := next.Try(t.Context(), &Instance{}); err != nil || time.Since(began) != 10*time.Second {
			t.Errorf("got %v after %v, want no error after 10s", err, time.Since(began))
		}
	})
}
