package budgets

import (
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestOperatorSeesSpending(t *testing.T) {
	t.Parallel()
	r := start(t, "", "budgets: [{credits: 1, period: month}]", everything)
	for target, want := range map[string]string{stored: "0.04 0.004", suggest: " ", stored + "&outSR=x": " "} {
		e := r.AccessLine(t, proxytest.Get(t, r.URL+target))
		if got := e.Text("cost_credits") + " " + e.Text("cost_usd"); got != want {
			t.Errorf("%s: the log has the costs %q, want %q", target, got, want)
		}
	}
	for _, tc := range []struct {
		name   string
		labels []string
		want   float64
	}{
		{"spend_total", []string{"route", "all", "unit", "credits"}, 0.04},
		{"spend_total", []string{"route", "all", "unit", "usd"}, 0.004},
		{"budget_limit", []string{"guard", "g", "period", "month", "unit", "credits"}, 1},
		{"budget_remaining", []string{"guard", "g", "period", "month", "unit", "credits"}, 0.96},
	} {
		proxytest.Eventually(t, "the right "+tc.name, func() bool { return r.Metric("arcgis_proxy_"+tc.name, tc.labels...) == tc.want })
	}
	proxytest.WantRefused(t, proxytest.Get(t, r.URL+"/budgets"), refusal.NoRoute)
}

// offline runs a command that contacts nothing.
func offline(t *testing.T, keys, guard, route, command string, args ...string) (code int, output string) {
	t.Helper()
	yaml := proxytest.Configure(configure(keys, guard, route), "http://127.0.0.1:1")
	r := proxytest.RunWith(t, proxytest.File("c.yaml", yaml), proxytest.Args(command, "--config", "c.yaml"), proxytest.Args(args...))
	return r.Code, r.Stdout + r.Stderr
}

func TestExplainPrintsThePrice(t *testing.T) {
	t.Parallel()
	for target, wants := range map[string][]string{
		suggest: {"free", "budget: 0.08 credits each month per guard"},
		geocode: {"forStorage=true", "0.04 credits or 0.004 usd (an estimate)"},
		simulator.SolveServiceAreaPath + "?facilities=0,0;1,1&defaultBreaks=5,10": {"2 credits or 0.2 usd", "4 × service area"},
		canopy: {string(refusal.Unpriced), "gives it no price"},
	} {
		_, got := offline(t, "", twoStored, everything+`, params: {forStorage: {set: "true"}}`, "explain", target)
		for _, want := range wants {
			if !strings.Contains(got, want) {
				t.Errorf("explain %s lacks %q:\n%s", target, want, got)
			}
		}
	}
}

func TestCheckNamesMistakes(t *testing.T) {
	t.Parallel()
	budget := func(b string) [3]string { return [3]string{"", "budgets: [" + b + "]", everything} }
	route := func(r string) [3]string { return [3]string{"", twoStored, r} }
	for _, tc := range []struct {
		config [3]string
		want   string
	}{
		{budget(""), "guards.g.budgets"},
		{budget("{period: day}"), "budgets[0].credits"},
		{budget("{credits: 1}"), "budgets[0].period"},
		{budget("{credits: 1, period: week}"), "budgets[0].period"},
		{budget("{credits: 1, period: day, per: user}"), "budgets[0].per"},
		{budget("{credits: 1, usd: 1, period: day}"), "budgets[0].credits"},
		{budget("{credits: 0, period: day}"), "budgets[0].credits"},
		{budget("{usd: -1, period: day}"), "budgets[0].usd"},
		{budget("{usd: NaN, period: day}"), "budgets[0].usd"},
		{budget("{usd: 1, period: day}, {usd: 2, period: day}"), "budgets[1]"},
		{[3]string{"prices: {geocod: {usd: 1}}", twoStored, everything}, "prices.geocod"},
		{[3]string{"prices: {route: {usd: -1}}", twoStored, everything}, "prices.route.usd"},
		{route("prices: {Canopy: {}}"), "prices.Canopy"},
		{route("params: {where: {}}"), "params.where"},
		{route("params: {where: {deny: false}}"), "params.where"},
		{route("params: {where: {set: a, deny: true}}"), "params.where"},
		{route("params: {where: {set: a}, WHERE: {set: b}}"), "only in case"},
		{route("params: {where: {set: a, operations: [qeury]}}"), "params.where.operations[0]"},
		{route("params: {f: {one_of: []}}"), "params.f.one_of"},
		{route("params: {num: {max: 0}}"), "params.num.max"},
		{route("params: {num: {max: NaN}}"), "params.num.max"},
		{route("params: {num: {max: Inf}}"), "params.num.max"},
		{route("params: {Token: {set: a}}"), "params.Token"},
	} {
		if code, got := offline(t, tc.config[0], tc.config[1], tc.config[2], "check"); code != 1 || !strings.Contains(got, tc.want) {
			t.Errorf("%q: exit %d, want 1 and %q:\n%s", tc.config, code, tc.want, got)
		}
	}
}
