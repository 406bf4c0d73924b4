package route

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// The Maps SDK's Editor loads a layer's service, and posts every save to the service's
// applyEdits. This file reads such calls as those of the service's layers.

const applyEdits = "applyEdits"

// service finds the target of a service's metadata or its applyEdits, where only layers
// of that service are mounted. The body is not yet read, so the first that allows an edit serves it.
func (t *tree) service(path []string) (Target, bool) {
	service, isEdit := cutApplyEdits(path)
	for _, segment := range service {
		if t = t.child(segment); t == nil {
			return Target{}, false
		}
	}
	for _, layer := range slices.Sorted(maps.Keys(t.children)) {
		for _, m := range t.children[layer].deep {
			switch {
			case m.Layer() != layer || !m.isFeatureLayer():
			case !isEdit:
				target := m.Root()
				target.Listing = AsService
				return target, true
			case m.Route.edits:
				return m.InService(applyEdits), true
			}
		}
	}
	return Target{}, false
}

// service is tree.service for a path at the proxy, or for an alias of one.
func (t *Table) service(local []string) (Target, bool) {
	if service, ok := cutApplyEdits(local); ok {
		p, _ := t.directory.find(service)
		if mounts, _ := t.byPath.longest(p.layer); p.layer != nil && mounts[0].isFeatureLayer() && mounts[0].Route.edits {
			return mounts[0].InService(applyEdits), true
		}
	}
	return t.byPath.service(local)
}

func cutApplyEdits(path []string) (service []string, found bool) {
	last := len(path) - 1
	if last < 0 || !strings.EqualFold(path[last], applyEdits) {
		return path, false
	}
	return path[:last], true
}

func (m *Mount) isFeatureLayer() bool {
	return m.parsed.Type == "FeatureServer" && m.Layer() != "" && len(m.parsed.Rest) == 0
}

// editsService reports whether op is a service's applyEdits, and not a layer's.
func (t Target) editsService(op arcgis.Operation) bool {
	return op.Name == applyEdits && arcgis.ParsePath(t.Path.Segments).Layer == ""
}

// edits is what an applyEdits does.
type edits struct {
	// parts are the operations that it does, or may do.
	parts []string
	// exact is set if it does nothing else.
	exact bool
	// layer is the ID in a service's edits, if they name only one.
	layer string
}

// readEdits is arcgis.Parts, but for also looking inside edits and attachments.
func (t Target) readEdits(op arcgis.Operation, req *request.Request) edits {
	if op.Name != applyEdits {
		return edits{}
	}
	ofService := t.editsService(op)
	var found editsReader
	var params []request.Param
	for _, p := range req.Params.All() {
		var read editsReader
		switch name := strings.ToLower(p.Name); {
		case ofService && name == "honorsequenceofedits" && p.In != request.InFile:
		case ofService && name == "edits" && read.whole(p.Value, read.entries),
			!ofService && name == "attachments" && read.whole(p.Value, read.attachments):
			found = read
		default:
			params = append(params, p)
		}
	}
	for _, kind := range found.features {
		params = append(params, request.Param{Name: kind, Value: "[{}]"})
	}
	parts, exact := arcgis.Parts(op, params)
	e := edits{parts: append(parts, found.files...), exact: exact && req.XMLRoot() == ""}
	if !found.several {
		e.layer = found.layer
	}
	return e
}

var errUnclear = errors.New("the edits could be read in another way")

// An editsReader takes strict JSON, with no repeated name and none that it does not
// know, so that ArcGIS cannot find other edits in it.
type editsReader struct {
	d *jsontext.Decoder
	// features has the parameters that a layer's applyEdits would have, and files
	// the operations on attachments.
	features, files []string
	// layer is the last entry's ID. If another entry has another, several is set.
	layer   string
	several bool
}

// whole reports whether read takes all of the text, and finds an edit in it.
func (r *editsReader) whole(text string, read func() error) bool {
	r.d = jsontext.NewDecoder(bytes.NewBufferString(text))
	if read() != nil || len(r.features)+len(r.files) == 0 {
		return false
	}
	_, err := r.d.ReadToken()
	return errors.Is(err, io.EOF)
}

// each calls read for each element of an array or member of an object. Null has none.
func (r *editsReader) each(opening jsontext.Kind, read func(name string) error) error {
	first, err := r.d.ReadToken()
	if err != nil || first.Kind() == 'n' {
		return err
	}
	if first.Kind() != opening {
		return errUnclear
	}
	for r.d.PeekKind() != ']' && r.d.PeekKind() != '}' {
		name := ""
		if opening == '{' {
			token, err := r.d.ReadToken()
			if err != nil {
				return err
			}
			name = token.String()
		}
		if err := read(name); err != nil {
			return err
		}
	}
	_, err = r.d.ReadToken()
	return err
}

func (r *editsReader) entries() error {
	return r.each('[', func(string) error {
		id := ""
		err := r.each('{', func(name string) error {
			switch name {
			case "id":
				value, err := r.d.ReadValue()
				id = strings.Trim(string(value), `"`)
				return err
			case "adds", "updates", "deletes":
				return r.list(&r.features, name)
			case "attachments":
				return r.attachments()
			case "assetMaps", "splits": // the SDK sends these as null
				return r.each('[', func(string) error { return errUnclear })
			}
			return errUnclear
		})
		if id == "" {
			return errUnclear
		}
		r.several = r.several || r.layer != "" && r.layer != id
		r.layer = id
		return err
	})
}

func (r *editsReader) attachments() error {
	return r.each('{', func(name string) error {
		switch name {
		case "adds":
			return r.list(&r.files, "addAttachment")
		case "updates":
			return r.list(&r.files, "updateAttachment")
		case "deletes":
			return r.list(&r.files, "deleteAttachments")
		}
		return errUnclear
	})
}

// list notes the kind of a list of edits, unless it is empty.
func (r *editsReader) list(kinds *[]string, kind string) error {
	return r.each('[', func(string) error {
		if !slices.Contains(*kinds, kind) {
			*kinds = append(*kinds, kind)
		}
		return r.d.SkipValue()
	})
}
