package area

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strconv"

	"github.com/go-json-experiment/json"
	"github.com/peterstace/simplefeatures/geom"
)

// A Reference is a spatial reference, in Esri's JSON. The empty one is unknown.
type Reference string

// These two convert to each other by formula.
const (
	WGS84       Reference = `{"wkid":4326}`
	WebMercator Reference = `{"wkid":102100}`
)

// names has what identifies a reference. Tolerances and vertical systems do not.
type names struct {
	WKID       int    `json:"wkid,omitzero"`
	LatestWKID int    `json:"latestWkid,omitzero"`
	WKT        string `json:"wkt,omitzero"`
	WKT2       string `json:"wkt2,omitzero"`
}

// ParseReference reads a well-known ID, or a reference in Esri's JSON. No text is no reference.
func ParseReference(text string) (Reference, error) {
	if text == "" || text == "null" {
		return "", nil
	}
	var n names
	if id, err := strconv.Atoi(text); err == nil {
		n.WKID = id
	} else if lenient([]byte(text), &n) != nil || n == (names{}) || !n.readInAnyCase(text) {
		return "", errors.New("its spatial reference is not valid")
	}
	return n.reference(), nil
}

// readInAnyCase reports whether a server that ignores the case of keys finds the same names.
func (n names) readInAnyCase(text string) bool {
	var folded names
	return json.Unmarshal([]byte(text), &folded, json.MatchCaseInsensitiveNames(true)) == nil && folded == n
}

// reference keeps names that may disagree, since only ArcGIS knows which of them wins.
func (n names) reference() Reference {
	first, second := cmp.Or(n.WKID, n.LatestWKID), cmp.Or(n.LatestWKID, n.WKID)
	mercator := []int{102100, 3857, 102113, 900913}
	switch {
	case n.WKT+n.WKT2 != "":
	case slices.Contains(mercator, first) && slices.Contains(mercator, second):
		return WebMercator
	case first == second:
		n = names{WKID: first}
	}
	text, _ := json.Marshal(n) // it holds only text and numbers
	return Reference(text)
}

// Spellings returns r, and the references that have just one of its names.
func (r Reference) Spellings() []Reference {
	var n names
	if lenient([]byte(r), &n) != nil {
		return nil
	}
	all := []Reference{r}
	for _, one := range []names{{WKID: n.WKID}, {WKID: n.LatestWKID}, {WKT: n.WKT}, {WKT2: n.WKT2}} {
		if one != (names{}) {
			all = append(all, one.reference())
		}
	}
	return all
}

// IsGlobal reports whether r is WGS84 or WebMercator.
func (r Reference) IsGlobal() bool { return r == WGS84 || r == WebMercator }

const (
	earthRadius = 6378137
	radians     = math.Pi / 180
	// pole stands for the poles, which Web Mercator cannot reach.
	pole = 89.9
)

// metre returns about a metre in r's units, which are degrees, metres or feet.
func (r Reference) metre(sample geom.Envelope) float64 {
	if r == WGS84 || r != WebMercator && WGS84.world().Covers(sample) {
		return 1 / (earthRadius * radians)
	}
	return 1
}

// world returns the extent of a global reference. ArcGIS may wrap what lies beyond it.
func (r Reference) world() geom.Envelope {
	corner := geom.XY{X: 180.000001, Y: 90}
	if r == WebMercator {
		corner = toMercator(corner)
	}
	return geom.NewEnvelope(corner, corner.Scale(-1))
}

func toMercator(p geom.XY) geom.XY {
	latitude := max(-pole, min(p.Y, pole)) * radians
	return geom.XY{X: earthRadius * p.X * radians, Y: earthRadius * math.Asinh(math.Tan(latitude))}
}

func toDegrees(p geom.XY) geom.XY {
	return geom.XY{X: p.X / earthRadius / radians, Y: math.Atan(math.Sinh(p.Y/earthRadius)) / radians}
}
