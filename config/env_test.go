package config_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

func TestEnvFile(t *testing.T) {
	t.Setenv("T_PROCESS", "process")
	t.Setenv("T_BLANK", "")
	const file = `# comment

T_PLAIN=first
T_PLAIN=a$HOME&b#c=d
export T_EXPORTED = two words # comment
T_SINGLE='a\n "b" #c' # comment
T_DOUBLE="a\n\"b\" ${HOME} \d"
T_EMPTY= # comment
T_PROCESS=file
T_BLANK=file
`
	want := vars{
		"T_PLAIN": "a$HOME&b#c=d", "T_EXPORTED": "two words", "T_SINGLE": `a\n "b" #c`, "T_DOUBLE": "a\n\"b\" ${HOME} \\d",
		"T_EMPTY": "", "T_PROCESS": "process", "T_BLANK": "file",
	}
	for name, text := range savedForms(file) {
		t.Run(name, func(t *testing.T) {
			env, err := config.Environment(write(t, t.TempDir(), ".env", text))
			if err != nil {
				t.Fatal(err)
			}
			got := vars{}
			for _, name := range []string{"T_PLAIN", "T_EXPORTED", "T_SINGLE", "T_DOUBLE", "T_EMPTY", "T_PROCESS", "T_BLANK", "T_UNSET"} {
				if value, set := env(name); set {
					got[name] = value
				}
			}
			equal(t, got, want)
		})
	}
	env, err := config.Environment("")
	if err != nil {
		t.Fatal(err)
	}
	value, _ := env("T_PROCESS")
	equal(t, value, "process")
}

func TestEnvFileMistakes(t *testing.T) {
	dir := t.TempDir()
	for path, parts := range map[string][]string{
		write(t, dir, "bad.env", "A=1\n"+clientSecret+"\nB='"+clientSecret): {"bad.env", "line 2: is not an assignment", "line 3: has an unclosed quote"},
		write(t, dir, "latin.env", "A=1\nB=\xe9"+clientSecret):              {"latin.env", "line 2", "UTF-8"},
		dir + "/absent.env": {"absent.env"},
	} {
		_, err := config.Environment(path)
		for _, part := range parts {
			if err == nil || !strings.Contains(err.Error(), part) || strings.Contains(err.Error(), clientSecret) {
				t.Errorf("got %v, want %q and no secret", err, part)
			}
		}
	}
}

func TestEmbeddedDefault(t *testing.T) {
	env := vars{"ARCGIS_CLIENT_ID": "0042", "ARCGIS_CLIENT_SECRET": "a$b&c"}
	load := func() *config.Config {
		t.Helper()
		cfg, err := config.Load("", env.lookup)
		if err != nil {
			t.Fatal(err)
		}
		return cfg
	}
	cfg := load()
	app := cfg.Credentials["app"]
	equal(t, []string{cfg.Listen, app.Portal, app.ClientID, app.ClientSecret.Reveal()},
		[]string{"127.0.0.1:8080", "https://www.arcgis.com", "0042", "a$b&c"})
	equal(t, cfg.Redis, nil)
	expect(t, cfg.Warnings)
	for _, name := range []string{"geocode", "routing", "places", "elevation", "geoenrichment", "basemaps"} {
		equal(t, cfg.Routes[name].Preset, name)
	}
	for name, r := range cfg.Routes {
		g := cfg.Guards[r.Guard]
		if len(g.Origins) == 0 || len(g.RateLimits) == 0 || len(g.Budgets) == 0 {
			t.Errorf("%s lacks origins, limits or a budget: %+v", name, g)
		}
		for _, entry := range g.Origins {
			u, err := url.Parse(strings.TrimSuffix(entry, ":*"))
			if entry != "none" && (err != nil || u.Host != "localhost" && u.Host != "127.0.0.1") {
				t.Errorf("%s admits %s", name, entry)
			}
		}
	}

	env["ARCGIS_PORTAL_URL"] = "https://gis.example.com/portal/home/"
	env["ARCGIS_SERVICES_URL"] = "http://127.0.0.1:6080/"
	env["ARCGIS_PROXY_LISTEN"] = ":8000"
	env["ARCGIS_PROXY_PUBLIC_URL"] = "https://maps.example.com"
	env["ARCGIS_PROXY_ADMIN_LISTEN"] = "off"
	_, err := config.Load("", env.lookup)
	expect(t, problemsOf(t, err), at(0, "ARCGIS_PROXY_LISTEN", "set ARCGIS_PROXY_ORIGINS"))

	env["ARCGIS_PROXY_ORIGINS"] = "https://App.example.com/, none"
	env["ARCGIS_PROXY_TRUSTED_PROXIES"] = "10.0.0.0/8,192.0.2.1"
	env["ARCGIS_PROXY_REDIS_URL"] = "redis://127.0.0.1:6379/0"
	_, err = config.Load("", env.lookup)
	expect(t, problemsOf(t, err), at(0, "ARCGIS_PROXY_SECRET_KEYS", "needs a key"))

	env["ARCGIS_PROXY_SECRET_KEYS"] = strings.Repeat("n", 32) + "," + strings.Repeat("o", 32)
	cfg = load()
	equal(t, cfg.Guards["tiles"].Origins, []string{"https://app.example.com", "none"})
	equal(t, []int{len(cfg.TrustedProxies), len(cfg.SecretKeys)}, []int{2, 2})
	equal(t, cfg.Redis.URL.Reveal(), env["ARCGIS_PROXY_REDIS_URL"])
	equal(t, cfg.Credentials["app"].TokenURL, "https://gis.example.com/portal/sharing/rest/oauth2/token")
	equal(t, cfg.Routes["geocode"].Mounts[0].Upstream, "http://127.0.0.1:6080/arcgis/rest/services/World/GeocodeServer")
	equal(t, []string{cfg.Listen, cfg.PublicURL, cfg.Admin.Listen}, []string{":8000", "https://maps.example.com", ""})
	expect(t, cfg.Warnings)

	env["ARCGIS_PROXY_DAILY_USD"] = "250"
	for _, g := range load().Guards {
		equal(t, g.Budgets, []config.Budget{{Per: "guard", Period: "day", USD: 250}})
	}
}

func TestEmbeddedDefaultNamesVariables(t *testing.T) {
	_, err := config.Load("", nil)
	expect(t, problemsOf(t, err), at(0, "ARCGIS_CLIENT_ID", "is not set"), at(0, "ARCGIS_CLIENT_SECRET", "is not set"))
	_, err = config.Load("", vars{"ARCGIS_CLIENT_ID": "a", "ARCGIS_CLIENT_SECRET": "b", "ARCGIS_SERVICES_URL": "example.com"}.lookup)
	expect(t, problemsOf(t, err), at(0, "ARCGIS_SERVICES_URL", "write it in full"))
}

func TestANameOver200CharactersIsNotRepeated(t *testing.T) {
	longest := strings.Repeat("ABC_", 50)
	for name, want := range map[string]bool{longest: true, longest + "D": false} {
		got := refuse(t, edit("client_secret", "${"+name+"}"), nil)
		equal(t, strings.Contains(got.Error(), name), want)
	}
}
