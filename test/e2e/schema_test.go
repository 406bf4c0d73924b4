package e2e

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v4"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// schemaValidator returns what judges YAML by the binary's schema, as an editor does.
func schemaValidator(t *testing.T) func(text string) error {
	t.Helper()
	doc, err := jsonschema.UnmarshalJSON(strings.NewReader(proxytest.Run(t, "schema").Stdout))
	compiler := jsonschema.NewCompiler()
	if err != nil || compiler.AddResource("proxy.schema.json", doc) != nil {
		t.Fatalf("the schema is not JSON: %v", err)
	}
	schema, err := compiler.Compile("proxy.schema.json")
	if err != nil {
		t.Fatal(err)
	}
	return func(text string) error {
		var value any
		if err := yaml.Unmarshal([]byte(text), &value); err != nil {
			t.Fatal(err)
		}
		encoded, err := json.Marshal(withTextKeys(value))
		if err != nil || json.Unmarshal(encoded, &value) != nil {
			t.Fatalf("cannot make JSON of %s: %v", text, err)
		}
		return schema.Validate(value)
	}
}

// withTextKeys makes text of the layer IDs that are keys.
func withTextKeys(value any) any {
	switch v := value.(type) {
	case map[any]any:
		named := map[string]any{}
		for key, child := range v {
			named[fmt.Sprint(key)] = child
		}
		return withTextKeys(named)
	case map[string]any:
		for key, child := range v {
			v[key] = withTextKeys(child)
		}
	case []any:
		for i, child := range v {
			v[i] = withTextKeys(child)
		}
	}
	return value
}

func TestEveryExampleMatchesTheSchema(t *testing.T) {
	t.Parallel()
	validate, root := schemaValidator(t), os.DirFS(proxytest.Root(t))
	starter := proxytest.Run(t, "init").Stdout
	wantMentioned(t, starter, "arcgis-proxy schema > proxy.schema.json\n", "\n# yaml-language-server: $schema=proxy.schema.json\n")
	if err := validate(starter); err != nil {
		t.Errorf("init: %v", err)
	}
	block, isConfig := regexp.MustCompile("(?ms)^ *```ya?ml\n(.*?)^ *```"), regexp.MustCompile(`(?m)^routes:`)
	for _, place := range []string{"README.md", "docs", "deploy", "config/default.yaml", "test/release/testdata/configs"} {
		found := 0
		err := fs.WalkDir(root, place, func(name string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			content, err := fs.ReadFile(root, name)
			examples := block.FindAllSubmatch(content, -1)
			if path.Ext(name) == ".yaml" && isConfig.Match(content) {
				examples = [][][]byte{{nil, content}}
			}
			for i, example := range examples {
				found++
				if err := validate(string(example[1])); err != nil {
					t.Errorf("%s, example %d: %v", name, i+1, err)
				}
			}
			return err
		})
		if err != nil || found == 0 && place != "README.md" {
			t.Errorf("%s has %d examples: %v", place, found, err)
		}
	}
}

func TestSchemaKnowsEachKindOfValue(t *testing.T) {
	t.Parallel()
	validate := schemaValidator(t)
	// Each line has a document, a value that fits it, and one that does not.
	for _, tc := range [][3]string{
		{"routes: {}\n%s: x", "listen", "lissen"},
		{"routes: {a: {%s: x}}", "upstream", "upsteam"},
		{"routes: {}\n%s: {a: [b]}", "x-shared", "shared"},
		{"x-a: &a {%s: b}\nroutes: {a: {<<: *a}}", "guard", "x-guard"},
		{"routes: {a: {preset: %s}}", "geocode", "geocoder"},
		{"routes: {a: {exact: %s}}", "true", "maybe"},
		{"routes: {a: {timeout: %s}}", "1d12h", "30"},
		{"routes: {a: {allow: %s}}", "[read]", "read"},
		{"routes: {a: {policy: [{layers: %s}]}}", "all", "some"},
		{"routes: {a: {policy: [{layers: {%s: {}}}]}}", "0", "trees"},
		{"routes: {a: {policy: [{layers: {0: %s}}]}}", "{}", "null"},
		{"routes: {a: {policy: [{when: {a: x, b: %s}}]}}", "[x, y]", "{x: y}"},
		{"routes: {a: {policy: [{layers: {0: {rows: {a: 1, b: [x], c: {%s: x}}}}}]}}", "claim", "clam"},
		{"routes: {}\nlimits: {form: %s}", "16MiB", "16MB"},
		{"routes: {}\nlimits: {concurrent: %s}", "100", "1.5"},
		{"routes: {}\nlog: {format: %s}", "console", "text"},
		{"routes: {}\nredis: {mode: %s}", "cluster", "clustered"},
		{"routes: {}\ncredentials: {a: {type: %s, client_id: 007}}", "api_key", "apikey"},
		{"routes: {}\nguards: {a: {budgets: [{period: %s}]}}", "day", "week"},
		{"routes: {}\nguards: {a: {budgets: [{usd: %s}]}}", "2.5", "lots"},
		{"routes: {}\nsessions: {a: {keys: {b: {expires: %s}}}}", "2027-06-30", "tomorrow"},
		{"routes: {}\nsessions: {a: {keys: {b: {claims: {c: x, d: %s}}}}}", "[x, 1]", "{x: 1}"},
	} {
		values := map[string]bool{tc[1]: true, tc[2]: false}
		if !strings.Contains(tc[0], "%s:") && !strings.Contains(tc[0], "policy") {
			values[`"${NAME}"`] = true
		}
		for value, valid := range values {
			text := "version: 1\n" + fmt.Sprintf(tc[0], value)
			if err := validate(text); (err == nil) != valid {
				t.Errorf("%s\nwant valid to be %v: %v", text, valid, err)
			}
		}
	}
	wantMentioned(t, proxytest.Run(t, "schema").Stdout, "\"description\": \"`public_url` is the proxy's address", "`limits.upstream_timeout`")
}
