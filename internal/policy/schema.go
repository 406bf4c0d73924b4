package policy

import (
	"encoding/json"
	"hash/maphash"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/area"
)

// schemaLifetime is how long a layer's fields are used before they are read again.
const schemaLifetime = 5 * time.Minute

// schema is what a policy needs of a layer's metadata.
type schema struct {
	ObjectIDField, GlobalIDField, DisplayField string
	TypeIDField, SubtypeField, GeometryType    string
	Fields                                     []describedField
	Types, Subtypes, DefaultSubtypeCode        any
	Extent                                     any
	Capabilities                               string
	dateZones
	Relationships []relationship
	UniqueIDInfo  any

	// These are of a map's layer.
	Type, DefinitionExpression             string
	DrawingInfo                            json.RawMessage
	HasLabels, CanModifyLayer, ParentLayer any
	SubLayers                              []any

	UseStandardizedQueries    *bool
	AdvancedQueryCapabilities struct{ SupportsReturningQueryGeometry bool }

	digest uint64 // of the metadata
	// coded has the fields whose domain lists their values, and preset those with any
	// domain or a default.
	coded, preset map[string]bool
	// reference is that of a geometry that names none. spellings has its other names too.
	reference area.Reference
	spellings []area.Reference
}

type describedField struct {
	Name, Type, Alias    string
	Length               float64
	Domain, DefaultValue any
	Editable, Nullable   any
}

// canonical returns the layer's reference for any of its names, and another as it is.
func (s *schema) canonical(r area.Reference) area.Reference {
	if slices.Contains(s.spellings, r) {
		return s.reference
	}
	return r
}

type relationship struct {
	ID, RelatedTableID int
	KeyField           string
}

// schema returns a layer's. When that is old, one caller reads the layer again. If
// that fails the old one serves on, which is safe: a field that it does not know is
// hidden or cannot be named.
func (v *View) schema(id int) (*schema, error) {
	known, now := v.policy.memory.layer(id), time.Now()
	old, due := known.schema.Load(), known.due.Load()
	if old != nil && (now.Unix() < due || !known.due.CompareAndSwap(due, now.Add(schemaLifetime).Unix())) {
		return old, nil
	}
	path := strconv.Itoa(id)
	result := v.once(path, func(read Reader) readResult {
		if known.schema.Load() != old { // another caller has just finished
			return readResult{}
		}
		metadata, err := read(path, url.Values{"f": {"json"}})
		if err == nil {
			_, err = v.policy.memory.learn(id, metadata)
		}
		return readResult{err: err}
	})
	if s := known.schema.Load(); s != nil {
		return s, nil
	}
	return nil, result.err
}

// learn takes a listed layer's schema from its metadata, unless that is as it was.
func (m *Memory) learn(id int, metadata []byte) (s *schema, err error) {
	known, digest := m.layer(id), maphash.Bytes(m.seed, metadata)
	if s = known.schema.Load(); s == nil || s.digest != digest {
		if s, err = readSchema(metadata); err != nil {
			return nil, err
		}
		s.digest = digest
	}
	known.due.Store(time.Now().Add(schemaLifetime).Unix())
	known.schema.Store(s)
	return s, nil
}

func readSchema(metadata []byte) (*schema, error) {
	s := &schema{coded: map[string]bool{}, preset: map[string]bool{}}
	if err := json.Unmarshal(metadata, s); err != nil {
		return nil, unreadable(err)
	}
	s.Extent, _ = decode([]byte(asJSON(s.Extent)))               // with numbers as other documents have them
	written, _ := encode(asObject(s.Extent)["spatialReference"]) // it was decoded from JSON
	s.reference, _ = area.ParseReference(string(written))        // one that cannot be read is unknown
	s.spellings = s.reference.Spellings()
	for _, f := range s.Fields {
		if f.Domain != nil || f.DefaultValue != nil {
			s.preset[f.Name] = true
			s.coded[f.Name] = asObject(f.Domain)["codedValues"] != nil
		}
	}
	return s, nil
}
