package proxy

import (
	"net/http"

	"github.com/arcgis-proxy/arcgis-proxy/internal/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// maxHeaderBytes bounds a request's headers, apart from its URL.
const maxHeaderBytes = 64 << 10

// serve takes a request through every step, cheapest first.
func (p *Proxy) serve(x *exchange) error {
	if err := p.parse(x); err != nil {
		return err
	}
	if err := p.route(x); err != nil {
		return err
	}
	if err := x.screen(); err != nil {
		return err
	}
	if origin.IsPreflight(x.in) {
		origin.Preflight(x, x.in)
		return nil
	}
	if err := p.readBody(x); err != nil {
		return err
	}
	x.record.Operation = x.target.Classify(x.req)
	if err := x.target.Authorize(x.record.Operation); err != nil {
		return err
	}
	if err := x.lane.guard.Admit(x, x.in, x.record.Address); err != nil {
		return err
	}
	answer, err := p.forward(x)
	if err != nil {
		return err
	}
	return p.respond(x, answer)
}

func (p *Proxy) parse(x *exchange) (err error) {
	if x.record.Address, err = p.addresses.Resolve(x.in); err != nil {
		return refusal.New(refusal.Malformed, "The proxy cannot tell where this request comes from.").Because(err)
	}
	if len(x.in.RequestURI) > int(p.limits.URL) {
		return refusal.New(refusal.URLTooLong, "The URL is longer than %d bytes. Send the parameters by POST.", p.limits.URL)
	}
	if headerBytes(x.in.Header) > maxHeaderBytes {
		return refusal.New(refusal.HeadersTooLarge, "The headers are larger than %d bytes.", maxHeaderBytes)
	}
	if x.in.Method == http.MethodConnect || x.in.Method == http.MethodTrace {
		return refusal.New(refusal.Malformed, "The proxy does not serve %s.", x.in.Method)
	}
	path, query := rawTarget(x.in)
	x.req, err = request.Parse(x.in.Method, path, query)
	return err
}

func headerBytes(h http.Header) (n int) {
	for name, values := range h {
		for _, value := range values {
			n += len(name) + len(value)
		}
	}
	return n
}

func (p *Proxy) route(x *exchange) (err error) {
	local, ok := p.routes.Local(x.req.Path)
	if !ok {
		return route.NotFound()
	}
	if x.target, err = p.routes.Match(local); err != nil {
		return err
	}
	x.lane = p.lanes[x.target.Mount]
	x.record.Route, x.record.Guard = x.target.Route.Name, x.target.Route.Guard
	return nil
}

// screen applies the checks that need no body.
func (x *exchange) screen() error {
	standing := x.lane.guard.Origins.Judge(x.in.Header)
	origin.Allow(x.Header(), x.in.Header, standing)
	if standing == origin.Refused {
		return refusal.New(refusal.OriginDenied, "This route does not serve the page that made the request.")
	}
	return nil
}

func (p *Proxy) readBody(x *exchange) error {
	limits := request.Limits{Form: int64(p.limits.Form), Upload: int64(p.limits.Upload)}
	return x.req.ReadBody(x.in.Header, visitorBody{x}, x.in.ContentLength, limits)
}
