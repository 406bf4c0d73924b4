package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
	"github.com/arcgis-proxy/arcgis-proxy/internal/area"
	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
)

// A layerCheck checks what a route's policy says of its layers.
type layerCheck struct {
	*validator
	route *Route
}

// A join's fields have dots, and a geodatabase has fields such as Shape.STArea().
var fieldName = regexp.MustCompile(`^[\pL_][\pL\pM\pN_.]*(\([\pL.]*\))?$`)

func (c layerCheck) fieldName(key, name string) {
	if utf8.RuneCountInString(name) > 256 || !fieldName.MatchString(name) {
		c.fail(key, "is not a field's name; write one name as the layer's metadata lists it, not its alias")
	}
}

func (c layerCheck) fieldNames(key string, names []string) {
	for i, name := range names {
		if name == "*" {
			c.fail(item(key, i), "is not a field's name; remove fields to show them all")
		}
		c.fieldName(item(key, i), name)
	}
}

func (c layerCheck) rows(key string, rules map[string]RowRule, areFields bool) {
	eachFolded(c.validator, key, rules, func(key, name string, rule *RowRule) {
		if rule.Claim == "" && len(rule.Values) == 0 && !c.faultWithin(key) {
			c.fail(key, "must be a value, a list of values, or {claim: NAME}")
		}
		if areFields {
			c.fieldName(key, name)
		}
	})
}

func (c layerCheck) layer(key string, layer LayerPolicy) {
	c.rows(key+".rows", layer.Rows, true)
	c.fieldNames(key+".fields", layer.Fields)
	c.area(key+".area", layer.Area)
	// The layer's fields are not known offline. The parser's words may quote the value.
	anyField := sql.Scope{Find: func(name string) (sql.Field, bool) { return sql.Field{Name: name, Type: sql.Other}, true }}
	if _, err := anyField.Where(layer.Where); err != nil {
		c.fail(key+".where", "is not a condition in ArcGIS's standardized SQL; check its quotes and parentheses, and use no subquery or comment")
	}
	if owner := layer.Owner; owner != nil {
		owner.Claim = cmp.Or(owner.Claim, "sub")
		c.require(key+".owner.field", "name the text field that holds each row's owner")
		c.fieldName(key+".owner.field", owner.Field)
		if layer.Where != "" {
			c.fail(key+".owner", "controls edits, but `where` makes the layer read-only; write the condition under rows, or remove owner")
		}
	}
	if layer.Edit != nil && !layer.Edit.Off {
		c.edit(key+".edit", layer)
	}
}

// readOnly reports whether the route allows no edit.
func (c layerCheck) readOnly() bool {
	allow, err := arcgis.NewAllowlist(c.route.Allow)
	return err == nil && !allow.AllowsEdits()
}

// boundaryEdits refuses a rule that lists its own boundary layer with no word on
// editing it, which is then allowed.
func (c layerCheck) boundaryEdits(rule string, layers map[int]LayerPolicy) {
	boundaries := map[string]bool{}
	for _, layer := range layers {
		for _, a := range []*Area{layer.Area, cmp.Or(layer.Edit, &EditPolicy{}).Area} {
			if a != nil && a.Layer != "" && dataOf(a.Layer) == dataOf(c.route.Upstream) {
				boundaries[serviceOf(a.Layer).Layer] = true
			}
		}
	}
	for id, layer := range layers {
		if boundaries[strconv.Itoa(id)] && layer.Edit == nil && layer.Where == "" && !c.readOnly() {
			c.fail(layerKey(rule, id), "holds the boundaries of this rule's area, so its visitors could redraw their own; add `edit: false`, or `edit: true` if they may")
		}
	}
}

func (c layerCheck) edit(key string, layer LayerPolicy) {
	e := layer.Edit
	if c.readOnly() {
		c.fail(key, "has no effect, because the route allows no edit; add `allow: [read, edit]` to the route")
	}
	if layer.Where != "" {
		c.fail(key, "has no effect, because `where` makes the layer read-only; write the condition under rows")
	}
	for i := range e.Operations {
		c.oneOf(item(key+".operations", i), &e.Operations[i], "", "add", "update", "delete", "attach")
	}
	if c.given(key+".max") && (e.Max < 1 || e.Max > 10_000) {
		c.fail(key+".max", "must be from 1 to 10000")
	}
	c.fieldNames(key+".fields", e.Fields)
	c.area(key+".area", e.Area)
	for at, stamps := range map[string]map[string]RowRule{key + ".on_add": e.OnAdd, key + ".on_update": e.OnUpdate} {
		c.rows(at, stamps, true)
		for name, stamp := range stamps {
			if len(stamp.Values) > 1 {
				c.fail(child(at, name), "must be one value, or {claim: NAME}")
			}
		}
	}
	written := slices.Concat(e.Fields, slices.Collect(maps.Keys(e.OnAdd)), slices.Collect(maps.Keys(e.OnUpdate)))
	if layer.Owner != nil && containsFold(written, layer.Owner.Field) {
		c.fail(key, "names the owner's field, which only `owner` may set; remove it from fields, on_add and on_update")
	}
}

func (c layerCheck) area(key string, a *Area) {
	if a == nil || c.faultWithin(key) {
		return
	}
	c.rows(key+".rows", a.Rows, a.Layer != "")
	switch {
	case (a.File == "") == (a.Layer == ""):
		c.fail(key, "needs either `file`, with GeoJSON or Esri JSON, or `layer`, with the URL of a polygon layer")
	case a.File != "":
		c.areaFile(key, a)
	default:
		c.areaLayer(key+".layer", a)
	}
}

// areaLayer keeps the route's token on the route's host.
func (c layerCheck) areaLayer(key string, a *Area) {
	u, err := setting.ParseURL(a.Layer)
	if !c.check(key, err) {
		return
	}
	if p := serviceOf(a.Layer); !p.HasLayers() || p.Layer == "" || len(p.Rest) > 0 || u.RawQuery != "" {
		c.fail(key, "is not a layer's URL; end it at the layer's number, as in …/FeatureServer/0")
	}
	if upstream, err := setting.ParseURL(c.route.Upstream); err == nil && (upstream.Scheme != u.Scheme || !strings.EqualFold(upstream.Host, u.Host)) {
		c.fail(key, "is not on the host of the route's upstream, whose login would read it; publish it there, or export it and use `file`")
	}
	a.Layer = strings.TrimRight(u.String(), "/")
}

// An areaFile is read once, however many rules name it.
type areaFile struct {
	boundaries *area.Boundaries
	// selections has the outcome of each fixed choice of its polygons.
	selections map[string]error
}

func (c layerCheck) areaFile(key string, a *Area) {
	a.File = resolve(c.dir, a.File)
	file, known := c.areaFiles[a.File]
	if !known {
		file = areaFile{c.readBoundaries(key+".file", a.File), map[string]error{}}
		c.areaFiles[a.File] = file
	}
	if a.Boundaries = file.boundaries; a.Boundaries == nil {
		return
	}
	fixed, byClaim := map[string][]string{}, false
	for name, rule := range a.Rows {
		if !a.Boundaries.Has(name) {
			c.fail(child(key+".rows", name), "is not an attribute of any polygon in that file")
			return
		}
		fixed[name], byClaim = rule.Values, byClaim || rule.Claim != ""
	}
	if byClaim {
		return
	}
	choice := fmt.Sprintf("%q", fixed)
	err, tried := file.selections[choice]
	if !tried {
		_, err = a.Boundaries.Select(fixed)
		file.selections[choice] = err
	}
	switch {
	case errors.Is(err, area.ErrNoBoundary) && a.Rows == nil:
		c.fail(key+".file", "holds no polygon; export the boundary as GeoJSON or Esri JSON")
	case errors.Is(err, area.ErrNoBoundary):
		c.fail(key+".rows", "matches no polygon in that file; check the values, and their letter case")
	case err != nil:
		c.fail(key+".file", "cannot be used: "+err.Error())
	}
}

func (c layerCheck) readBoundaries(key, path string) *area.Boundaries {
	text, ok := c.readFile(key, path)
	if !ok {
		return nil
	}
	boundaries, err := area.Parse([]byte(text))
	if err != nil {
		c.fail(key, "cannot be used: "+err.Error())
		return nil
	}
	return boundaries
}
