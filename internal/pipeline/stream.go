package pipeline

import (
	"cmp"
	"net/http"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/wsrelay"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

func wantsUpgrade(in *http.Request) bool { return in.Header["Upgrade"] != nil }

// checkUpgrade admits one kind of upgrade. Any other would be a tunnel that no
// rule of the proxy's could see into.
func checkUpgrade(in *http.Request, op arcgis.Operation) error {
	subscribes := op.Answer == arcgis.Subscription
	switch {
	case subscribes && wsrelay.IsHandshake(in), !subscribes && !wantsUpgrade(in):
		return nil
	case subscribes: // the upstream's page could hold the stream's token
		return refusal.New(refusal.Malformed, "The proxy serves subscribe only as a WebSocket.")
	}
	return refusal.New(refusal.Malformed, "The only upgrade served is a WebSocket to a stream service's subscribe. Send no Upgrade header.")
}

// subscribe joins a visitor's WebSocket to a stream service's.
func (x *exchange) subscribe() error {
	if !wantsUpgrade(x.conn.in) {
		return nil
	}
	call := upstream.Call{URL: x.target.Service().UpstreamURL(), Request: x.asked.Request, Login: x.verdict.Login}
	socket, err := x.Clients[x.target.Mount].Socket(x.ctx, x.scope, call)
	if err != nil {
		return err
	}
	masked, err := wsrelay.Relay(x.conn, x.conn.in, wsrelay.Config{
		URL: socket.URL, Header: socket.Header, Transport: socket.Transport, Secrets: x.scope.Secrets(),
		DialTimeout: x.target.Route.Timeout, StallTimeout: x.Settings.Limits.StallTimeout, Closing: x.Closing,
		Memory: &x.conn.memory, FixedFilter: x.target.Route.FixesFilter(),
		// A socket outlives the decision that opened it.
		Recheck: func() error { return cmp.Or(x.checkAddress(), x.gate.Check(x.ctx, x.caller()).Err) },
	})
	x.scope.Masked += masked
	return answered(err)
}
