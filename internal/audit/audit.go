package audit

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// The outcomes.
const (
	Applied  = "applied"
	Partial  = "partial"
	Rejected = "rejected"
	Unknown  = "unknown"
)

// The selectors: how a call chooses rows that the record cannot list.
const (
	byWhere     = "where"
	byGeometry  = "geometry"
	allRows     = "all"
	byUpload    = "upload"
	byReplica   = "replica"
	byAdding    = "adds" // new rows, which only an answer can name
	asJob       = "async"
	byFile      = "attachment" // an attachment's own ID, whose feature was not found
	unreadable  = "unreadable" // the call names rows in a way that cannot be read for sure
	byOperation = "operation"  // the proxy does not know how the operation names rows
)

// What one call can make the record hold.
const (
	maxLayers = 100 // that a call names; the rest share one Change with no layer
	maxFields = 1024
	maxName   = 128     // bytes of a field's name
	maxRows   = 2 << 20 // of the call, and again of the answer
	// A global ID takes the memory of this many object IDs.
	globalWeight = 8
)

// NoLayer is the Layer of a call that names none.
const NoLayer = -1

// A Change is what one call did to one layer.
type Change struct {
	Layer   int
	Outcome string
	// Attached has the features whose attachments were added, changed or deleted.
	Added, Updated, Deleted, Attached, Failed IDs
	// Fields are the names that the call sent. FieldsCut is set if it sent more.
	Fields    []string
	FieldsCut bool
	// Geometry is set if the call sent one for a feature.
	Geometry      bool
	Selector, Job string
}

// IDs names features, by global ID only where the object ID is not known.
type IDs struct {
	Objects []int64
	Globals []string
}

// An id has a global ID only if it has no object ID. The zero id names nothing.
type id struct {
	object    int64
	hasObject bool
	global    string
}

// parseID takes only a number or a GUID, so that no other text can pass for an ID.
func parseID(text string) id {
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && n >= 0 {
		return id{object: n, hasObject: true}
	}
	return id{global: globalID(text)}
}

// globalID returns a GUID as ArcGIS writes it, in braces and upper case, or "".
func globalID(text string) string {
	bare := strings.Trim(text, "{}")
	if len(bare) != 36 || strings.Count(bare, "-") != 4 || strings.Trim(bare, "-0123456789abcdefABCDEF") != "" {
		return ""
	}
	return "{" + strings.ToUpper(bare) + "}"
}

// add reports whether it could add the ID. It takes what that costs from room.
func (ids *IDs) add(row id, room *int) bool {
	switch {
	case *room <= 0 || row == id{}:
		return false
	case row.hasObject:
		ids.Objects = append(ids.Objects, row.object)
		*room--
	default:
		ids.Globals = append(ids.Globals, row.global)
		*room -= globalWeight
	}
	return true
}

func (ids *IDs) dropRepeats() {
	slices.Sort(ids.Objects)
	slices.Sort(ids.Globals)
	ids.Objects, ids.Globals = slices.Compact(ids.Objects), slices.Compact(ids.Globals)
}

// IsEdit reports whether a call is to be recorded. One that the proxy does not know
// is, unless it only asks for a resource, as a tile's URL does.
func IsEdit(op arcgis.Operation, req *request.Request) bool {
	if !op.MayEdit() {
		return false
	}
	if !op.Is(arcgis.Unlisted) || req.Method != http.MethodGet && req.Method != http.MethodHead {
		return true
	}
	return slices.ContainsFunc(req.Params.All(), func(p request.Param) bool { return p.Name != "f" })
}

// An Edit is one call on its way to being recorded.
type Edit struct {
	// Service is like Parks/FeatureServer, after its folder if it has one.
	Service string

	op     arcgis.Operation
	params *request.Params
	// layers are in the order of the call. own is the number in the path, or NoLayer.
	layers []*layer
	own    int
	// listsRows is set if the answer has a result for each row.
	listsRows bool
	room      int // for IDs
	job       string
}

// A layer is a Change in the making.
type layer struct {
	Change
	named
	fields map[string]bool
	// succeeded and failed count the answer's results, and answered is set if it has a
	// list of them, even an empty one. verdict is its "success" for all rows at once.
	succeeded, failed int
	answered          bool
	verdict           string
}

// find returns nil for a layer that is new. The layers are bounded, and usually one.
func (e *Edit) find(number int) *layer {
	for _, l := range e.layers {
		if l.Layer == number {
			return l
		}
	}
	return nil
}

func (e *Edit) layer(number int) *layer {
	l := e.find(number)
	if l == nil {
		l = &layer{Change: Change{Layer: number}}
		e.layers = append(e.layers, l)
	}
	return l
}

func (e *Edit) param(name string) string {
	value, _ := e.params.Lookup(name)
	return strings.TrimSpace(value)
}

func (e *Edit) paramIs(name, value string) bool { return strings.EqualFold(e.param(name), value) }

// ListsRows reports whether all of a long answer must be read. Of any other, the
// start says all that there is to record.
func (e *Edit) ListsRows() bool { return e.listsRows }

// Changes ends the edit. refused says that ArcGIS clearly did no work.
func (e *Edit) Changes(refused bool) []Change {
	if len(e.layers) == 0 {
		e.layer(e.own)
	}
	e.room = maxRows
	// A rollback covers every layer of the call.
	mayBeUndone := slices.ContainsFunc(e.layers, func(l *layer) bool { return l.failed > 0 }) && e.paramIs("rollbackOnFailure", "true")
	changes := make([]Change, len(e.layers))
	for i, l := range e.layers {
		l.Outcome = Rejected
		if !refused {
			l.Outcome = e.outcome(l, mayBeUndone)
		}
		if l.Outcome == Unknown || l.succeeded+l.failed == 0 && !l.answered {
			e.listNamed(l)
		}
		if e.isJob() {
			l.Selector, l.Job = cmp.Or(l.Selector, asJob), e.job
		}
		l.Attached.dropRepeats()
		slices.Sort(l.Fields)
		changes[i] = l.Change
	}
	return changes
}

func (e *Edit) isJob() bool { return e.job != "" || e.paramIs("async", "true") }

func (e *Edit) outcome(l *layer, mayBeUndone bool) string {
	switch {
	case l.verdict == Unknown:
		return Unknown
	case l.failed > 0 && l.succeeded == 0:
		return Rejected
	case l.succeeded > 0 && mayBeUndone:
		return Unknown // ArcGIS may have undone the successes, or may be unable to
	case l.failed > 0:
		return Partial
	case l.succeeded > 0:
		return Applied
	case e.isJob():
		return Unknown // the answer speaks only of the job's start
	case l.verdict == Rejected && e.paramIs("rollbackOnFailure", "false"):
		return Unknown // some rows may have been kept
	case l.verdict == "" && l.answered:
		return Applied // to no row
	}
	return cmp.Or(l.verdict, Unknown)
}
