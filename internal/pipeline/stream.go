package pipeline

import (
	"cmp"
	"net/http"
	"reflect"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/narrowing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/clientip"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/wsrelay"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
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
		Recheck: x.recheck,
	})
	x.scope.Masked += masked
	return answered(err)
}

// recheck says why an open socket must close, if it must.
func (x *exchange) recheck() error {
	if x.newest != nil {
		if err := x.moveTo(x.newest()); err != nil {
			return err
		}
	}
	return cmp.Or(x.checkAddress(), x.gate.Check(x.ctx, x.caller()).Err)
}

// moveTo routes and authorises the handshake again, under p. If p would open the same
// socket, the exchange lets go of all that it holds of its old configuration.
func (x *exchange) moveTo(p *Pipeline) error {
	if p == x.Pipeline {
		return nil
	}
	address, err := clientip.Resolver(p.Settings.TrustedProxies).Resolve(x.conn.in)
	if err != nil {
		return wsrelay.ErrOutdated
	}
	path, query := x.conn.rawTarget()
	asked, err := p.Routes.Parse(x.conn.in.Method, path, query)
	if err != nil {
		return err
	}
	target, err := p.Routes.Resolve(asked)
	if err != nil {
		return err
	}
	op, err := target.Interpret(asked.Request)
	if err != nil {
		return err
	}
	if _, err := target.Decide(op, asked.Request); err != nil {
		return err
	}
	if !reflect.DeepEqual(p.socketTerms(target, asked), x.socketTerms(x.target, x.asked)) {
		return wsrelay.ErrOutdated
	}
	x.asked.Close()
	x.Pipeline, x.address, x.asked, x.target, x.gate = p, address, asked, target, p.Gates[target.Mount]
	x.verdict.Login, x.lookup, x.charge, x.plan = upstream.Login{}, nil, nil, narrowing.Plan{}
	return nil
}

// socketTerms lists what decides where a socket leads, as whom, and with which filter.
func (p *Pipeline) socketTerms(target route.Target, asked route.Call) []any {
	r := p.Settings.Routes[target.Route.Name]
	login := p.Settings.Credentials[r.Credential]
	return []any{
		target.UpstreamURL().String(), login, p.Settings.Credentials[login.WebTier], r.Federated,
		asked.Encode(request.Encoding{}).RawQuery, target.Route.FixesFilter(), r.Policy,
	}
}
