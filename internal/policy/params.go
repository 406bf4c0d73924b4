package policy

import (
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// maxIDs bounds a list of IDs, and the features in one batch of edits.
const maxIDs = 10_000

// params are a call's parameters under ArcGIS's own spelling. An empty one is absent.
type params map[string]string

// A param is a parameter that an operation takes.
type param struct {
	name, kind string
	// read returns the value to forward, and whether it is of the kind.
	read func(string) (string, bool)
}

// anyCall has the parameters that every operation takes. Clients add some to get past
// caches. Those that are dropped belong to a query, and ArcGIS ignores them elsewhere,
// but a route's rules for parameters add them to every call.
const anyCall = "f:format _:word _ts:word dojo.preventCache:word timeReferenceUnknownClient:flag " +
	"where:drop outFields:drop orderByFields:drop resultOffset:drop resultRecordCount:drop maxRecordCountFactor:drop cacheHint:drop " +
	"returnGeometry:drop returnZ:drop returnM:drop outSR:drop geometryPrecision:drop maxAllowableOffset:drop "

// newParams reads a list of name:kind. The kinds are those of reader.
func newParams(list string) map[string]param {
	allowed := map[string]param{}
	for entry := range strings.FieldsSeq(anyCall + list) {
		name, kind, _ := strings.Cut(entry, ":")
		allowed[strings.ToLower(name)] = param{name, kind, reader(kind)}
	}
	return allowed
}

// readParams refuses a parameter that is not allowed, unless it is empty: forms
// and some clients send every parameter that they know.
func readParams(req *request.Request, allowed map[string]param) (params, error) {
	if req.XMLRoot() != "" {
		return nil, malformed("This route has a policy, and takes parameters only in the URL, a form or JSON.")
	}
	read := make(params, len(req.Params.All())+2)
	for _, sent := range req.Params.All() {
		p, ok := allowed[strings.ToLower(sent.Name)]
		value, isFile := strings.TrimSpace(sent.Value), sent.In == request.InFile
		if value == "" && !isFile {
			continue
		}
		if ok {
			value, ok = p.read(value)
		}
		if !ok || isFile != (p.kind == "file") {
			return nil, notAllowed(sent.Name)
		}
		read[p.name] = value
	}
	return read, nil
}

// isFormat is true of the formats that hold what was asked for and no more. A
// page or a KMZ file also shows what the publisher chose.
func isFormat(f string) bool {
	return slices.Contains([]string{"json", "pjson", "geojson", "pgeojson", "pbf"}, f)
}

// isPicture is true of the formats that hold only pixels. A PDF or an SVG file can hold
// layers' names and features' attributes.
func isPicture(format string) bool {
	return listed("png png8 png24 png32 jpg jpeg jpgpng gif bmp", format)
}

func notAllowed(name string) error {
	return refusal.New(refusal.ParamDenied, "This route has a policy, which cannot check the parameter %.64s, or this value of it. Leave it out.", name).
		In(refusal.BeyondPolicy)
}

// pick returns some of the parameters.
func (p params) pick(names string) params {
	picked := params{}
	for name := range strings.FieldsSeq(names) {
		picked[name] = p[name]
	}
	return picked
}

// wantJSON gives a call a format, where ArcGIS would answer with a page.
func (p params) wantJSON() {
	if p["f"] == "" {
		p["f"] = "json"
	}
}

// reprint replaces a parameter's SQL with what parse makes of it.
func (p params) reprint(name string, parse func(string) (string, error)) (err error) {
	if p[name] == "" {
		return nil
	}
	if p[name], err = parse(p[name]); err != nil {
		return invalid(name, err)
	}
	return nil
}

// enclose puts a condition in parentheses. A server that joins it to its own with a
// bare AND would let an OR in it select any row.
func (p params) enclose(name string) {
	if p[name] != "" {
		p[name] = "(" + p[name] + ")"
	}
}

// invalid words an error of the SQL parser, or of a parameter's JSON.
func invalid(name string, err error) error {
	if refused, ok := err.(*refusal.Error); ok { //nolint:errorlint // it is never wrapped
		return refused
	}
	return malformed("The parameter %s cannot be used: %s.", name, strings.TrimSuffix(err.Error(), "."))
}

// splitList reads "1,2" or a JSON array of numbers or of plain strings.
func splitList(text string) ([]string, error) {
	text = strings.TrimSpace(text)
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		text = text[1 : len(text)-1]
	}
	var list []string
	for item := range strings.SplitSeq(text, ",") {
		if item = strings.Trim(item, "\"' \t\r\n"); item != "" {
			list = append(list, item)
		}
		if len(list) > maxIDs {
			return nil, tooMany()
		}
	}
	return list, nil
}

func tooMany() error {
	return malformed("Under this route's policy, one call may name at most %d features. Send them in batches.", maxIDs)
}
