package budget

import (
	"cmp"
	"context"
	"math"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/limiter"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/clientip"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/counter"
)

// The units, as keys, metrics and messages spell them.
const (
	credits = "credits"
	usd     = "usd"
)

// Config describes one guard's budgets.
type Config struct {
	Budgets []config.Budget
	// Scope is that of the guard's rate limits.
	Scope string
	Store *counter.Store
	// Report counts spending past a limit, where it would be refused.
	Report bool
}

// Set is one guard's budgets.
type Set struct{ cfg Config }

// New returns a Set, which may be empty.
func New(cfg Config) *Set { return &Set{cfg: cfg} }

func unitOf(b config.Budget) (unit string, limit int64) {
	if b.USD > 0 {
		return usd, int64(math.Round(b.USD * 1e6))
	}
	return credits, int64(math.Round(b.Credits * 1e6))
}

// allowance names a budget's counter. The limit is no part of the name, so that
// changing it forgets nothing.
func allowance(b config.Budget, who limiter.Caller) counter.Allowance {
	unit, limit := unitOf(b)
	key := unit + "/" + b.Per
	switch {
	case b.Per == "guard":
	case b.Per == "claim":
		key += "/" + who.ClaimKey(b.Claim)
	case b.Per == "visitor" && who.Visitor != "":
		key += "/name/" + who.Visitor
	default:
		key += "/address/" + clientip.Network(who.Address).String()
	}
	return counter.Allowance{Key: key, Limit: limit, Period: b.Period}
}

// Check refuses a call whose cost cannot be known in a unit that is budgeted.
func (s *Set) Check(q price.Quote) error {
	for _, b := range s.cfg.Budgets {
		why := q.NoCredits
		if unit, _ := unitOf(b); unit == usd {
			why = q.NoUSD
		}
		if why != "" {
			return refusal.New(refusal.Unpriced, "This route has a budget, and the proxy cannot price this call. %s", why)
		}
	}
	return nil
}

// Charge returns what to reserve for a call, or nil if it is free.
func (s *Set) Charge(cost price.Amount, who limiter.Caller) *counter.Charge {
	if cost == (price.Amount{}) || len(s.cfg.Budgets) == 0 {
		return nil
	}
	charge := &counter.Charge{Force: s.cfg.Report}
	for _, b := range s.cfg.Budgets {
		a := allowance(b, who)
		a.Cost = cost.Credits
		if b.USD > 0 {
			a.Cost = cost.USD
		}
		charge.Allowances = append(charge.Allowances, a)
	}
	return charge
}

// Refusal returns the refusal of a charge that did not fit, or nil. Of several
// spent budgets it names the last to reset.
func (s *Set) Refusal(charge *counter.Charge) error {
	worst := -1
	for i, balance := range charge.Balances {
		if balance.Refused && (worst < 0 || balance.Reset.After(charge.Balances[worst].Reset)) {
			worst = i
		}
	}
	if worst < 0 {
		return nil
	}
	b, reset := s.cfg.Budgets[worst], charge.Balances[worst].Reset
	unit, _ := unitOf(b)
	return refusal.New(refusal.BudgetSpent, "This call costs %s %s, which is more than is left of this %s's budget per %s. It resets at %s.",
		price.Format(charge.Allowances[worst].Cost), unit, b.Period, cmp.Or(b.Claim, b.Per), reset.UTC().Format(time.RFC3339)).
		After(max(time.Second, time.Until(reset)))
}

// Reserve counts a charge apart from the rate limits.
func (s *Set) Reserve(ctx context.Context, charge *counter.Charge) error {
	_, err := s.cfg.Store.Take(ctx, s.cfg.Scope, nil, charge)
	return err
}

// Refund gives back a charge.
func (s *Set) Refund(ctx context.Context, charge *counter.Charge) error {
	return s.cfg.Store.Refund(ctx, s.cfg.Scope, charge)
}

// Status is the state of one budget.
type Status struct {
	Per       string    `json:"per"`
	Claim     string    `json:"claim,omitempty"`
	Period    string    `json:"period"`
	Unit      string    `json:"unit"`
	Limit     float64   `json:"limit"`
	Spent     float64   `json:"spent"`
	Remaining float64   `json:"remaining"`
	Resets    time.Time `json:"resets"`
}

// Status reads the budgets of the whole guard, and those of who as far as it is
// named.
func (s *Set) Status(ctx context.Context, who limiter.Caller) ([]Status, error) {
	var all []Status
	for _, b := range s.cfg.Budgets {
		if !names(who, b) {
			continue
		}
		a := allowance(b, who)
		balance, err := s.cfg.Store.Balance(ctx, s.cfg.Scope, a)
		if err != nil {
			return nil, err
		}
		unit, _ := unitOf(b)
		all = append(all, Status{
			Per: b.Per, Claim: b.Claim, Period: b.Period, Unit: unit, Resets: balance.Reset.UTC(),
			Limit: float64(a.Limit) / 1e6, Spent: float64(balance.Spent) / 1e6, Remaining: float64(max(0, a.Limit-balance.Spent)) / 1e6,
		})
	}
	return all, nil
}

// names reports whether who says whose budget b is.
func names(who limiter.Caller, b config.Budget) bool {
	switch b.Per {
	case "ip":
		return who.Address.IsValid()
	case "visitor":
		return who.Address.IsValid() || who.Visitor != ""
	case "claim":
		return who.Claims[b.Claim] != ""
	}
	return true
}
