package counter

import (
	"fmt"
	"slices"
	"sync/atomic"
	"time"
)

// maxAmount is where Lua's numbers stop being exact. Spend saturates there.
const maxAmount int64 = 1 << 53

// Allowance is an amount that may be spent in each calendar period, in UTC.
//
// Key and Period name the counter within a scope; Limit does not. The empty Key
// is the scope's own counter, for which memory always has room.
type Allowance struct {
	Key         string
	Limit, Cost int64  // Limit is at most 2^53
	Period      string // "hour", "day" or "month"
}

// Balance is the state of one allowance.
type Balance struct {
	// Spent includes this request's cost if it was admitted.
	Spent int64
	// Reset is the end of the period.
	Reset time.Time
	// Refused means that the cost did not fit.
	Refused bool
}

// Charge is what one request costs.
type Charge struct {
	// Allowances that cost nothing are skipped.
	Allowances []Allowance
	// Force counts a cost that does not fit. Its Balance is still Refused.
	Force bool
	// Balances is set by Take, one for each allowance. It is zero for those
	// that Take did not read.
	Balances []Balance

	receipt *receipt
}

// receipt is what an admitted charge can get back.
type receipt struct {
	scope        string
	reservations []reservation
	refunded     atomic.Bool
}

// account is an allowance's state. Reset, in Unix milliseconds, also identifies
// the period.
type account struct{ spent, reset int64 }

// A reservation is the cost that one Take charges to one allowance.
type reservation struct {
	Allowance
	index  int     // in Charge.Allowances
	repeat bool    // an earlier reservation has the same counter
	before account // set by the backend
}

func (a Allowance) validate() error {
	switch {
	case a.Period != "hour" && a.Period != "day" && a.Period != "month":
		return fmt.Errorf("a period must be hour, day or month, not %q", a.Period)
	case a.Limit < 0 || a.Limit > maxAmount:
		return fmt.Errorf("an allowance must be from 0 to 2^53, not %d", a.Limit)
	case a.Cost < 0:
		return fmt.Errorf("a cost of %d is negative", a.Cost)
	}
	return nil
}

// begin clears the outcome of any earlier Take, and returns the reservations.
func (c *Charge) begin() ([]reservation, error) {
	if c == nil {
		return nil, nil
	}
	c.receipt, c.Balances = nil, make([]Balance, len(c.Allowances))
	var reservations []reservation
	for i, a := range c.Allowances {
		if err := a.validate(); err != nil {
			return nil, err
		}
		if a.Cost == 0 {
			continue
		}
		same := slices.IndexFunc(reservations, func(o reservation) bool { return o.Key == a.Key && o.Period == a.Period })
		if same >= 0 && reservations[same].Cost != a.Cost {
			return nil, fmt.Errorf("allowances %d and %d share a key and period but differ in cost", reservations[same].index, i)
		}
		reservations = append(reservations, reservation{Allowance: a, index: i, repeat: same >= 0})
	}
	return reservations, nil
}

func (c *Charge) finish(scope string, reservations []reservation, admitted bool) {
	for _, r := range reservations {
		if r.before.reset != 0 {
			c.Balances[r.index] = r.balance(admitted)
		}
	}
	if admitted && len(reservations) > 0 {
		c.receipt = &receipt{scope: scope, reservations: slices.DeleteFunc(reservations, func(r reservation) bool { return r.repeat })}
	}
}

func (c reservation) refused() bool { return c.Cost > 0 && c.Cost > c.Limit-c.before.spent }

// amount is what admitting c adds to its account.
func (c reservation) amount() int64 { return min(c.Cost, maxAmount-c.before.spent) }

func (c reservation) balance(admitted bool) Balance {
	b := Balance{Spent: c.before.spent, Reset: instant(c.before.reset), Refused: c.refused()}
	if admitted {
		b.Spent += c.amount()
	}
	return b
}

// periodEnd returns the end of the period that holds now.
func periodEnd(now int64, period string) int64 {
	t := instant(now)
	switch period {
	case "hour":
		return t.Truncate(time.Hour).Add(time.Hour).UnixMilli()
	case "day":
		return time.Date(t.Year(), t.Month(), t.Day()+1, 0, 0, 0, 0, time.UTC).UnixMilli()
	}
	return time.Date(t.Year(), t.Month()+1, 1, 0, 0, 0, 0, time.UTC).UnixMilli()
}
