package pipeline

import (
	"cmp"
	"encoding/json"
	"net/http"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/directory"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// serveDirectory answers at the public URL itself, and with the pages of the
// services directory that are made from the routes alone.
func (x *exchange) serveDirectory() error {
	in := x.conn.in
	if x.asked.IsHome() {
		x.record.Route, x.record.Operation.Name = route.ReservedSegment, "home"
		return x.conn.answer("text/plain; charset=utf-8", "This is arcgis-proxy. Its ArcGIS services directory is at "+x.Settings.PublicURL+"/rest/services\n")
	}
	folder, info := x.Routes.Folder(x.asked)
	if folder == nil {
		return nil
	}
	x.record.Route, x.record.Operation.Name = route.ReservedSegment, "catalog"
	v := x.directory.Viewer(x.caller())
	front, trust, err := v.Screen(folder)
	if err != nil {
		return err
	}
	origin.Allow(x.conn.Header(), in.Header, trust)
	if origin.IsPreflight(in) {
		origin.Preflight(x.conn, in)
		return errAnswered
	}
	if m := in.Method; m != http.MethodGet && m != http.MethodHead && m != http.MethodPost {
		return refusal.New(refusal.Malformed, "This URL does not accept %s requests.", m)
	}
	if err := x.Endpoints.LimitListing(x.conn, in, x.address); err != nil {
		return err
	}
	if err := x.asked.ReadBody(in.Header, x.conn, in.ContentLength, request.Limits{Form: smallBody, Upload: smallBody, Reserve: x.conn.reserve}); err != nil {
		return err
	}
	if info {
		x.target, x.gate = front.InfoTarget(), x.Gates[front]
		x.op = x.target.Classify(x.asked.Request)
		return cmp.Or(x.answerInfo(), route.NotFound())
	}
	page := v.List(x.ctx, &x.asked.Params, folder.Entries)
	x.record.Visitor = v.Visitor
	if err := v.Refusal(x.ctx, page); err != nil {
		return err
	}
	return x.answerValue(page)
}

func (x *exchange) answerInfo() error {
	if !x.asksInfo() {
		return nil
	}
	return x.answerValue(x.directory.Info(x.target.Mount, x.conn.in.Header))
}

// answerListing answers with the pages of the services directory that are made
// from an upstream's metadata.
func (x *exchange) answerListing() error {
	if x.target.Listing == route.AsIs {
		return nil
	}
	if x.op.Answer != arcgis.Catalog && x.op.Answer != arcgis.Description {
		return route.NotFound()
	}
	metadata, err := x.readMetadata()
	if err != nil {
		return err
	}
	if x.target.Listing == route.AsService {
		service, err := directory.Service(metadata)
		if err != nil {
			return err
		}
		return x.answerValue(service)
	}
	entries, err := directory.Entries(metadata)
	if err != nil {
		return err
	}
	return x.answerValue(x.directory.Viewer(x.caller()).List(x.ctx, &x.asked.Params, x.Routes.Entries(x.asked.Path, entries)))
}

// readMetadata returns the target's metadata, as the visitor would be given it. If
// ArcGIS answers with anything else, it relays that and returns errAnswered.
func (x *exchange) readMetadata() ([]byte, error) {
	req, err := request.Parse(http.MethodGet, "/", "f=json")
	if err != nil {
		return nil, err
	}
	if _, err := x.target.Decide(x.op, req); err != nil {
		return nil, err
	}
	x.lookup = nil // the cache has no part in a page that the proxy writes
	r, err := x.send(req, nil)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	if r.Failed() || r.Status != http.StatusOK {
		return nil, answered(x.respond(r))
	}
	if err := x.applyPlan(r); err != nil {
		return nil, err
	}
	return x.relay.Document(x.scope, r, x.relayOptions())
}

// answerValue answers with JSON, or with JSONP if the call names a callback.
func (x *exchange) answerValue(value any) error {
	body, err := json.Marshal(value)
	if err != nil {
		return err
	}
	callback, _ := x.asked.Params.Lookup("callback") // the parser admits only a function's name
	if callback == "" {
		return x.conn.answer(jsonType, string(body))
	}
	return x.conn.answer("application/javascript; charset=utf-8", callback+"("+string(body)+");")
}
