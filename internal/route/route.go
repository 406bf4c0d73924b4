package route

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/preset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
	"github.com/arcgis-proxy/arcgis-proxy/internal/policy"
)

// Route is the settings that its mounts share.
type Route struct {
	Name   string
	Preset string
	// Items are those that a portal route serves, sorted.
	Items []string
	// Guard is the guard's name, or empty when anyone may call.
	Guard string
	// Credential is the credential's name, or empty when no token is added.
	Credential string
	// Brokered means that visitors bring their own ArcGIS token.
	Brokered bool
	// Referer is what the credential's tokens are bound to, or empty.
	Referer string
	// TokenIn is auto, header or query.
	TokenIn string
	// TokenParam names the parameter that carries the token.
	TokenParam string
	// Print means that the layers of the maps sent to it get tickets.
	Print bool
	// Policy is nil unless the route has one.
	Policy *policy.Policy
	// Timeout is the upstream's time to start answering.
	Timeout time.Duration
	// Cache is nil unless the route keeps answers.
	Cache *config.RouteCache

	aliases      []string
	styles       []string // the items that a basemaps route serves, sorted
	exact        bool
	shared       bool // one login stands for every visitor
	edits        bool // allow has an edit
	rules        string
	allow        arcgis.Allowlist
	params       []paramRule
	detours      []detour
	prices       *price.Table
	customPrices map[string]price.Override
}

func newRoute(name string, cfg *config.Config, prices *price.Table) (*Route, error) {
	c := cfg.Routes[name]
	entries, login := c.Allow, cfg.Credentials[c.Credential].Type
	if c.Preset == preset.Portal && (login == "user" || login == "broker") {
		entries = append(slices.Clip(entries), "currentUser") // which is the visitor
	}
	allow, err := arcgis.NewAllowlist(entries)
	if err != nil {
		return nil, err
	}
	r := &Route{
		Name:         name,
		Preset:       c.Preset,
		Credential:   c.Credential,
		Brokered:     login == "broker",
		Referer:      cfg.Credentials[c.Credential].Referer,
		TokenIn:      c.TokenIn,
		TokenParam:   cmp.Or(c.TokenParam, "token"),
		Print:        c.Print,
		Policy:       policy.New(c.Policy),
		Timeout:      cmp.Or(c.Timeout, cfg.Limits.UpstreamTimeout),
		Cache:        c.Cache,
		aliases:      c.Aliases,
		exact:        c.Exact,
		shared:       c.Credential != "" && login != "user" && login != "broker",
		edits:        allow.AllowsEdits(),
		allow:        allow,
		params:       newParamRules(c.Params),
		prices:       prices,
		customPrices: overrides(c.Prices),
	}
	if items := slices.Sorted(slices.Values(c.Items)); c.Preset == preset.Portal {
		r.Items = items
	} else {
		r.styles = items
	}
	r.detours = newDetours(r.params)
	rules, err := json.Marshal([]any{entries, r.styles, c.Params, slices.Sorted(maps.Keys(c.Prices))})
	if err != nil {
		return nil, err
	}
	r.rules = string(rules)
	if c.Guard != "none" {
		r.Guard = c.Guard
	}
	return r, nil
}

// Exact reports whether the route serves nothing below its upstream.
func (r *Route) Exact() bool { return r.exact }

// Revalidates reports whether a browser must ask again before it reuses an answer.
// Its own copy would hide an edit made through the route, and outlive the cache's ttl.
func (r *Route) Revalidates(op arcgis.Operation) bool {
	return (r.Cache != nil || r.edits) && op.ShowsEdits()
}

// Rules returns a text that changes whenever what the route admits does.
func (r *Route) Rules() string { return r.rules }

func overrides(prices map[string]config.Price) map[string]price.Override {
	out := map[string]price.Override{}
	for name, p := range prices {
		out[strings.ToLower(name)] = price.Override(p)
	}
	return out
}
