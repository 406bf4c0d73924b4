package route

import (
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/preset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// Route is the policy that its mounts share.
type Route struct {
	Name   string
	Preset string
	// Items are those that a portal route serves, sorted.
	Items []string
	// Guard is the guard's name, or empty when anyone may call.
	Guard string
	// Credential is the credential's name, or empty when no token is added.
	Credential string
	// Brokered means that visitors bring their own ArcGIS token.
	Brokered bool
	// Referer is what the credential's tokens are bound to, or empty.
	Referer string
	// TokenIn is auto, header or query.
	TokenIn string

	allow arcgis.Allowlist
}

func newRoute(name string, cfg *config.Config) (*Route, error) {
	c := cfg.Routes[name]
	entries, login := c.Allow, cfg.Credentials[c.Credential].Type
	if c.Preset == preset.Portal && (login == "user" || login == "broker") {
		entries = append(slices.Clip(entries), "currentUser") // which is the visitor
	}
	allow, err := arcgis.NewAllowlist(entries)
	if err != nil {
		return nil, err
	}
	r := &Route{
		Name:       name,
		Preset:     c.Preset,
		Items:      slices.Sorted(slices.Values(c.Items)),
		Credential: c.Credential,
		Brokered:   login == "broker",
		Referer:    cfg.Credentials[c.Credential].Referer,
		TokenIn:    c.TokenIn,
		allow:      allow,
	}
	if c.Guard != "none" {
		r.Guard = c.Guard
	}
	return r, nil
}

// Classify names the operation that req asks of the target.
func (t Target) Classify(req *request.Request) arcgis.Operation {
	return arcgis.Classify(arcgis.Call{
		Method:     req.Method,
		Path:       t.Path.Segments,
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
	case t.Route.allow.Allows(op), op.Name == "info": // which the proxy answers itself
		return nil
	case op.Class == arcgis.Forbidden:
		return refusal.New(refusal.OperationDenied, "The proxy never forwards this operation (%s).", op.Name)
	case op.Name == "unknown":
		return refusal.New(refusal.OperationDenied, "The proxy does not know this operation, so this route does not allow it.")
	}
	return refusal.New(refusal.OperationDenied, "This route does not allow the operation %s.", op.Name)
}

// itemListed is false only for an item that a portal route does not list.
func (t Target) itemListed() bool {
	if t.Route.Preset != preset.Portal {
		return true
	}
	id, isItem := arcgis.ItemID(t.Path.Segments)
	_, listed := slices.BinarySearch(t.Route.Items, id)
	_, all := slices.BinarySearch(t.Route.Items, "all")
	return !isItem || listed || all
}

// Shape sets the parameters that the route pins.
func (t Target) Shape(op arcgis.Operation, req *request.Request) {
	if op.Service == "styles" && t.Route.Credential != "" {
		req.Params.Set("echoToken", "false") // or the style would hold the token
	}
}
