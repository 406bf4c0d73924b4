package credential_test

import (
	"errors"
	"testing"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

func apiKey(key, fallback string) *credential.APIKey {
	return credential.NewAPIKey(config.Credential{Key: secret.New(key), FallbackKey: secret.New(fallback)}, zap.NewNop())
}

func TestRefusedKeyGivesWayToTheOther(t *testing.T) {
	k := apiKey("one", "two")
	// A late second refusal of the same key must not switch back to it.
	for _, step := range [][2]string{{"one", "two"}, {"one", "two"}, {"two", "one"}} {
		replacement, err := k.Replace(t.Context(), tokencache.Token{Value: secret.New(step[0])})
		next, _ := k.Token(t.Context())
		if err != nil || replacement.Value.Reveal() != step[1] || next.Value.Reveal() != step[1] {
			t.Errorf("after %s: %q, then %q, %v; want %s", step[0], replacement.Value.Reveal(), next.Value.Reveal(), err, step[1])
		}
	}
}

func TestLoneKeyCannotBeReplaced(t *testing.T) {
	for _, fallback := range []string{"", "one"} {
		k := apiKey("one", fallback)
		token, _ := k.Token(t.Context())
		if _, err := k.Replace(t.Context(), token); !errors.Is(err, credential.ErrNoOtherToken) {
			t.Errorf("fallback %q: got %v, want ErrNoOtherToken", fallback, err)
		}
	}
}
