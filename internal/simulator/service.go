package simulator

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
)

// Service is a feature service that a test defines, with a MapServer twin that
// draws its layers and answers their queries.
//
// Where ArcGIS's habits are not known for certain, it has the one that is worst
// for a proxy. objectIds overrides where. Malformed layerDefs are ignored. Every
// part of a filter is tested on every row, so that division by zero, overflow or
// a failed conversion fails the query, and the error quotes the value. An
// attachment is found by its own ID, whichever feature the path names. A query
// with no outFields returns the display field. Extents cover all rows. An empty
// geometry is no filter, and a geometry's own reference overrides inSR.
type Service struct {
	// Name is one path segment. See FeaturePath and MapPath.
	Name string
	// Layers are in the order of a legend, so the first is drawn on top.
	Layers []Layer
	Map    MapServer
}

// Layer is a layer or a table.
type Layer struct {
	ID    int
	Name  string
	Table bool
	// Geometry is Point, which is the default, Multipoint, Polyline or Polygon.
	Geometry string
	// WKID is the reference of the rows: WGS84, which is the default, WebMercator or StatePlane.
	WKID int
	// DefinitionExpression is the publisher's filter. A query is narrowed by it, but
	// a filter in a request for a map replaces it.
	DefinitionExpression string
	// LastEdit, if set, is told as editingInfo.lastEditDate, and moves with each edit.
	LastEdit time.Time
	// Hidden leaves the layer out of a map unless it is asked for.
	Hidden bool
	// Sublayers makes this a group layer, and Raster a layer that tints the whole
	// map whatever the filters. Only the MapServer has those.
	Sublayers []int
	Raster    bool
	// Fields gets OBJECTID first unless it has one of type OID. The first of
	// type String is the display field.
	Fields        []Field
	Rows          []Row
	Relationships []Relationship
	// Metadata adds keys to the layer's JSON, or replaces them: drawingInfo,
	// types, templates, editFieldsInfo and so on. Queries heed displayField and
	// timeInfo.startTimeField, and maps heed drawingInfo. A value may be a json.RawMessage.
	Metadata map[string]any
}

// Field is a column.
type Field struct {
	Name string
	// Type is what follows "esriFieldType": OID, GlobalID, GUID, String, SmallInteger,
	// Integer, BigInteger, Single, Double, Date, DateOnly, TimeOnly or TimestampOffset.
	Type string
	// Default is the value in a new row that leaves the field out.
	Default any
	// Metadata adds keys, such as alias or domain, to the field's JSON.
	Metadata map[string]any
}

// Row is a feature, or a row of a table.
type Row struct {
	// Attributes are as in ArcGIS's JSON, though a Date may be a time.Time. Object
	// and global IDs are made up if left out. From Server.Rows, every field is
	// present and every number is a float64.
	Attributes map[string]any
	// X and Y are a point, and Shape is any other geometry, in the layer's
	// reference. Green Park is at longitude -0.144, latitude 51.504.
	X, Y        float64
	Shape       Shape
	NoGeometry  bool
	Attachments []Attachment
}

// Attachment is a row's file. Its ID, made up if zero, is unique in the layer.
type Attachment struct {
	ID                int
	Name, ContentType string
	Data              []byte
	// GlobalID is made up if empty.
	GlobalID string
}

// Relationship joins rows whose KeyField equals that of the Relationship with
// the same ID in the related layer, so both layers must list it.
type Relationship struct {
	ID, RelatedLayer int
	KeyField         string
}

// FeaturePath returns the path of a Service.
func FeaturePath(name string) string { return ServicesPath + "/" + name + "/FeatureServer" }

// MapPath returns the path of a Service's MapServer twin.
func MapPath(name string) string { return ServicesPath + "/" + name + "/MapServer" }

// featureStore holds the feature services. Its lock covers all that is in them.
type featureStore struct {
	mu       sync.Mutex
	services map[string]*service
	mounted  map[string]bool
	signed   map[string]Attachment // by signature
	images   map[string]picture    // exported maps, by file name
	edits    int
}

type service struct {
	name      string
	layers    []*layer
	metadata  object
	mapServer MapServer
}

type layer struct {
	Layer
	service                *service
	sr                     projection
	oid, globalID          string // fields' names
	lastID, lastAttachment int
	// stock marks the Trees, which any test may call: they ignore outFields
	// that they cannot read, and have no twin.
	stock bool
}

var serviceName = regexp.MustCompile(`^\w+$`)

// SetService publishes a service, in place of any with the same name. To change
// rows, call it again. It keeps no reference to the rows.
func (s *Server) SetService(def Service) error {
	if !serviceName.MatchString(def.Name) || def.Name == "Notes" || def.Name == "Private" {
		return fmt.Errorf("simulator: a service cannot be named %q", def.Name)
	}
	svc, err := newService(def)
	if err == nil {
		s.publish(svc)
	}
	return err
}

// Rows returns a copy of a layer's present rows, or nil if there is no such layer.
func (s *Server) Rows(serviceName string, layerID int) []Row {
	s.features.mu.Lock()
	defer s.features.mu.Unlock()
	l := s.features.services[serviceName].layer(layerID)
	if l == nil {
		return nil
	}
	rows := slices.Clone(l.Rows)
	for i, r := range rows {
		rows[i].Attributes, rows[i].Attachments = maps.Clone(r.Attributes), slices.Clone(r.Attachments)
		rows[i].Shape = figure{shape: r.Shape}.tidy().shape
	}
	return rows
}

func newService(def Service) (*service, error) {
	svc := &service{name: def.Name, mapServer: def.Map}
	for _, d := range def.Layers {
		l := &layer{Layer: d, service: svc}
		l.Rows, l.Metadata = nil, nil
		if err := json.Unmarshal(marshal(d.Metadata, ""), &l.Metadata); err != nil || svc.layer(d.ID) != nil {
			return nil, fmt.Errorf("simulator: layer %d needs an ID of its own and Metadata that is JSON", d.ID)
		}
		var known bool
		l.sr, known = projectionOf(cmp.Or(d.WKID, WGS84))
		l.Geometry = cmp.Or(d.Geometry, Point)
		if !known || !slices.Contains([]string{Point, Multipoint, Polyline, Polygon}, l.Geometry) {
			return nil, fmt.Errorf("simulator: layer %d has an unknown WKID or Geometry", d.ID)
		}
		if l.fieldOfType("OID") == "" {
			l.Fields = append([]Field{{Name: "OBJECTID", Type: "OID"}}, l.Fields...)
		}
		l.oid, l.globalID = l.fieldOfType("OID"), l.fieldOfType("GlobalID")
		for _, r := range d.Rows {
			if err := l.load(r); err != nil {
				return nil, fmt.Errorf("simulator: layer %d: %w", d.ID, err)
			}
		}
		svc.layers = append(svc.layers, l)
	}
	return svc, nil
}

// load adds a row of a definition.
func (l *layer) load(r Row) error {
	given := object{}
	for name, v := range r.Attributes {
		if _, ok := l.find(name); !ok {
			return fmt.Errorf("there is no field %s", name)
		}
		given[name] = v
	}
	var err error
	if r.Attributes, err = l.typed(given); err != nil {
		return err
	}
	if !l.Table {
		l.place(&r, l.figure(r).tidy())
	}
	r.Attachments = slices.Clone(r.Attachments)
	for i, a := range r.Attachments {
		r.Attachments[i].ID = cmp.Or(a.ID, l.lastAttachment+1)
		l.lastAttachment = max(l.lastAttachment, r.Attachments[i].ID)
	}
	return l.insert(r)
}

// insert completes a row whose attributes are typed, and adds it.
func (l *layer) insert(r Row) error {
	if r.Attributes[l.oid] == nil {
		r.Attributes[l.oid] = float64(l.lastID + 1)
	}
	if l.globalID != "" && r.Attributes[l.globalID] == nil {
		r.Attributes[l.globalID] = fmt.Sprintf("{%08X-0000-4000-8000-%012X}", l.ID, l.id(r))
	}
	if l.index(l.oid, r.Attributes[l.oid]) >= 0 || l.globalID != "" && l.index(l.globalID, r.Attributes[l.globalID]) >= 0 {
		return fmt.Errorf("the ID of row %d is taken", l.id(r))
	}
	for _, f := range l.Fields {
		if _, given := r.Attributes[f.Name]; !given {
			r.Attributes[f.Name] = plain(f.Default)
		}
	}
	l.lastID, l.Rows = max(l.lastID, l.id(r)), append(l.Rows, r)
	return nil
}

// plain returns v as it would come out of ArcGIS's JSON.
func plain(v any) (out any) {
	if t, ok := v.(time.Time); ok {
		v = t.UnixMilli()
	}
	_ = json.Unmarshal(marshal(v, ""), &out) // marshal always returns JSON.
	return out
}

// typed returns the attributes that are fields, in the layer's spelling and types.
func (l *layer) typed(attributes object) (object, error) {
	out := object{}
	for _, name := range slices.Sorted(maps.Keys(attributes)) {
		f, ok := l.find(name)
		if !ok {
			continue
		}
		v, err := read(plain(attributes[name]), f.Type)
		if err != nil {
			return nil, err
		}
		out[f.Name] = write(v, f.Type)
	}
	return out, nil
}

func (svc *service) layer(id int) *layer {
	if svc != nil {
		for _, l := range svc.layers {
			if l.ID == id {
				return l
			}
		}
	}
	return nil
}

func (l *layer) fieldOfType(t string) string {
	if i := slices.IndexFunc(l.Fields, func(f Field) bool { return f.Type == t }); i >= 0 {
		return l.Fields[i].Name
	}
	return ""
}

func (l *layer) find(name string) (sql.Field, bool) {
	for _, f := range l.Fields {
		if strings.EqualFold(f.Name, name) {
			return sql.Field{Name: f.Name, Type: sql.TypeOf(f.Type)}, true
		}
	}
	return sql.Field{}, false
}

func (l *layer) scope() sql.Scope { return sql.Scope{Find: l.find} }

func (l *layer) id(r Row) int {
	id, _ := r.Attributes[l.oid].(float64)
	return int(id)
}

// index returns the position of the row whose object or global ID is key, or -1.
func (l *layer) index(field string, key any) int {
	f, _ := l.find(field)
	key, err := read(key, f.Type)
	return slices.IndexFunc(l.Rows, func(r Row) bool { return err == nil && key != nil && r.Attributes[field] == key })
}

func (l *layer) displayField() string {
	name, _ := l.Metadata["displayField"].(string)
	return cmp.Or(name, l.fieldOfType("String"), l.oid)
}
