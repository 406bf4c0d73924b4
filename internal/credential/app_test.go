package credential_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

func source(t *testing.T, c config.Credential, network fakeNetwork) tokencache.Source {
	t.Helper()
	s, err := credential.ForApp(c, &http.Client{Transport: network})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func oauthApp() config.Credential {
	return config.Credential{Type: "client_credentials", TokenURL: "https://portal.example/token", ClientID: "id", ClientSecret: secret.New("hunter2")}
}

func TestIdentityCoversEverySetting(t *testing.T) {
	// Redis keys are named after it, so releases that differ here share no login.
	const want = `["client_credentials" "https://portal.example/token" "id" "hunter2" "" "0"]`
	if got := source(t, oauthApp(), nil).Identity(); got != want {
		t.Fatalf("Identity = %s, want %s", got, want)
	}
	for name, change := range map[string]func(*config.Credential){
		"URL":        func(c *config.Credential) { c.TokenURL += "2" },
		"ID":         func(c *config.Credential) { c.ClientID += "2" },
		"secret":     func(c *config.Credential) { c.ClientSecret = secret.New("hunter3") },
		"referer":    func(c *config.Credential) { c.Referer = "https://app.example/" },
		"expiration": func(c *config.Credential) { c.Expiration = time.Minute },
		"boundary":   func(c *config.Credential) { c.ClientID, c.ClientSecret = "idh", secret.New("unter2") },
	} {
		cfg := oauthApp()
		change(&cfg)
		if source(t, cfg, nil).Identity() == want {
			t.Errorf("a changed %s keeps the identity", name)
		}
	}
}
