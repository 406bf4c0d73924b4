// Package guard composes the checks that a configured guard names.
package guard

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/budget"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/limiter"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/clientip"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/counter"
	"github.com/arcgis-proxy/arcgis-proxy/ipfilter"
)

// Config describes a Guard. With zero Settings it admits everyone.
type Config struct {
	Name      string
	Settings  config.Guard
	PublicURL string
	// TrustedProxies are the load balancers that the proxy believes.
	TrustedProxies clientip.Resolver
	// Sessions holds at least those that Settings names.
	Sessions map[string]*Session
	// Captcha may be nil unless Settings asks for it.
	Captcha *Captcha
	Counts  *counter.Store
}

// Guard says who may use a route. Its steps are called in this order: Screen,
// Identify, Admit.
type Guard struct {
	Name string
	// Report means that refusals are to be logged and not enforced.
	Report  bool
	Origins *origin.Policy
	// Sessions are alternatives: any one admits.
	Sessions []*Session
	Captcha  *Captcha
	Budgets  *budget.Set
	// Counted has the claims that limits and budgets count by.
	Counted claimset.Selection

	addresses *ipfilter.Filter // nil admits all
	balancers clientip.Resolver
	limiter   *limiter.Limiter
}

// New compiles a guard.
func New(cfg Config) (_ *Guard, err error) {
	s := cfg.Settings
	if s.Captcha && cfg.Captcha == nil {
		return nil, fmt.Errorf("guard %s lacks its CAPTCHA", cfg.Name)
	}
	g := &Guard{Name: cfg.Name, Report: s.Mode == "report", Counted: CountedClaims(s)}
	for _, name := range s.SessionNames() {
		if cfg.Sessions[name] == nil {
			return nil, fmt.Errorf("guard %s lacks its session %s", cfg.Name, name)
		}
		g.Sessions = append(g.Sessions, cfg.Sessions[name])
	}
	if s.Captcha {
		g.Captcha = cfg.Captcha
	}
	if g.Origins, err = origin.NewPolicy(cfg.PublicURL, s.Origins); err != nil {
		return nil, fmt.Errorf("origins: %w", err)
	}
	if s.IP != nil {
		g.balancers = cfg.TrustedProxies
		if g.addresses, err = ipfilter.New(ipfilter.Config{Allow: s.IP.Allow, Deny: s.IP.Deny}); err != nil {
			return nil, fmt.Errorf("ip: %w", err)
		}
	}
	scope := "guard." + cfg.Name
	g.Budgets = budget.New(budget.Config{Budgets: s.Budgets, Scope: scope, Store: cfg.Counts, Report: g.Report})
	limits := make([]limiter.Limit, len(s.RateLimits))
	for i, l := range s.RateLimits {
		limits[i] = limiter.Limit{Per: l.Per, Requests: l.Requests, Window: l.Window, Claim: l.Claim}
	}
	if g.limiter, err = limiter.New(limiter.Config{Name: scope, Limits: limits, Store: cfg.Counts}); err != nil {
		return nil, fmt.Errorf("rate_limits: %w", err)
	}
	return g, nil
}

// Admit counts a request against the rate limits, sets their headers, and
// reserves its cost. It returns the reservation, if there is one to refund.
func (g *Guard) Admit(w http.ResponseWriter, r *http.Request, who limiter.Caller, cost price.Amount, riders ...counter.Rider) (*counter.Charge, error) {
	charge := g.Budgets.Charge(cost, who)
	err := g.limiter.Admit(w, r, who, charge, riders...)
	if charge != nil && (err == nil || errors.Is(err, counter.ErrSpent)) {
		err = cmp.Or(g.Budgets.Refusal(charge), err)
	} else if charge != nil && g.Report && refusal.From(err).Reason == refusal.RateLimited {
		_ = g.Budgets.Reserve(r.Context(), charge) // the call goes on, counted or not
	}
	return charge, err
}
