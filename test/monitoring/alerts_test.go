package monitoring

import (
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.yaml.in/yaml/v4"
)

const (
	ruleTests    = "../../deploy/prometheus/alerts_test.yml"
	scrapeConfig = "../../deploy/prometheus/prometheus.yml"
)

func TestRules(t *testing.T) {
	t.Parallel()
	promtool(t, "", "check", "config", "--lint-fatal", scrapeConfig)
	promtool(t, "", "test", "rules", ruleTests)
}

func TestEveryAlertHasTestsAndARunbookEntry(t *testing.T) {
	t.Parallel()
	var files struct {
		Groups []struct {
			Rules []struct {
				Alert               string
				Labels, Annotations map[string]string
			}
		}
		Tests []struct {
			Cases []struct {
				Alertname string
				Expected  []any `yaml:"exp_alerts"`
			} `yaml:"alert_rule_test"`
		}
	}
	for _, path := range []string{rules, ruleTests} {
		if err := yaml.Unmarshal([]byte(read(t, path)), &files); err != nil {
			t.Fatal(err)
		}
	}

	severities, want := map[string]string{}, map[string]map[string]bool{}
	for _, group := range files.Groups {
		for _, rule := range group.Rules {
			if rule.Alert == "" {
				continue
			}
			severities[rule.Alert], want[rule.Alert] = rule.Labels["severity"], map[string]bool{"fires": true, "stays quiet": true}
			if got, link := rule.Annotations["runbook"], "docs/reference/monitoring.md#"+strings.ToLower(rule.Alert); got != link {
				t.Errorf("%s links to %q, want %q", rule.Alert, got, link)
			}
		}
	}
	if len(severities) == 0 {
		t.Fatal("found no alerts")
	}

	tested := map[string]map[string]bool{}
	for _, test := range files.Tests {
		for _, c := range test.Cases {
			if tested[c.Alertname] == nil {
				tested[c.Alertname] = map[string]bool{}
			}
			if len(c.Expected) > 0 {
				tested[c.Alertname]["fires"] = true
			} else {
				tested[c.Alertname]["stays quiet"] = true
			}
		}
	}
	if diff := cmp.Diff(want, tested); diff != "" {
		t.Errorf("tests of the alerts (-want +got):\n%s", diff)
	}

	_, runbook, _ := strings.Cut(read(t, manual), "## Runbook")
	entries := map[string]string{}
	for _, entry := range regexp.MustCompile(`### (\w+)\s+(\w+)`).FindAllStringSubmatch(runbook, -1) {
		entries[entry[1]] = strings.ToLower(entry[2])
	}
	if diff := cmp.Diff(severities, entries); diff != "" {
		t.Errorf("alerts and severities (-rules +runbook):\n%s", diff)
	}
}
