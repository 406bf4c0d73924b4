package pipeline

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
)

// No request is known to cause a panic, so the built binary cannot show this.
func TestPanicIsLoggedWithoutSecrets(t *testing.T) {
	var log strings.Builder
	secrets := scrub.NewRegistry()
	secrets.Add("Kq7Zr0vLw3Xn8Tb", time.Time{})
	logger := telemetry.NewLogger(&log, zap.InfoLevel, secrets)
	p := &Pipeline{Config: Config{
		Settings: new(config.Config), Issuer: &visitor.Issuer{IsKey: session.IsKey}, Secrets: secrets, Capacity: new(Capacity),
		Observer: &telemetry.Observer{Metrics: telemetry.NewMetrics(), Logger: logger},
	}}
	r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
	r.Header.Set("Cookie", "id=Zp3Kx9Bq7Vn2Lm8")

	defer func() {
		if value := recover(); value != http.ErrAbortHandler { //nolint:errorlint // as net/http compares it
			t.Errorf("net/http got %v", value)
		}
		got := log.String()
		if strings.Count(got, `"cause":"bad xxxxxxxxxx and xxxxxxxxxx"`) != 2 || !strings.Contains(got, `"outcome":"failed"`) || !strings.Contains(got, t.Name()) {
			t.Errorf("the log has %s", got)
		}
	}()
	defer p.begin(httptest.NewRecorder(), r).finish()
	panic("bad Kq7Zr0vLw3 and Zp3Kx9Bq7V")
}
