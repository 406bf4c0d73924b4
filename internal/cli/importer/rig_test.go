package importer

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

// Every secret in these tests starts with marker.
const marker = "HUSH"

// document makes a proxy.config of serverUrl elements' attributes.
func document(root string, entries ...string) string {
	text := `<ProxyConfig mustMatch="true" ` + root + "><serverUrls>\n"
	for _, e := range entries {
		text += "<serverUrl " + e + "/>\n"
	}
	return text + "</serverUrls></ProxyConfig>"
}

func convert(t *testing.T, text string, d Dialect) (Result, *config.Config) {
	t.Helper()
	r, err := Convert([]byte(text), Options{Dialect: d})
	if err != nil {
		t.Fatalf("%v\n%q", err, r.Warnings)
	}
	if printed := string(r.YAML) + fmt.Sprint(r.Warnings, r.Variables); strings.Contains(printed, marker) {
		t.Errorf("a secret is printed:\n%s", printed)
	}
	for _, w := range r.Warnings {
		if !strings.Contains(string(r.YAML), "# - "+w+"\n") {
			t.Errorf("no comment says %q", w)
		}
	}
	cfg, err := config.Parse(r.YAML, "", r.Env)
	if err != nil {
		t.Fatalf("%v\n%s", err, r.YAML)
	}
	for name, route := range cfg.Routes {
		if budgets := cfg.Guards[route.Guard].Budgets; route.Credential != "" && (len(budgets) != 1 || budgets[0].Per != "guard") {
			t.Errorf("nothing caps what the route %s spends:\n%s", name, r.YAML)
		}
	}
	for _, w := range cfg.Warnings {
		// Any other is about a value that the test's proxy.config holds.
		if strings.HasPrefix(w.Key, "guards.") || strings.HasSuffix(w.Key, ".guard") {
			t.Errorf("the configuration draws a warning: %v", w)
		}
	}
	return r, cfg
}

// summary describes each loaded route in a line.
func summary(cfg *config.Config) string {
	var lines []string
	for _, name := range slices.Sorted(maps.Keys(cfg.Routes)) {
		r := cfg.Routes[name]
		c := cfg.Credentials[r.Credential]
		words := append([]string{r.Upstream, r.Preset}, r.Aliases...)
		if r.Exact {
			words = append(words, "exact")
		}
		if r.Federated {
			words = append(words, "federated")
		}
		if r.TokenParam != "token" {
			words = append(words, "as", r.TokenParam)
		}
		words = append(words, c.ClientID, c.ClientSecret.Reveal(), c.Username, c.Password.Reveal(), c.Key.Reveal())
		if c.Type != "api_key" {
			words = append(words, c.Server, c.TokenURL)
		}
		if c.Type == "generate_token" && c.Portal != "" {
			words = append(words, "portal", c.Portal)
		}
		for _, l := range cfg.Guards[r.Guard].RateLimits {
			words = append(words, fmt.Sprintf("%d/%v", l.Requests, l.Window))
		}
		lines = append(lines, strings.Join(slices.DeleteFunc(words, func(w string) bool { return w == "" }), " "))
	}
	return strings.Join(lines, "\n")
}

// wantWarning looks for text in the warnings, or for none at all if it is empty.
func wantWarning(t *testing.T, r Result, text string) {
	t.Helper()
	if all := strings.Join(r.Warnings, "\n"); !strings.Contains(all, text) || text == "" && all != "" {
		t.Errorf("the warnings are %q, want %q", all, text)
	}
}

func onlyGuard(t *testing.T, cfg *config.Config) config.Guard {
	t.Helper()
	guards := slices.Collect(maps.Values(cfg.Guards))
	if len(guards) != 1 {
		t.Fatalf("there are %d guards, want 1", len(guards))
	}
	return guards[0]
}
