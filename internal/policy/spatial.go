package policy

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/area"
)

// A spatialQuery is a query that must select only rows that intersect a region.
//
// A query takes one geometry. Where the visitor has sent one too, the two are compared
// here. If neither can stand for both, ArcGIS lists the rows that meet one, and the
// query gets that list and the other.
type spatialQuery struct {
	layer  *layer
	params params
	region *region
}

const (
	// spatialParams choose rows by their geometry.
	spatialParams = "geometry geometryType inSR spatialRel distance units relationParam"
	// meetingRelations hold only between geometries that have a point in common.
	meetingRelations = "intersects contains within crosses touches overlaps"
	// longestCompared bounds the text of a geometry that is compared here.
	longestCompared = 64 << 10
)

func (q spatialQuery) confine() error {
	p := q.params
	if both := p["defaultSR"]; both != "" {
		p["inSR"], p["outSR"] = cmp.Or(p["inSR"], both), cmp.Or(p["outSR"], both)
		delete(p, "defaultSR")
	}
	// A transformation could move the area, and the geometry that is returned must be the visitor's.
	mustStay := p["datumTransformation"] != "" || p["geometry"] != "" && p["returnQueryGeometry"] == "true"
	switch {
	case mustStay:
		return q.byIDs(false)
	case p["geometry"] == "":
		delete(p, "returnQueryGeometry")
		return q.sendArea(p)
	}
	if done, err := q.byComparing(); done || err != nil {
		return err
	}
	return q.byIDs(true)
}

// sendArea gives a query the area as its geometry. In the layer's own reference,
// ArcGIS has nothing to project, and so every path meets the same edge.
func (q spatialQuery) sendArea(p params) error {
	a, err := q.region.form(q.layer, q.layer.reference)
	if err != nil {
		return err
	}
	a = cmp.Or(a, q.region.Area)
	setGeometry(p, area.Polygon, a.JSON, a.Reference)
	return q.layer.view.reserve(len(a.JSON))
}

func setGeometry(p params, kind, text string, reference area.Reference) {
	for name := range strings.FieldsSeq(spatialParams) {
		delete(p, name)
	}
	p["geometry"], p["geometryType"], p["inSR"], p["spatialRel"] = text, kind, string(reference), "esriSpatialRelIntersects"
}

// theirs returns the visitor's geometry, if it can be read in only one way, and is in
// a reference that the area may be kept in.
func (q spatialQuery) theirs() (area.Geometry, bool) {
	p, l := q.params, q.layer
	if len(p["geometry"]) > longestCompared || p["distance"] != "" && p["distance"] != "0" {
		return area.Geometry{}, false
	}
	g, err := area.ParseGeometry([]byte(p["geometry"]))
	stated, unstated := area.ParseReference(p["inSR"])
	if err != nil || unstated != nil || !strings.EqualFold(cmp.Or(p["geometryType"], g.Type), g.Type) {
		return g, false
	}
	own, stated := l.canonical(g.Reference), l.canonical(stated)
	g.Reference = cmp.Or(own, stated, l.reference)
	return g, (stated == "" || stated == g.Reference) && g.Reference != "" &&
		(g.Reference.IsGlobal() || g.Reference == l.reference || g.Reference == q.region.Reference)
}

// byComparing reports whether one geometry can select exactly the right rows.
func (q spatialQuery) byComparing() (done bool, _ error) {
	p := q.params
	g, ok := q.theirs()
	if !ok {
		return false, nil
	}
	a, err := q.region.form(q.layer, g.Reference)
	if a == nil {
		return false, err
	}
	stated := cmp.Or(p["spatialRel"], "esriSpatialRelIntersects")
	relation, ofPoints := strings.TrimPrefix(strings.ToLower(stated), "esrispatialrel"), q.layer.GeometryType == area.Point
	if relation == "envelopeintersects" && ofPoints && g.Type == area.Envelope {
		relation = "intersects"
	}
	if !listed(meetingRelations, relation) {
		return false, nil
	}
	switch place := a.Place(g); {
	case place == area.Inside:
		setGeometry(p, g.Type, g.JSON(), g.Reference)
		p["spatialRel"] = stated
		return true, nil
	case place == area.Around && relation == "intersects":
		return true, q.sendArea(p)
	case place == area.Outside && ofPoints: // a line could meet both, in different places
		q.keep(nil)
		return true, nil
	case ofPoints && relation == "intersects" && g.Type == area.Envelope:
		return q.byClipping(a, g)
	}
	return false, nil
}

// byClipping sends the part of the area that is in an envelope.
func (q spatialQuery) byClipping(a *area.Area, envelope area.Geometry) (done bool, _ error) {
	if r := q.layer.reference; a.Reference != r && (!a.Reference.IsGlobal() || !r.IsGlobal()) {
		return false, nil // ArcGIS would project the envelope's edges in its own way
	}
	clips, key := &q.layer.view.policy.memory.clips, a.Digest+envelope.JSON()
	clipped, fresh := clips.get(key)
	if !fresh {
		text, err := a.Clip(envelope)
		clipped = readResult{answer: []byte(text), err: err}
		clips.put(key, clipped)
	}
	switch {
	case clipped.err != nil:
		return false, nil //nolint:nilerr // a list of IDs will do
	case len(clipped.answer) == 0:
		q.keep(nil) // an empty geometry might mean no filter
		return true, nil
	}
	setGeometry(q.params, area.Polygon, string(clipped.answer), a.Reference)
	return true, q.layer.view.reserve(len(clipped.answer))
}

// keep has the query select only these rows.
func (q spatialQuery) keep(ids []int64) {
	q.params["where"] = and(q.params["where"], in(q.layer.objectID.Name, spell(ids)))
}

// byIDs sends the area if it may, so that no row can show once it has moved out. Failing
// that, it lists the area's rows afresh.
func (q spatialQuery) byIDs(mayReplace bool) error {
	p := q.params
	var theirs []int64
	err := errManyRows
	if p["geometry"] != "" {
		theirs, err = q.inTheirs()
	}
	known := err == nil
	switch {
	case !known && !errors.Is(err, errManyRows):
		return err
	case known && len(theirs) == 0:
		q.keep(nil)
		return nil
	case known && mayReplace && len(theirs) <= maxIDs:
		q.keep(theirs)
		return q.sendArea(p)
	}
	both, onlyOurs, err := q.inArea(func(id int64) bool {
		_, found := slices.BinarySearch(theirs, id)
		return found || !known
	})
	switch {
	case err == nil && len(both) <= maxIDs:
		q.keep(both)
		return nil
	case err == nil && known && mayReplace && len(onlyOurs) <= maxIDs:
		p["where"] = and(p["where"], "NOT ("+in(q.layer.objectID.Name, spell(onlyOurs))+")")
		return q.sendArea(p)
	case err != nil && !errors.Is(err, errManyRows):
		return err
	case !mayReplace:
		return malformed("Within your area, a query with datumTransformation or returnQueryGeometry may select at most %d features. Leave that out, or select fewer.", maxIDs)
	}
	return malformed("Under this route's policy, a query whose geometry crosses the edge of your area may select at most %d features. Use a smaller geometry.", maxIDs)
}

// inTheirs lists the rows that the query would select if there were no area.
func (q spatialQuery) inTheirs() ([]int64, error) {
	read := q.layer.view.Cached
	if read == nil {
		read = q.layer.view.read
	}
	return q.layer.askIDs(read, q.lookup(spatialParams+" datumTransformation"))
}

// inArea lists the area's rows that meet the query's other conditions, and divides them.
func (q spatialQuery) inArea(wanted func(id int64) bool) (kept, rest []int64, _ error) {
	query := q.lookup("")
	if err := q.sendArea(query); err != nil {
		return nil, nil, err
	}
	ids, err := q.layer.askIDs(q.layer.view.read, query)
	for _, id := range ids {
		if wanted(id) {
			kept = append(kept, id)
		} else {
			rest = append(rest, id)
		}
	}
	return kept, rest, err
}

// lookup returns a query with the conditions of this one, and some more of its parameters.
func (q spatialQuery) lookup(names string) params {
	query := q.params.pick("time " + names)
	query["where"] = cmp.Or(q.params["where"], "1 = 1")
	return query
}
