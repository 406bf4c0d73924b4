package route

import (
	"cmp"
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// Decision is what a route makes of a call that it allows.
type Decision struct {
	// Pinned names the parameters whose value the route's rules changed.
	Pinned []string
	// Quote is the price of the call as it will be forwarded.
	Quote price.Quote
}

// Decide authorises req, which Interpret took for op, applies the route's rules
// to its parameters, and prices what results.
func (t Target) Decide(op arcgis.Operation, req *request.Request) (d Decision, err error) {
	if err := t.Authorize(op); err != nil && !t.allowsEachPart(op, t.readEdits(op, req)) || op.Answer == arcgis.ServerInfo {
		return d, err
	}
	if !t.Route.allow.AllowsOwnData() && arcgis.NamesOwnData(op, req.Params.All()) {
		return d, refusal.New(refusal.OperationDenied, "This route does not allow dynamicData: a layer's source must be a mapLayer, a raster function may name no URL or item, and both must be plain JSON.").
			In(refusal.DynamicData)
	}
	if !t.Route.allow.AllowsAll() && arcgis.MayWriteGraph(op, req) {
		return d, refusal.New(refusal.OperationDenied, "This route allows only graph queries that clearly read: no write clause, CALL, LOAD, USE or comment.").
			In(refusal.NeedsAll)
	}
	if _, sent := req.Params.Lookup(t.Route.TokenParam); sent && t.Route.Credential != "" {
		return d, refusal.New(refusal.ParamDenied, "The proxy sets the parameter %s itself.", t.Route.TokenParam).In(refusal.BadCall)
	}
	// A service may take a file for a value, which Classify has not seen.
	if op.DependsOnParams() && slices.ContainsFunc(req.Params.All(), func(p request.Param) bool { return p.In == request.InFile }) {
		return d, refusal.New(refusal.ParamDenied, "This operation takes no files. Send its inputs as parameters.").In(refusal.BadCall)
	}
	if d.Pinned, err = t.Route.pin(op, req); err != nil {
		return d, err
	}
	edits := t.readEdits(op, req) // as the rules have left them
	if err := cmp.Or(t.Route.checkEquivalents(op, edits.parts, req), t.Route.checkFormat(op, req), t.keepToLayer(op, edits, req)); err != nil {
		return d, err
	}
	if err := t.Route.checkLayout(op, req); err != nil {
		return d, err
	}
	// To an OGC service, a parameter names the operation.
	if len(d.Pinned) > 0 && t.Classify(req) != op {
		return d, refusal.New(refusal.ParamDenied, "This route's rules for parameters do not fit the operation %s.", op.Name)
	}
	if t.avoidPage(op, req) {
		d.Pinned = append(d.Pinned, "f")
	}
	if op.Is(arcgis.BasemapStyles) && t.Route.Credential != "" {
		req.Set("echoToken", "false") // or the style would hold the token
	}
	d.Quote = t.Route.prices.Quote(price.Call{
		Operation: op, Host: t.Upstream.Host, Path: t.Path.Segments, Params: &req.Params, Opaque: req.Opaque(), Custom: t.Route.customPrices,
	})
	return d, nil
}

// Interpret is Classify for a visitor's request. It first gives req the
// parameters that the target's service would find in it.
func (t Target) Interpret(req *request.Request) (arcgis.Operation, error) {
	op := t.Classify(req)
	if !op.IsOGC() {
		req.DropRepeats(false)
		return op, nil
	}
	if err := req.SplitEncoded(); err != nil {
		return op, err
	}
	req.DropRepeats(true)
	return t.Classify(req), nil
}

// Classify names the operation that req asks of the target.
func (t Target) Classify(req *request.Request) arcgis.Operation {
	return arcgis.Classify(arcgis.Call{
		Method:     req.Method,
		Path:       t.Path.Segments,
		Upstream:   t.prefix,
		Params:     &req.Params,
		XMLRoot:    req.XMLRoot(),
		OpaqueBody: req.Opaque(),
	})
}

// Authorize refuses an operation that the target's route does not allow.
func (t Target) Authorize(op arcgis.Operation) error {
	switch {
	case op.Class != arcgis.Forbidden && !t.itemListed():
		return refusal.New(refusal.ItemDenied, "This route does not serve this item.")
	case t.Route.allow.Allows(op), op.Answer == arcgis.ServerInfo: // which the proxy answers itself
		return nil
	case op.Class == arcgis.Forbidden:
		return refusal.New(refusal.OperationDenied, "The proxy never forwards this operation (%s).", op.Name).In(refusal.BadCall)
	case op.Is(arcgis.Sweeping):
		return refusal.New(refusal.OperationDenied, "This route does not allow the operation %s, which allow must name.", op.Name)
	case op.Is(arcgis.Unlisted):
		return refusal.New(refusal.OperationDenied, "The proxy does not know this operation, so this route does not allow it.").In(refusal.NeedsAll)
	}
	return refusal.New(refusal.OperationDenied, "This route does not allow the operation %s.", op.Name)
}
