package config

import (
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/textfile"
)

//go:embed default.yaml
var defaultYAML string

const defaultOAuthLogin = "type: client_credentials\n    client_id: ${ARCGIS_CLIENT_ID}\n    client_secret: ${ARCGIS_CLIENT_SECRET}"

// Load reads the configuration at path, or the embedded default when path is
// empty. When the content is at fault, the error is a Problems. A nil env has
// no variables.
func Load(path string, env Env) (*Config, error) {
	if path == "" {
		return loadDefault(env)
	}
	text, err := textfile.Read(path)
	if err != nil {
		return nil, unreadable(err)
	}
	name := strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
	return load(text, filepath.Dir(path), name, env).result()
}

// Parse is Load for a configuration in memory. Relative file names in it
// resolve against dir, where the state file is proxy.state by default.
func Parse(data []byte, dir string, env Env) (*Config, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, unreadable(err)
	}
	return load(text, dir, unnamed, env).result()
}

func unreadable(err error) error {
	if bad, ok := errors.AsType[*textfile.EncodingError](err); ok {
		return Problems{{Line: bad.Line, Message: "is not UTF-8 text; save the file as UTF-8"}}
	}
	return fmt.Errorf("cannot read the configuration: %w", err)
}

// validator checks a decoded Config, normalises it and fills in its defaults.
type validator struct {
	*report
	cfg *Config
	dir string
	// areaFiles has those that policies name, by path.
	areaFiles map[string]areaFile
}

// unnamed stands for the name of a configuration that is not a file.
const unnamed = "proxy"

// load reads a configuration. name is that of its file, without the extension.
func load(text, dir, name string, env Env) *validator {
	if env == nil {
		env = func(string) (string, bool) { return "", false }
	}
	v := &validator{report: newReport(), cfg: &Config{}, dir: dir, areaFiles: map[string]areaFile{}}
	root, problem := parseDocument(text)
	if root == nil {
		v.problems = append(v.problems, problem)
		return v
	}
	d := decoder{report: v.report, env: env, dir: dir, spent: -len(text) * nodesPerByte}
	d.decode("", root, reflect.ValueOf(v.cfg).Elem())

	// A section may rely on those before it.
	v.unsetRestrictions()
	v.version()
	v.tls()
	v.listeners()
	v.log()
	v.state()
	v.outbound()
	v.limits()
	v.credentials()
	v.sessions()
	v.guards()
	v.stateFile(name, env)
	v.captcha()
	v.prices()
	v.routes()
	v.cache()
	v.policyOverlaps()
	v.subjectPrefixes()
	v.webTiers()
	v.legacy()
	v.sdkTraps()
	v.paddedSecrets()
	v.emptyRestrictions()
	return v
}

func (v *validator) result() (*Config, error) {
	if len(v.problems) == 0 {
		v.exposure()
	}
	if len(v.problems) > 0 {
		return nil, Problems(v.publish(v.problems))
	}
	slices.SortStableFunc(v.warnings, func(a, b Problem) int { return cmp.Compare(a.Key, b.Key) }) // some come in a map's order
	v.cfg.Files, v.cfg.Warnings = v.files(), v.publish(v.warnings)
	return v.cfg, nil
}

// loadDefault words its findings for someone who has no file to look at: they
// name variables, not lines and keys.
func loadDefault(env Env) (*Config, error) {
	text := strings.ReplaceAll(defaultYAML, "\r\n", "\n") // as a checkout on Windows has it
	id, _ := lookup(env, "ARCGIS_CLIENT_ID")
	clientSecret, _ := lookup(env, "ARCGIS_CLIENT_SECRET")
	if key, _ := lookup(env, "ARCGIS_API_KEY"); key != "" && id+clientSecret == "" {
		text = strings.Replace(text, defaultOAuthLogin, "type: api_key\n    key: ${ARCGIS_API_KEY}", 1)
	}
	v := load(text, "", unnamed, env)
	origins, _ := lookup(env, "ARCGIS_PROXY_ORIGINS")
	if v.cfg.OnlyHost == "" && origins == "" {
		v.fail("listen", "is not a loopback address, so say which pages may call: set ARCGIS_PROXY_ORIGINS, such as https://app.example.com")
	}
	cfg, err := v.result()
	if err != nil {
		return nil, Problems(v.byVariable(v.problems, env))
	}
	cfg.Warnings = v.byVariable(cfg.Warnings, env)
	return cfg, nil
}

// byVariable names each finding by the variable that its value came from.
func (v *validator) byVariable(found []Problem, env Env) (named []Problem) {
	for _, p := range found {
		p.Line = 0
		if node := v.nodes[p.Key]; node != nil && strings.HasPrefix(node.Value, "${") {
			p.Key, _, _ = strings.Cut(strings.Trim(node.Value, "${}"), ":-")
			if value, _ := lookup(env, p.Key); value == "" && !strings.Contains(node.Value, ":-") {
				p.Message = "is not set; with no configuration file, the proxy logs in with the client ID and secret " +
					"of your ArcGIS OAuth credentials, or with ARCGIS_API_KEY alone. Set the variables, or pass --env-file or --config"
			}
		}
		if !slices.Contains(named, p) { // one variable may fill several keys
			named = append(named, p)
		}
	}
	return named
}

// resolve makes a file name in the configuration relative to its directory.
func resolve(dir, name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(dir, name)
}
