package endpoints

import (
	"regexp"
	"slices"
	"testing"
)

func TestClientModuleStandsAlone(t *testing.T) {
	got := regexp.MustCompile(`(?m)^(import\b.*|export\b[^;]*;)`).FindAllString(clientModule, -1)
	want := []string{"export {\n  ProxyError,\n  connect\n};"}
	if !slices.Equal(got, want) {
		t.Errorf("client.js imports and exports %q, want %q", got, want)
	}
}
