package policy

import (
	"cmp"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/arcgis-proxy/arcgis-proxy/internal/area"
)

const (
	// longestPlaced bounds the text of a geometry that is tested against an area.
	longestPlaced = 50 * area.MaxVertices
	// maxPlacingCost bounds the vertices and segments that one call has compared, at an area's edge.
	// A lookup counts as lookupCost.
	maxPlacingCost, lookupCost = 50 * area.MaxVertices, area.MaxVertices / 2
)

// place returns the geometry to forward for a feature, once that is known to be within
// the editor's areas. row selects the feature that is updated, and is empty for a new one.
func (ch *changes) place(source jsontext.Value, row string) (jsontext.Value, error) {
	_, regions := ch.own.split()
	switch {
	case source != nil && source.Kind() != '{':
		return nil, errors.New("a geometry must be an object")
	case len(regions) == 0 || source == nil && row != "":
		return source, nil
	case source == nil:
		return nil, denied("A new feature needs a geometry within your area. Nothing was changed.")
	case ch.batch.params["datumTransformation"] != "": // it would move the geometry after the test
		return nil, notAllowed("datumTransformation")
	}
	g, err := ch.readGeometry(source)
	if err != nil {
		return nil, err
	}
	for _, r := range regions {
		if covered, err := ch.covers(r, g); err != nil {
			return nil, err
		} else if !covered {
			return nil, ch.checkUnmoved(g, readVertices(source), row)
		}
	}
	return source, nil
}

func (ch *changes) readGeometry(source jsontext.Value) (area.Geometry, error) {
	if len(source) > longestPlaced {
		return area.Geometry{}, manyVertices()
	}
	g, err := area.ParseGeometry(source)
	switch {
	case err != nil:
		return g, malformed("A feature's geometry cannot be checked against your area: %s. Nothing was changed.", err)
	case g.Type != ch.GeometryType: // ArcGIS might store none, which is in no area
		return g, malformed("A feature's geometry must be of the layer's type, %s. Nothing was changed.", ch.GeometryType)
	case g.Vertices() > area.MaxVertices:
		return g, manyVertices()
	}
	g.Reference = cmp.Or(ch.canonical(g.Reference), ch.reference)
	return g, nil
}

func manyVertices() error {
	return malformed("Within an area, a feature's geometry may have at most %d vertices. Nothing was changed.", area.MaxVertices)
}

func (ch *changes) covers(r *region, g area.Geometry) (bool, error) {
	key := r.Digest + string(g.Reference)
	a, known := ch.forms[key]
	if !known {
		var err error
		if a, err = r.form(ch.layer, g.Reference); err != nil {
			return false, err
		}
		put(&ch.forms, key, a)
		ch.batch.cost += lookupCost
	}
	if a == nil {
		return false, malformed("A feature's geometry cannot be checked against your area in its spatial reference. Send it in %s. Nothing was changed.", r.Reference)
	}
	covered, cost := a.Covers(g, maxPlacingCost-ch.batch.cost)
	return covered, ch.batch.spend(cost)
}

// checkUnmoved admits an update that only repeats the geometry of a row that reaches
// beyond the area. Many clients send back the whole feature.
func (ch *changes) checkUnmoved(g area.Geometry, sent vertices, row string) error {
	outside := denied("A feature's geometry must lie within your area. Nothing was changed.")
	if row == "" {
		return outside
	}
	if err := ch.batch.spend(lookupCost); err != nil {
		return err
	}
	var answer struct {
		Features []struct{ Geometry jsontext.Value }
	}
	query := params{
		"outFields": ch.objectID.Name, "returnGeometry": "true", "outSR": string(g.Reference),
		"returnZ": strconv.FormatBool(sent.HasZ), "returnM": strconv.FormatBool(sent.HasM),
	}
	if err := ch.askRows(ch.own.and(row), query, &answer); err != nil || len(answer.Features) != 1 {
		return cmp.Or(err, notYours())
	}
	source := answer.Features[0].Geometry
	if stored, err := area.ParseGeometry(source); err != nil || !g.Matches(stored) || !sent.sameZAndM(readVertices(source)) {
		return outside
	}
	return nil
}

// vertices are a geometry's, with the heights and measures that an area ignores.
type vertices struct {
	HasZ, HasM   bool
	Points       [][]float64
	Paths, Rings [][][]float64
}

func readVertices(geometry jsontext.Value) (v vertices) {
	_ = json.Unmarshal(geometry, &v) // ParseGeometry checks the lists, and a flag that is no boolean is false
	return v
}

func (v vertices) all() [][]float64 {
	return slices.Concat(v.Points, slices.Concat(v.Paths...), slices.Concat(v.Rings...))
}

// sameZAndM compares the values beyond x and y that both have. A repeated geometry is
// not forwarded, so a change to them would be lost.
func (v vertices) sameZAndM(other vertices) bool {
	const tolerance = 0.001 // ArcGIS's default for both
	return slices.EqualFunc(v.all(), other.all(), func(ours, theirs []float64) bool {
		n := min(len(ours), len(theirs))
		return slices.EqualFunc(ours[2:n], theirs[2:n], func(a, b float64) bool { return math.Abs(a-b) <= tolerance })
	})
}

func (b *batch) spend(cost int) error {
	if b.cost += cost; b.cost > maxPlacingCost {
		return malformed("These features are too many or too tangled to check against the edge of your area. Send them in batches, or simplify them. Nothing was changed.")
	}
	return nil
}
