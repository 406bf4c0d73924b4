package policy

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
	"github.com/arcgis-proxy/arcgis-proxy/internal/area"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

const (
	// A boundary layer is read again after regionLifetime. While that fails, the last
	// answer serves until it is as old as regionGrace.
	regionLifetime, regionGrace = time.Minute, 15 * time.Minute
	// regionVertices bounds the regions that are kept for a service.
	regionVertices = 5 * area.MaxVertices
)

// A region is a rule's area, with a visitor's claims filled in.
type region struct {
	*area.Area
	source boundarySource
}

// A boundarySource says which polygons make a region.
type boundarySource struct {
	config.Area
	// wanted has the values of each attribute in Rows.
	wanted map[string][]string
}

// A knownRegion is what came of reading a source.
type knownRegion struct {
	region *region
	err    error
	// The region is read again after due, and must not be used after expires. For
	// a file, both are zero.
	due, expires time.Time
}

// region returns the visitor's part of a rule's area, or nil if the rule has none.
func (v *View) region(rule *config.Area) (*region, error) {
	if rule == nil {
		return nil, nil
	}
	if err := v.hasClaims(rule.Rows); err != nil {
		return nil, err
	}
	source, key := boundarySource{*rule, make(map[string][]string, len(rule.Rows))}, strconv.Quote(v.Account)+rule.Layer
	if rule.Boundaries != nil {
		key = rule.Boundaries.Digest
	}
	for _, name := range slices.Sorted(maps.Keys(rule.Rows)) {
		source.wanted[name] = v.valuesOf(rule.Rows[name])
		key += fmt.Sprintf("%q%q", name, source.wanted[name])
	}
	regions := v.policy.memory.regions()
	known, ok := regions.GetIfPresent(key)
	if !ok || !known.due.IsZero() && time.Now().After(known.due) {
		result := v.once("area "+key, func(read Reader) readResult {
			next := source.renew(read, known)
			// A failure to reach ArcGIS is tried again at once. A fault in the boundary is not.
			if next.region != nil || errors.Is(next.err, area.ErrNoBoundary) || refusal.From(next.err).Case == refusal.NoArea {
				regions.Set(key, next)
			}
			return readResult{region: next.region, err: next.err}
		})
		known = knownRegion{region: result.region, err: result.err}
	}
	if errors.Is(known.err, area.ErrNoBoundary) {
		return nil, refusal.New(refusal.PolicyDenied, "This layer is limited to an area, and none is yours.").In(refusal.NoArea).Because(known.err)
	}
	return known.region, known.err
}

// renew keeps the last region if it has not changed, and with it its indexes.
func (s boundarySource) renew(read Reader, last knownRegion) (next knownRegion) {
	found, err := s.read(read, "")
	if now := time.Now(); s.Layer != "" {
		next.due, next.expires = now.Add(regionLifetime), now.Add(regionGrace)
		if err != nil && !errors.Is(err, area.ErrNoBoundary) && next.due.Before(last.expires) {
			last.due = next.due
			return last
		}
	}
	switch {
	case err != nil:
		next.err = err
	case last.region != nil && last.region.Digest == found.Digest:
		next.region = last.region
	default:
		next.region = &region{found, s}
	}
	return next
}

// read returns the area. A boundary layer gives it in a reference, or else in its own.
func (s boundarySource) read(read Reader, to area.Reference) (*area.Area, error) {
	if s.Boundaries != nil {
		return usable(s.Boundaries.Select(s.wanted))
	}
	f, err := s.fit(read)
	if err != nil {
		return nil, err
	}
	// Many databases ignore case, so the answer's text is compared again.
	where, exact, names := "", map[string][]string{}, []string{f.objectID.Name}
	for _, row := range f.rows {
		c, err := newChoice(row.field, s.wanted[row.key])
		if err != nil {
			return nil, fmt.Errorf("%w: %s: %w", area.ErrNoBoundary, row.Name, err)
		}
		where, names = and(where, c.condition()), append(names, row.Name)
		if row.Type == sql.Text {
			exact[row.Name] = c.values
		}
	}
	query := params{"where": cmp.Or(where, "1 = 1"), "outFields": strings.Join(slices.Compact(slices.Sorted(slices.Values(names))), ","), "returnGeometry": "true", "outSR": string(to)}
	answer, err := read(s.Layer+"/query", f.queryValues(query))
	if err != nil {
		return nil, err
	}
	var rows struct{ Features []struct{} }
	if err := decodeResult(answer, &rows); err != nil {
		return nil, err
	}
	boundaries, err := area.Parse(withoutBOM(answer))
	if err != nil {
		return usable(nil, err)
	}
	return usable(boundaries.Select(exact))
}

// fit resolves the rule's rows against the boundary layer's fields.
func (s boundarySource) fit(read Reader) (*fit, error) {
	metadata, err := read(s.Layer, url.Values{"f": {"json"}})
	if err != nil {
		return nil, err
	}
	described, err := readSchema(metadata)
	if err != nil {
		return nil, err
	}
	f := newFit(described, config.LayerPolicy{Rows: s.Rows})
	if f.err == nil && f.GeometryType != area.Polygon {
		f.err = errors.New("it is not a layer of polygons")
	}
	_, err = usable(nil, f.err)
	return f, err
}

func usable(a *area.Area, err error) (*area.Area, error) {
	if err == nil || errors.Is(err, area.ErrNoBoundary) {
		return a, err
	}
	return nil, refusal.New(refusal.Unavailable, "The boundary of your area cannot be used. The route's operator can find the cause in the log.").
		In(refusal.NoArea).
		Because(fmt.Errorf("the area's boundary: %w", err))
}

// form returns the region in a reference, or nil if neither a formula nor ArcGIS gives it.
func (r *region) form(l *layer, to area.Reference) (*area.Area, error) {
	if form, known := r.In(to); known || to == "" {
		return form, nil
	}
	if !l.AdvancedQueryCapabilities.SupportsReturningQueryGeometry && r.source.Layer == "" {
		return nil, nil
	}
	result := l.view.once("area "+r.Digest+string(to), func(read Reader) readResult {
		form, err := r.project(read, l, to)
		if err != nil {
			return readResult{err: err}
		}
		if to.IsGlobal() || to == l.reference { // a visitor can name any number of others
			r.Learn(to, form)
		}
		return readResult{region: &region{Area: form}}
	})
	switch {
	case result.err == nil:
		return result.region.Area, nil
	case refusal.From(result.err).Reason == refusal.UpstreamInvalid: // a query can do without
		l.view.leftOut("a projection of an area", result.err)
		return nil, nil
	}
	return nil, result.err
}

// project has ArcGIS do it: as a query's geometry, or else as the boundary layer's rows.
// It returns nil if the server does not return a query's geometry after all.
func (r *region) project(read Reader, l *layer, to area.Reference) (*area.Area, error) {
	if l.AdvancedQueryCapabilities.SupportsReturningQueryGeometry {
		query := params{"where": "1 = 0", "outFields": l.objectID.Name, "outSR": string(to), "returnQueryGeometry": "true"}
		setGeometry(query, area.Polygon, r.Dense(), r.Reference)
		answer, err := read(strconv.Itoa(l.id)+"/query", l.queryValues(query))
		if err != nil {
			return nil, err
		}
		if form := returnedGeometry(answer, to); form != nil || r.source.Layer == "" {
			return form, nil
		}
	}
	return r.source.read(read, to)
}

func returnedGeometry(answer []byte, to area.Reference) *area.Area {
	var result struct {
		QueryGeometry struct{ Rings json.RawMessage }
	}
	if decodeResult(answer, &result) != nil {
		return nil
	}
	boundaries, err := area.Parse(fmt.Appendf(nil, `{"spatialReference":%s,"rings":%s}`, to, result.QueryGeometry.Rings))
	if err != nil {
		return nil
	}
	form, _ := boundaries.Select(nil)
	return form
}

// BoundaryLayers returns the areas of the rules that come from a layer, each once.
func (p *Policy) BoundaryLayers() []config.Area {
	areas := map[string]config.Area{}
	for _, rule := range p.rules {
		for _, l := range rule.Layers.ByID {
			for _, a := range []*config.Area{l.Area, editRule(l).Area} {
				if a != nil && a.Layer != "" {
					areas[fmt.Sprint(a.Layer, a.Rows)] = *a
				}
			}
		}
	}
	var list []config.Area
	for _, key := range slices.Sorted(maps.Keys(areas)) {
		list = append(list, areas[key])
	}
	return list
}

// CheckBoundaryLayer reads one of BoundaryLayers: its fields and, unless a claim
// chooses among them, its polygons.
func CheckBoundaryLayer(read Reader, rule config.Area) error {
	source := boundarySource{rule, map[string][]string{}}
	for name, row := range rule.Rows {
		if row.Claim != "" {
			_, err := source.fit(read)
			return err
		}
		source.wanted[name] = row.Values
	}
	_, err := source.read(read, "")
	return err
}
