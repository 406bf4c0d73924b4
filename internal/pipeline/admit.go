package pipeline

import (
	"net/http"
	"strings"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/counter"
)

// authorize checks the operation and its parameters, and prices it.
func (x *exchange) authorize() error {
	decision, err := x.target.Decide(x.op, x.asked.Request)
	if err != nil {
		return err
	}
	x.quote = decision.Quote
	if pinned := strings.Join(decision.Pinned, ","); pinned != "" {
		x.record.Pinned = pinned
		x.conn.Header().Set("X-Proxy-Pinned", pinned)
	}
	if err := checkUpgrade(x.conn.in, x.op); err != nil {
		return err
	}
	return x.gate.Enforce(&x.verdict, x.gate.Guard.Budgets.Check(x.quote))
}

// admit counts the request against the guard's rate limits, and reserves its price
// until the call is settled. If that takes a call to Redis, the cache's question
// whether the service has been edited goes with it.
func (x *exchange) admit() error {
	if x.asksInfo() {
		return nil // anyone may ask, so it must not spend what identified visitors need
	}
	who, err := x.gate.Guard.Caller(x.address, x.verdict.Who)
	if err := x.gate.Enforce(&x.verdict, err); err != nil {
		return err
	}
	var riders []counter.Rider
	if front := x.Caches[x.target.Mount]; front != nil {
		reusable := front.Rules != nil && cache.Reusable(x.conn.in.Header) && !x.gate.Login.Personal() &&
			cache.Uncached(x.target, x.op, x.asked.Request, x.quote) == ""
		x.lookup = front.Begin(arcgis.ServiceName(x.target.Path.Segments, x.target.Prefix()), reusable)
		if reading := x.lookup.Reading(); reading != nil {
			riders = append(riders, reading)
		}
	}
	charge, err := x.gate.Guard.Admit(x.conn, x.conn.in, who, x.quote.Amount, riders...)
	if err := x.gate.Enforce(&x.verdict, err); err != nil {
		return err
	}
	x.charge = charge
	return nil
}

// settle records the call's cost, or refunds it if ArcGIS clearly did no work.
// Where that is in doubt, as after a timeout, the reservation stands.
func (x *exchange) settle() {
	if x.outcome.MayHaveWorked() || x.conn.status == http.StatusSwitchingProtocols {
		x.record.Cost = x.quote.Amount
		return
	}
	if x.charge == nil {
		return
	}
	if err := x.gate.Guard.Budgets.Refund(x.ctx, x.charge); err != nil {
		x.Observer.Logger.Warn("could not refund a call", zap.String("request_id", x.record.ID), zap.Error(err))
	}
}
