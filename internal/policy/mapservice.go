package policy

import (
	"fmt"
	"maps"
	"math"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// mapService is what a policy needs of a map service's metadata.
type mapService struct {
	tree                     tree
	version                  float64
	cached, dynamic, spatial bool
	extent                   object
	due                      time.Time
}

func newMapService(document object) *mapService {
	return &mapService{
		tree: readTree(asList(document["layers"]), asList(document["tables"])), version: asFloat(document["currentVersion"]),
		cached:  document["singleFusedMapCache"] == true || document["tileInfo"] != nil,
		dynamic: document["supportsDynamicLayers"] == true, spatial: document["supportsSpatialFilter"] == true,
		extent: asObject(document["fullExtent"]), due: time.Now().Add(schemaLifetime),
	}
}

func readMapService(read Reader) (*mapService, error) {
	answer, err := read("", url.Values{"f": {"json"}})
	if err != nil {
		return nil, err
	}
	if err := decodeResult(answer, new(struct{})); err != nil {
		return nil, err
	}
	document, _ := decode(answer) // it has just been read as JSON
	return newMapService(asObject(document)), nil
}

// mapService returns the view's. As with a schema, an old one serves through an
// outage: a layer that it does not know is not drawn.
func (v *View) mapService() (*mapService, error) {
	known := &v.policy.memory.service
	old := known.Load()
	if old != nil && time.Now().Before(old.due) {
		return old, nil
	}
	result := v.once("service", func(read Reader) readResult {
		if known.Load() != old { // another caller has just finished
			return readResult{}
		}
		s, err := readMapService(read)
		if err == nil {
			known.Store(s)
		}
		return readResult{err: err}
	})
	if s := known.Load(); s != nil {
		return s, nil
	}
	return nil, result.err
}

// own returns the visitor's part of a tree.
func (v *View) own(t tree) tree { return t.only(func(id int) bool { return v.listed(id) == nil }) }

func cannotDraw(format string, args ...any) error {
	return refusal.New(refusal.OperationDenied, format, args...).In(refusal.BeyondPolicy)
}

func errCached() error {
	return cannotDraw("This map service has a tile cache, which a policy cannot filter. Use its layers as feature layers, or publish it without a cache.")
}

// filterable reports whether a filter in a request narrows the layer. The list of an
// old server has no types, so it is the layer's own metadata that tells.
func (s *schema) filterable() bool { return s.Type == "Feature Layer" || s.Type == "Table" }

// refusesRule says why a map cannot show a layer under a rule, if it cannot.
func refusesRule(id int, s *schema, rule config.LayerPolicy) error {
	if s.filterable() || !narrowsRows(rule) && rule.Fields == nil {
		return nil
	}
	return cannotDraw("Layer %d is not a feature layer, so a map cannot show only some of its rows or fields. The route's policy must list it as {}, or leave it out.", id)
}

func errNoSpatialFilter(id int) error {
	return cannotDraw("Layer %d is limited to an area, and this map service has no spatial filter. "+
		"Use it as a feature layer, or publish it from ArcGIS Pro to ArcGIS Enterprise 10.8 or later.", id)
}

func narrowsRows(rule config.LayerPolicy) bool {
	return rule.Where != "" || len(rule.Rows) > 0 || rule.NoRows || rule.Area != nil
}

// describeMap adds to a service's rebuilt metadata what a client needs to draw it.
func (v *View) describeMap(ours, theirs object) {
	s := newMapService(theirs)
	v.policy.memory.service.Store(s)
	if s.cached {
		keepWords(ours, "capabilities", func(word string) bool { return word != "map" })
		delete(ours, "supportsDynamicLayers")
		return
	}
	maps.Copy(ours, pick(theirs, "supportedImageFormatTypes maxImageWidth maxImageHeight cimVersion singleFusedMapCache referenceScale"))
	keepWords(ours, "supportedImageFormatTypes", isPicture)
	if info := asObject(theirs["timeInfo"]); info != nil { // its extent is of all rows
		ours["timeInfo"] = pick(info, "timeReference timeRelation defaultTimeInterval defaultTimeIntervalUnits defaultTimeWindow hasLiveData")
	}
	if ours["fullExtent"] == nil && theirs["fullExtent"] != nil {
		extent := v.mapExtent(v.own(s.tree), theirs).object(theirs["spatialReference"])
		ours["fullExtent"], ours["initialExtent"] = extent, extent
	}
}

// maxExtents bounds the layers whose extents are asked for, to make a map's.
const maxExtents = 20

// mapExtent holds the visitor's rows. Clients draw nothing outside it, so where that is
// not known it is the whole world.
func (v *View) mapExtent(t tree, service object) box {
	world, least := box{-2e7, -2e7, 2e7, 2e7}, 100.0
	if service["units"] == "esriDecimalDegrees" {
		world, least = box{-180, -90, 180, 90}, 0.001
	}
	leaves := slices.DeleteFunc(slices.Clone(t.order), func(id int) bool { return t.nodes[id].group || t.nodes[id].table })
	if len(leaves) > maxExtents {
		return world
	}
	all := box{math.Inf(1), math.Inf(1), math.Inf(-1), math.Inf(-1)}
	for _, id := range leaves {
		l := v.described(fmt.Sprint(id))
		if l == nil {
			continue
		}
		extent := asObject(l.Extent)
		if !l.filter.all() || fmt.Sprint(extent["spatialReference"]) != fmt.Sprint(service["spatialReference"]) {
			if !l.filterable() || !l.queryable() {
				return world
			}
			extent = l.extent(service)
		}
		if b, ok := readBox(extent); ok {
			all = box{min(all[0], b[0]), min(all[1], b[1]), max(all[2], b[2]), max(all[3], b[3])}
		}
	}
	if v.incomplete || all[0] > all[2] {
		return world
	}
	return all.grown(max(least, all.size()/20)) // a symbol reaches beyond its row
}

// A box is xmin, ymin, xmax and ymax.
type box [4]float64

func readBox(extent object) (b box, _ bool) {
	for i, side := range strings.Fields("xmin ymin xmax ymax") {
		if number(extent[side]) == nil {
			return b, false
		}
		b[i] = asFloat(extent[side])
	}
	return b, true
}

func (b box) size() float64 { return max(b[2]-b[0], b[3]-b[1]) }

func (b box) grown(by float64) box { return box{b[0] - by, b[1] - by, b[2] + by, b[3] + by} }

func (b box) object(reference any) object {
	return object{"xmin": b[0], "ymin": b[1], "xmax": b[2], "ymax": b[3], "spatialReference": reference}
}

// family returns what a map's layer says of its group and of its members.
func family(l *layer) object {
	if l.SubLayers == nil {
		return nil
	}
	members := []any{}
	described := object{"parentLayer": nil, "subLayers": members}
	if l.ParentLayer == nil && len(l.SubLayers) == 0 {
		return described
	}
	s, err := l.view.mapService()
	if err != nil {
		l.view.leftOut(fmt.Sprintf("the group of layer %d", l.id), err)
		return described
	}
	t := l.view.own(s.tree)
	if line := t.lineage(l.id); len(line) > 1 {
		described["parentLayer"] = object{"id": line[1].id, "name": line[1].name}
	}
	for _, id := range t.children(l.id) {
		members = append(members, object{"id": id, "name": t.nodes[id].name})
	}
	described["subLayers"] = members
	return described
}
