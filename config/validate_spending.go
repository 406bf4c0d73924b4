package config

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
)

// Amounts are counted in millionths, and must stay exact in Redis's floats.
const minAmount, maxAmount = 1e-6, 1e9

func (v *validator) budgets(key string, g *Guard) {
	budgets := g.Budgets
	v.notEmpty(key, len(budgets), "add a budget, or remove the key to have none")
	for i := range budgets {
		key, b := item(key, i), &budgets[i]
		v.oneOf(key+".per", &b.Per, "guard", "guard", "visitor", "claim", "ip")
		v.perClaim(key, b.Per, b.Claim, g)
		v.require(key+".period", "write hour, day or month")
		v.oneOf(key+".period", &b.Period, "", "hour", "day", "month")
		unit := "credits"
		if v.given(key + ".usd") {
			unit = "usd"
			v.notFor(key, "a budget in usd", "credits")
		}
		v.require(key+"."+unit, "give the limit in credits, or in usd")
		if amount := b.Credits + b.USD; amount < minAmount || amount > maxAmount {
			v.fail(key+"."+unit, "must be from 0.000001 to 1000000000")
		}
		same := func(o Budget) bool {
			return o.Per == b.Per && o.Claim == b.Claim && o.Period == b.Period && (o.USD > 0) == (b.USD > 0)
		}
		if slices.ContainsFunc(budgets[:i], same) && !v.faultWithin(key) {
			v.fail(key, "repeats an earlier budget's per, period and unit; keep the smaller")
		}
	}
}

func (v *validator) prices() {
	each(v, "prices", v.cfg.Prices, func(key, name string, p *Price) {
		v.price(key, p)
		if !slices.Contains(price.Rows(), name) {
			v.fail(key, "is not a row of the price table; "+choose(name, price.Rows()))
		}
	})
}

func (v *validator) price(key string, p *Price) {
	if p.Credits == nil && p.USD == nil && !v.faultWithin(key) {
		v.fail(key, "has no price; give credits, usd or both")
	}
	for unit, amount := range map[string]*float64{"credits": p.Credits, "usd": p.USD} {
		if amount != nil && *amount != 0 && (*amount < minAmount || *amount > maxAmount) {
			v.fail(key+"."+unit, "must be 0, or from 0.000001 to 1000000000")
		}
	}
}

// eachFolded visits names that requests match in any case.
func eachFolded[T any](v *validator, section string, entries map[string]T, check func(key, name string, entry *T)) {
	seen := map[string]bool{}
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		key, entry := child(section, name), entries[name]
		check(key, name, &entry)
		if seen[strings.ToLower(name)] {
			v.fail(key, "differs from another entry only in case, which is ignored; keep one")
		}
		seen[strings.ToLower(name)] = true
	}
}

// routePrices checks the names too, since a price under a name that no call has
// would leave the call that was meant free.
func (v *validator) routePrices(key string, r *Route) {
	if len(r.Prices) == 0 {
		return
	}
	operations := append(arcgis.OperationNames(), "unknown")
	// Only the server knows its tasks' names, so there a slip is but a suspicion.
	tasks := len(r.Mounts) == 0 || slices.ContainsFunc(r.Mounts, mayRunTasks)
	eachFolded(v, key, r.Prices, func(key, name string, p *Price) {
		v.price(key, p)
		if containsFold(operations, name) {
			return
		}
		var fix string
		if slices.Contains(price.Rows(), name) {
			fix = "to change that row of the price table, use prices at the top level"
		} else if near := nearest(name, operations); near != "" {
			fix = fmt.Sprintf("did you mean %q?", near)
		}
		if !tasks {
			v.fail(key, "is not an operation's name; "+cmp.Or(fix, "use one such as query"))
		} else if fix != "" {
			v.warn(key, "prices only a geoprocessing task of that name; "+fix)
		}
	})
}

// mayRunTasks reports whether a mount is, or could hold, a geoprocessing service.
func mayRunTasks(m Mount) bool {
	u, err := url.Parse(m.Upstream)
	if err != nil {
		return true
	}
	path := strings.Split(u.Path, "/")[1:]
	service := arcgis.Classify(arcgis.Call{Method: "GET", Path: path}).Service
	return service == "GPServer" || service == "directory" || service == ""
}

func containsFold(names []string, name string) bool {
	return slices.ContainsFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
}

var paramName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.:-]{0,255}$`)

func (v *validator) routeParams(key string, r *Route) {
	eachFolded(v, key, r.Params, func(key, name string, rule *ParamRule) {
		v.paramRule(key, rule)
		if !paramName.MatchString(name) || strings.EqualFold(name, "token") {
			v.fail(key, "is not a parameter that can have a rule; use its ASCII name, and a credential for the token")
		}
	})
}

func (v *validator) paramRule(key string, rule *ParamRule) {
	kinds := 0
	for _, given := range []bool{rule.Set != nil, rule.Max != nil, rule.OneOf != nil, rule.Deny} {
		if given {
			kinds++
		}
	}
	v.notEmpty(key+".one_of", len(rule.OneOf), "list the values allowed, or write `deny: true`")
	v.notEmpty(key+".operations", len(rule.Operations), "list some, or remove the key to apply the rule to all operations")
	if rule.Max != nil && *rule.Max <= 0 {
		v.fail(key+".max", "must be more than zero")
	}
	for i, name := range rule.Operations {
		if !containsFold(arcgis.OperationNames(), name) {
			v.fail(item(key+".operations", i), "is not an operation's name; use one such as query")
		}
	}
	if kinds != 1 && !v.faultWithin(key) {
		v.fail(key, "needs exactly one of set, max, one_of and `deny: true`")
	}
}
