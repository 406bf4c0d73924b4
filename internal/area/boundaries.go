package area

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/peterstace/simplefeatures/geom"
)

// Boundaries are the polygons of a file or of a query's answer, with their attributes.
type Boundaries struct {
	// Digest is short for the text that they were read from.
	Digest    string
	reference Reference
	features  []boundary
}

type boundary struct {
	// attributes has values as text, by names in lower case.
	attributes map[string]string
	polygon    geom.Geometry
}

// A node is any object of GeoJSON or of Esri's JSON that may lead to a polygon.
type node struct {
	Type        string                    `json:"type"`
	Features    []node                    `json:"features"`
	Geometry    *node                     `json:"geometry"`
	Geometries  []node                    `json:"geometries"`
	Properties  map[string]jsontext.Value `json:"properties"`
	Attributes  map[string]jsontext.Value `json:"attributes"`
	Coordinates jsontext.Value            `json:"coordinates"`
	CRS         struct {
		Properties struct {
			Name string `json:"name"`
		} `json:"properties"`
	} `json:"crs"`

	Rings            [][]vertex     `json:"rings"`
	CurveRings       jsontext.Value `json:"curveRings"`
	SpatialReference jsontext.Value `json:"spatialReference"`
	Truncated        bool           `json:"exceededTransferLimit"`
}

// Parse reads GeoJSON or Esri's JSON: a collection of features, a feature or a polygon.
func Parse(text []byte) (*Boundaries, error) {
	var root node
	if err := json.Unmarshal(text, &root, jsontext.AllowDuplicateNames(true)); err != nil {
		return nil, notJSON(text, err)
	}
	if root.Truncated || string(root.Properties["exceededTransferLimit"]) == "true" {
		return nil, errors.New("ArcGIS cut it short, so boundaries are missing")
	}
	digest := sha256.Sum256(text)
	b := &Boundaries{Digest: fmt.Sprintf("%x", digest[:16])}
	if root.Features == nil {
		return b, b.add(root, nil, "")
	}
	reference, err := root.reference("")
	if err != nil {
		return nil, err
	}
	for i, feature := range root.Features {
		if err := b.add(feature, nil, reference); err != nil {
			return nil, fmt.Errorf("feature %d: %w", i+1, err)
		}
	}
	return b, nil
}

// notJSON gives the line, and none of the text: a wrong path may name a secret's file.
func notJSON(text []byte, err error) error {
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		before := text[:min(int(syntax.ByteOffset), len(text))]
		return fmt.Errorf("line %d is not valid JSON", 1+bytes.Count(before, []byte("\n")))
	}
	return errors.New("it is not GeoJSON or Esri JSON")
}

var crsName = regexp.MustCompile(`(?i)(?:EPSG|ESRI).*?(\d+)$|CRS:?84$`)

func (n node) reference(inherited Reference) (Reference, error) {
	name := n.CRS.Properties.Name
	if name == "" {
		own, err := ParseReference(string(n.SpatialReference))
		return cmp.Or(own, inherited), err
	}
	match := crsName.FindStringSubmatch(name)
	if match == nil {
		return "", errors.New("its crs has no EPSG code")
	}
	return ParseReference(cmp.Or(match[1], "4326"))
}

// add takes the polygons at and below a node. A feature with no geometry has none.
func (b *Boundaries) add(n node, attributes map[string]string, inherited Reference) error {
	reference, err := n.reference(inherited)
	if err != nil {
		return err
	}
	polygons, err := n.polygons()
	if err != nil {
		return err
	}
	if n.Coordinates != nil {
		reference = cmp.Or(reference, WGS84)
	}
	for _, rings := range polygons {
		if err := b.addPolygon(rings, attributes, reference); err != nil {
			return err
		}
	}
	if n.Geometry != nil {
		return b.add(*n.Geometry, n.attributes(), reference)
	}
	for _, part := range n.Geometries {
		if err := b.add(part, attributes, reference); err != nil {
			return err
		}
	}
	return nil
}

func (n node) polygons() (polygons [][][]vertex, err error) {
	switch {
	case n.CurveRings != nil:
		return nil, errors.New("it has curves; densify it")
	case len(n.Rings) > 0:
		return [][][]vertex{n.Rings}, nil
	case n.Coordinates == nil:
		return nil, nil
	case n.Type == "Polygon":
		polygons = make([][][]vertex, 1)
		err = lenient(n.Coordinates, &polygons[0])
	case n.Type == "MultiPolygon":
		err = lenient(n.Coordinates, &polygons)
	default:
		return nil, errors.New("it is not a polygon")
	}
	if err != nil {
		return nil, errors.New("its coordinates are not those of a " + n.Type)
	}
	return slices.DeleteFunc(polygons, func(rings [][]vertex) bool { return len(rings) == 0 }), nil
}

func (n node) attributes() map[string]string {
	texts := map[string]string{}
	for _, members := range []map[string]jsontext.Value{n.Properties, n.Attributes} {
		for name, value := range members {
			text := string(value)
			if number, err := strconv.ParseFloat(text, 64); err == nil && strings.ContainsAny(text, ".eE") { // 7.0 is 7
				text = strconv.FormatFloat(number, 'f', -1, 64)
			} else if value.Kind() == '"' || value.Kind() == 'n' {
				_ = lenient(value, &text) // it has been read as JSON once
			}
			texts[strings.ToLower(name)] = strings.TrimRight(text, " ") // a CHAR column pads its text
		}
	}
	return texts
}

func (b *Boundaries) addPolygon(lists [][]vertex, attributes map[string]string, reference Reference) error {
	rings, err := toParts(lists)
	if err != nil {
		return err
	}
	b.reference = cmp.Or(b.reference, reference)
	switch {
	case reference == "":
		return errors.New("it has no spatialReference")
	case reference != b.reference:
		return errors.New("it has another spatial reference than the features before it")
	case reference.IsGlobal():
		if err := checkGlobal(Geometry{Polygon, reference, rings}); err != nil {
			return err
		}
	}
	polygon, err := boundaryPolygon(rings)
	b.features = append(b.features, boundary{attributes, polygon})
	return err
}

func checkGlobal(g Geometry) error {
	world := g.Reference.world()
	if !world.Covers(g.box()) {
		return errors.New("its coordinates are off the globe; export it in WGS 84, longitude first, split at the antimeridian")
	}
	for _, ring := range g.parts {
		for i := range len(ring) - 1 {
			if span := math.Abs(ring[i+1].X-ring[i].X) / world.Width(); span > 0.5 && span < 0.9999 {
				return errors.New("an edge may cross the antimeridian; split it there, or add a vertex to it")
			}
		}
	}
	return nil
}

// Has reports whether any of the boundaries has an attribute, in any letter case.
func (b *Boundaries) Has(attribute string) bool {
	return slices.ContainsFunc(b.features, func(f boundary) bool {
		_, ok := f.attributes[strings.ToLower(attribute)]
		return ok
	})
}

// ErrNoBoundary is the error of a selection that nothing matches.
var ErrNoBoundary = errors.New("no polygon matches")

// Select joins the boundaries that have, in each attribute, exactly one of its values.
func (b *Boundaries) Select(wanted map[string][]string) (*Area, error) {
	var polygons []geom.Geometry
	for _, f := range b.features {
		if f.matches(wanted) {
			polygons = append(polygons, f.polygon)
		}
	}
	if polygons == nil {
		return nil, ErrNoBoundary
	}
	shape := polygons[0]
	if len(polygons) > 1 {
		var err error
		if shape, err = geom.UnionMany(polygons); err != nil {
			return nil, fmt.Errorf("its polygons cannot be joined: %w", err)
		}
	}
	a := newArea(shape, b.reference)
	switch {
	case a.Vertices == 0:
		return nil, ErrNoBoundary
	case a.Vertices > MaxVertices:
		return nil, fmt.Errorf("the area has %d vertices, and may have %d; simplify it", a.Vertices, MaxVertices)
	}
	return a, nil
}

func (f boundary) matches(wanted map[string][]string) bool {
	for name, values := range wanted {
		if value := f.attributes[strings.ToLower(name)]; value == "" || !slices.Contains(values, value) {
			return false
		}
	}
	return true
}
