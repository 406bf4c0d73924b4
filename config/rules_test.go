package config_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

// withRules returns a file whose route has this policy, from line rulesLine on.
// The guard's one access key has these claims, on line claimsLine.
func withRules(claims, rules string) string {
	return `version: 1
sessions:
  partners:
    type: keys
    keys:
      acme: {hash: "sha256:` + strings.Repeat("ab", 32) + `", claims: {` + claims + `}}
guards:
  site: {session: partners}
routes:
  parks:
    upstream: ` + parksURL + `
    guard: site
    policy:
` + rules
}

const claimsLine, rulesLine = 6, 14

func withWhen(value string) string {
	return withRules("b: c", "      - when:\n          a: "+value+"\n        layers: all\n")
}

var ruleVars = vars{"WORD": "yes", "NUMBER": "2.0", "PAIR": "south, east"}

func TestAWhenValueWithTwoReadingsIsAMistake(t *testing.T) {
	for value, want := range map[string]string{
		"yes": "boolean", "NO": "boolean", "On": "boolean", "off": "boolean", `"${WORD}"`: "!!str",
		"2.0": "number", "1e3": "number", "007": "number", "+5": "number", ".5": "number", "0x1F": "number", "1_000": "number", `"${NUMBER}"`: "!!str",
		"admin, dispatcher": "several", `"${PAIR}"`: "several",
		"Zu\u0308rich": "accent", "GIS\u00a0staff": "no-break space",
	} {
		expect(t, refuse(t, withWhen(value), ruleVars), at(rulesLine+1, "routes.parks.policy[0].when.a", want))
	}
	expect(t, refuse(t, withWhen("[x, no]"), nil), at(rulesLine+1, "routes.parks.policy[0].when.a[1]", "boolean"))
	expect(t, refuse(t, withWhen("[]"), nil), at(rulesLine+1, "routes.parks.policy[0].when.a", "is empty"))
}

func TestAWhenValueWithOneReadingLoads(t *testing.T) {
	for value, want := range map[string]config.Values{
		"True": {"True"}, "7": {"7"}, "-2.5": {"-2.5"}, `"NO"`: {"NO"}, "'007'": {"007"}, `"Acme, Inc."`: {"Acme, Inc."},
		"CN=GIS,OU=Staff": {"CN=GIS,OU=Staff"}, `!!str "${WORD}"`: {"yes"}, `!!str "${PAIR}"`: {"south, east"}, `["${PAIR}"]`: {"south, east"},
		"[admin, dispatcher]": {"admin", "dispatcher"},
	} {
		cfg := parse(t, withWhen(value), ruleVars)
		equal(t, cfg.Routes["parks"].Policy[0].When["a"], want)
		expect(t, cfg.Warnings)
	}
}

func TestAKeysClaimThatARuleAsksAboutHasOneReading(t *testing.T) {
	const rules, key = "      - {when: {a: true}, layers: all}\n", "sessions.partners.keys.acme.claims.a"
	for value, want := range map[string]string{"yes": "boolean", "2.0": "number", `"${PAIR}"`: "several", `"${UNSET:-}"`: "its variable is empty"} {
		expect(t, refuse(t, withRules("a: "+value, rules), ruleVars), at(claimsLine, key, want))
	}
	cfg := parse(t, withRules(`a: [], country: NO, region: "${PAIR}"`, rules), ruleVars)
	equal(t, cfg.Sessions["partners"].Keys["acme"].Claims, map[string]config.Values{"a": {}, "country": {"NO"}, "region": {"south, east"}})
}

func TestARuleWithAListIsReachedUnlessAnEarlierOneCoversIt(t *testing.T) {
	rules := func(first, second string) string {
		return withRules("b: c", "      - {when: {a: "+first+"}, layers: all}\n      - {when: {a: "+second+"}, layers: {0: {}}}\n")
	}
	parse(t, rules("x", "[x, y]"), nil)
	expect(t, refuse(t, rules("[x, y, z]", "[y, x]"), nil), at(rulesLine+1, "routes.parks.policy[1]", "is never reached"))
}

func TestALayerWithItsRulesCommentedOutIsAMistake(t *testing.T) {
	for _, rest := range []string{"\n            # rows: {a: b}\n", " ~\n", " null\n          1: {}\n"} {
		expect(t, refuse(t, withRules("b: c", "      - layers:\n          0:"+rest), nil), at(rulesLine+1, "routes.parks.policy[0].layers.0", "write `0: {}`"))
	}
}

func TestOrdinaryTextIsOneValue(t *testing.T) {
	for _, text := range []string{
		"O'Brien", "Zürich", "東京", "東京\u3000本社", "葛\U000E0100飾", "Hawaiʻi", "’s-Hertogenbosch", "‘Ewa Beach", "Марʼяна", "Αθήνα",
		"کتاب\u200cخانه", "ශ්\u200dරී ලංකා", "\u09a8\u09a6\u09c0\u09df\u09be", "القاهرة", "Washington, D.C.",
	} {
		for _, written := range []string{`"` + text + `"`, `["${TEXT}"]`} {
			rules := fmt.Sprintf("      - {when: {a: %[1]s}, layers: {0: {rows: {f: %[1]s, g: \"${TEXT}\"}}}}\n", written)
			cfg := parse(t, withRules("a: "+written, rules), vars{"TEXT": text})
			rule := cfg.Routes["parks"].Policy[0]
			rows := rule.Layers.ByID[0].Rows
			for _, got := range [][]string{rule.When["a"], rows["f"].Values, rows["g"].Values, cfg.Sessions["partners"].Keys["acme"].Claims["a"]} {
				equal(t, got, []string{text})
			}
			expect(t, cfg.Warnings)
		}
	}
}

func TestARestrictionThatComesToNothingIsAMistake(t *testing.T) {
	const (
		unset = `"${UNSET:-}"`
		jwt   = "sessions: {s: {type: jwt, issuer: 'https://id.example.com', audience: maps, "
		route = "  r: {upstream: 'https://other.example.com/rest/services', "
	)
	guard := func(keys string) string { return strings.Replace(sample, "guards:\n", "guards:\n  g: {"+keys+"}\n", 1) }
	key := "sessions: {s: {type: keys, keys: {k: {hash: 'sha256:" + strings.Repeat("ab", 32) + "', "
	for text, want := range map[string]config.Problem{
		guard("session: " + unset):                             at(9, "guards.g.session", "its variable is empty"),
		guard("sessions: " + unset):                            at(9, "guards.g.sessions", "its variable is empty"),
		guard("captcha: " + unset):                             at(9, "guards.g.captcha", "its variable is empty"),
		guard("origins: " + unset):                             at(9, "guards.g.origins", "its variable is empty"),
		guard("ip: {deny: [192.0.2.1], allow: " + unset + "}"): at(9, "guards.g.ip.allow", "its variable is empty"),
		guard("ip: {deny_files: " + unset + "}"):               at(9, "guards.g.ip.deny_files", "its variable is empty"),
		guard("ip: {allow: [192.0.2.1], deny: []}"):            at(9, "guards.g.ip.deny", "is empty"),
		sample + route + "guard: " + unset + "}":               at(added, "routes.r.guard", "its variable is empty"),
		sample + route + "exact: " + unset + "}":               at(added, "routes.r.exact", "its variable is empty"),
		sample + route + "params: {}}":                         at(added, "routes.r.params", "is empty"),
		sample + jwt + "claims: {}}}":                          at(added, "sessions.s.claims", "is empty"),
		sample + jwt + "claims: {hd: " + unset + "}}}":         at(added, "sessions.s.claims.hd", "its variable is empty"),
		sample + key + "expires: " + unset + "}}}}":            at(added, "sessions.s.keys.k.expires", "its variable is empty"),
	} {
		expect(t, refuse(t, text, nil), want)
	}
}

func TestAnAddressFileThatCouldBeMisreadIsAMistake(t *testing.T) {
	load := func(file string) (*config.Config, error) {
		dir := t.TempDir()
		write(t, dir, "deny.txt", file)
		return config.Parse([]byte(strings.Replace(sample, "  public:\n", "  public:\n    ip: {deny_files: [deny.txt]}\n", 1)), dir, nil)
	}
	const second = "line 1 of that file has an address after a ;"
	for file, want := range map[string]string{
		"": "holds no address", "\uFEFF\r\n": "holds no address", "; a feed's heading alone\n": "write the line `none`",
		"192.0.2.1;192.0.2.2\n": second, "192.0.2.1 ; 192.0.2.0/24 and more": second, "192.0.2.1;spam;192.0.2.2": second,
		"192.0.2.1;192.0.2.2,192.0.2.3": second, ";192.0.2.1\n;192.0.2.2\n": "holds no address",
		"192.0.2.1,192.0.2.2": "line 1 of that file must be", "192.0.2.1 192.0.2.2": "line 1 of that file must be",
	} {
		_, err := load(file)
		expect(t, problemsOf(t, err), at(10, "guards.public.ip.deny_files[0]", want))
	}
	one := []netip.Prefix{netip.MustParsePrefix("192.0.2.1/32")}
	for file, want := range map[string][]netip.Prefix{
		"none # nobody yet\n": nil, "192.0.2.1 ; SBL123\n": one, "192.0.2.1 # 192.0.2.2\n; 192.0.2.3\n": one, "none\n192.0.2.1": one,
	} {
		cfg, err := load(file)
		if err != nil {
			t.Fatalf("%q: %v", file, err)
		}
		equal(t, cfg.Guards["public"].IP.Deny, want)
		expect(t, cfg.Warnings)
	}
}
