package proxy

import (
	"cmp"
	"net/http"
	"strings"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/budget"
)

// authorize checks the operation and its parameters, and prices it.
func (x *exchange) authorize() error {
	decision, err := x.target.Decide(x.op, x.req)
	if err != nil {
		return err
	}
	x.quote = decision.Quote
	if pinned := strings.Join(decision.Pinned, ","); pinned != "" {
		x.record.Pinned = pinned
		x.conn.Header().Set("X-Proxy-Pinned", pinned)
	}
	if err := x.checkUpgrade(); err != nil {
		return err
	}
	return x.enforce(x.backend.guard.Budgets.Check(x.quote))
}

// admit counts the request against the guard's rate limits, and reserves its
// price until the call is settled.
func (x *exchange) admit() error {
	if x.asksInfo() {
		return nil // anyone may ask, so it must not spend what identified visitors need
	}
	charge, err := x.backend.guard.Admit(x.conn, x.admission(), budget.Spender{Address: x.address, Visitor: x.who.Owner()}, x.quote.Amount)
	if err = x.enforce(err); err == nil {
		x.charge = charge
	}
	return err
}

// settle records the call's cost, or refunds it if ArcGIS clearly did no work.
// Where that is in doubt, as after a timeout, the reservation stands.
func (x *exchange) settle() {
	if x.mayHaveWorked || x.conn.status == http.StatusSwitchingProtocols {
		x.record.Cost = x.quote.Amount
		return
	}
	if x.charge == nil {
		return
	}
	if err := x.backend.guard.Budgets.Refund(x.ctx, x.charge); err != nil {
		x.proxy.observer.Logger.Warn("could not refund a call", zap.String("request_id", x.record.ID), zap.Error(err))
	}
}

// declined reports whether an answer says that the work was not done. A 5xx
// does not: the failure may have come afterwards.
func (a *upstreamResponse) declined() bool {
	if a.StatusCode >= http.StatusInternalServerError {
		return refusesToken(a)
	}
	switch cmp.Or(a.failure.Code, a.StatusCode) {
	case http.StatusBadRequest, http.StatusNotFound, http.StatusMethodNotAllowed,
		http.StatusRequestEntityTooLarge, http.StatusRequestURITooLong, http.StatusTooManyRequests:
		return true
	}
	return refusesToken(a) || a.failure.Kind == arcgis.Denied
}
