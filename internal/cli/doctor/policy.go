package doctor

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/policy"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// OpenReader returns a reader of the service of a mount with a policy, which logs
// in when it is first used. Call done to close its connections.
func OpenReader(ctx context.Context, cfg *config.Config, m *route.Mount) (read policy.Reader, done func(), err error) {
	e, err := open(ctx, cfg)
	if err != nil {
		return nil, nil, err
	}
	return func(path string, params url.Values) ([]byte, error) {
		body, err := e.read(ctx, m, path, params)
		if err != nil {
			return nil, fmt.Errorf("cannot read %s, which the policy needs: %w", m.Lookup(path), err)
		}
		return body, nil
	}, e.close, nil
}

// errNotAsked is for a failure that the check of the route itself reports.
var errNotAsked = errors.New("the service cannot be asked")

func (e *exam) read(ctx context.Context, m *route.Mount, path string, params url.Values) ([]byte, error) {
	return e.readResource(ctx, m, resource{m.Lookup(path), params})
}

func (e *exam) readResource(ctx context.Context, m *route.Mount, r resource) ([]byte, error) {
	token := e.tokenFor(m).token
	if a := e.accounts[m.Route.Credential]; a != nil && a.transport == nil && token.IsZero() {
		return nil, fmt.Errorf("%w, since the credential %s gave no token", errNotAsked, a.name)
	}
	got, err := e.get(ctx, r, m.Route, token)
	if err != nil {
		return nil, fmt.Errorf("%w: %s", errNotAsked, e.failure(err, "").Text)
	}
	if !r.servedBy(got) {
		return nil, fmt.Errorf("the server answered %s", e.summary(got))
	}
	return got.Body, nil
}

// layer compares a route's policy with one of the layers that it names.
func (e *exam) layer(ctx context.Context, m *route.Mount, id int) Finding {
	metadata, err := e.read(ctx, m, strconv.Itoa(id), url.Values{"f": {"json"}})
	if errors.Is(err, errNotAsked) {
		return found(NotChecked, "%v", err)
	} else if err != nil {
		return found(Fail, "no such layer, or no access to it: %v", err).fix("use a layer ID from the service's page")
	}
	if problems := m.Route.Policy.Check(id, metadata); problems != nil {
		return found(Fail, "%s", e.quote(strings.Join(strings.Fields(strings.Join(problems, "; ")), " "))).
			fix("use the names of the layer's fields, not their aliases, with values of their types")
	}
	return found(Pass, "has the fields that the policy names")
}

// boundaryLayer reads a layer that a route's policy takes an area from.
func boundaryLayer(ctx context.Context, e *exam, m *route.Mount, rule config.Area) Finding {
	err := policy.CheckBoundaryLayer(func(path string, params url.Values) ([]byte, error) { return e.read(ctx, m, path, params) }, rule)
	if refused, ok := errors.AsType[*refusal.Error](err); ok && refused.Cause != nil {
		err = refused.Cause
	}
	switch {
	case errors.Is(err, errNotAsked):
		return found(NotChecked, "%v", err)
	case err != nil:
		return found(Fail, "%s: %s", rule.Layer, e.quote(err.Error())).fix("name a polygon layer that the route's login can query, and that layer's own fields under the area's rows")
	}
	return found(Pass, "%s has the boundaries that the policy names", rule.Layer)
}

// drawsMaps reports whether a mount serves a map service's export.
func drawsMaps(m *route.Mount) bool {
	export := m.InService("export")
	op := export.Classify(&request.Request{Method: http.MethodGet})
	return op.Service == "MapServer" && len(m.Root().BelowService()) == 0 && export.Authorize(op) == nil
}

// mapFilters shows that a map service obeys the filters by which a policy narrows a layer.
func mapFilters(ctx context.Context, e *exam, m *route.Mount, id int) Finding {
	check, err := m.Route.Policy.CheckMap(func(path string, params url.Values) ([]byte, error) { return e.read(ctx, m, path, params) }, id)
	refused, isRefusal := errors.AsType[*refusal.Error](err)
	switch {
	case errors.Is(err, errNotAsked):
		return found(NotChecked, "%v", err)
	case isRefusal && errors.Is(refused.Cause, policy.ErrDisobeys):
		return found(Fail, "%v", refused.Cause).fix("%s", refused.Message)
	case isRefusal: // its queries may be all that the app needs
		return found(Warn, "its map images are refused").fix("%s", refused.Message)
	case err != nil:
		return found(Warn, "its map images are refused, since a trial failed: %v", err).fix("check that the service has the Map capability")
	case !check.Drawn:
		return found(Pass, "is not drawn itself, so it needs no filter")
	case check.Obeyed == nil:
		return found(NotChecked, "it draws nothing even with no filter, so a blank image shows nothing")
	}
	return found(Pass, "is drawn with no filter, and blank with a false one in %s", strings.Join(check.Obeyed, ", "))
}
