package audit

import (
	"bytes"
	"errors"
	"io"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/loosejson"
)

var (
	errShape   = errors.New("the answer is not a list of results")
	errTooMany = errors.New("the answer has too many results")
)

// results are what an answer says of one layer, whose ID may come last.
type results struct {
	layer
	files []fileResult
	// objectIDs is by global ID. It is nil unless the call has attachments.
	objectIDs map[string]id
}

type fileResult struct {
	kind, global string
	position     int
	success      bool
}

// An answerReader takes an answer a result at a time, so that only the IDs stay in memory.
type answerReader struct {
	*Edit
	d        *jsontext.Decoder
	hasFiles bool
}

// Read takes in an answer that is not an error. prefix is its start, and rest the
// remainder, or nil. What it cannot read, such as HTML, leaves the outcome unknown.
func (e *Edit) Read(prefix []byte, rest io.Reader) {
	start := bytes.TrimLeft(prefix, "\ufeff \t\r\n")
	if callback := e.param("callback"); callback != "" {
		start = bytes.TrimPrefix(start, []byte(callback+"("))
	}
	var body io.Reader = bytes.NewBuffer(start) // which the decoder reads in place
	if rest != nil {
		body = io.MultiReader(body, rest)
	}
	r := answerReader{Edit: e, d: jsontext.NewDecoder(body, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))}
	for _, l := range e.layers {
		r.hasFiles = r.hasFiles || len(l.files) > 0
	}
	e.room = maxRows
	var err error
	if r.d.PeekKind() == '[' {
		err = r.elements(func(int) error { return r.entry(true) })
	} else {
		err = r.entry(false)
	}
	hasResults := false
	for _, l := range e.layers {
		hasResults = hasResults || l.succeeded+l.failed > 0
		if err != nil {
			l.verdict = Unknown
		}
	}
	if !hasResults {
		e.job = arcgis.StartedJob(e.op, prefix)
	}
}

// entry reads one layer's results. A service's answer is a list of them.
func (r *answerReader) entry(listed bool) error {
	found, number := &results{}, r.own
	if r.hasFiles {
		found.objectIDs = map[string]id{}
	}
	err := r.members(func(name string) error {
		switch name {
		case "id":
			text, err := r.scalar()
			if listed {
				number = layerNumber(text)
			}
			return err
		case "success":
			text, err := r.scalar()
			found.verdict = map[string]string{"true": Applied, "false": Rejected}[text]
			return err
		case "addResults":
			return r.rows(found, &found.Added)
		case "updateResults":
			return r.rows(found, &found.Updated)
		case "deleteResults":
			return r.rows(found, &found.Deleted)
		case "addAttachmentResult", "updateAttachmentResult":
			return r.file(found, "", 0)
		case "addAttachmentResults", "updateAttachmentResults", "deleteAttachmentResults":
			return r.files(found, "")
		case "attachments":
			kinds := map[string]string{"addResults": "adds", "updateResults": "updates", "deleteResults": "deletes"}
			return r.members(func(name string) error {
				if kinds[name] == "" {
					return r.d.SkipValue()
				}
				return r.files(found, kinds[name])
			})
		}
		return r.d.SkipValue()
	})
	if found.answered || found.verdict != "" {
		r.merge(r.layer(number), found)
	}
	if len(r.layers) > 10*maxLayers {
		return errTooMany
	}
	return err
}

func (r *answerReader) merge(l *layer, found *results) {
	for _, lists := range [...][2]*IDs{{&l.Added, &found.Added}, {&l.Updated, &found.Updated}, {&l.Deleted, &found.Deleted}, {&l.Failed, &found.Failed}} {
		to, from := lists[0], lists[1]
		if to.Objects == nil && to.Globals == nil {
			*to = *from
			continue
		}
		to.Objects, to.Globals = append(to.Objects, from.Objects...), append(to.Globals, from.Globals...)
	}
	l.succeeded += found.succeeded
	l.failed += found.failed
	l.answered = l.answered || found.answered
	if l.verdict != "" && l.verdict != found.verdict { // the layer has two entries
		found.verdict = Unknown
	}
	l.verdict = found.verdict
	r.noteFiles(l, found)
}

// rows reads a list of the results for features.
func (r *answerReader) rows(found *results, ids *IDs) error {
	found.answered = found.answered || r.d.PeekKind() == '['
	return r.elements(func(int) error {
		row, global, success, err := r.result()
		if err != nil {
			return err
		}
		if !row.hasObject {
			row.global = globalID(global)
		} else if success && found.objectIDs != nil && global != "" {
			found.objectIDs[globalID(global)] = row
			r.room -= fileWeight
		}
		r.note(&found.layer, ids, row, success)
		return nil
	})
}

func (r *answerReader) files(found *results, kind string) error {
	return r.elements(func(position int) error { return r.file(found, kind, position) })
}

func (r *answerReader) file(found *results, kind string, position int) error {
	_, global, success, err := r.result()
	if err != nil {
		return err
	}
	r.room -= fileWeight
	found.answered = true
	found.files = append(found.files, fileResult{kind: kind, global: globalID(global), position: position, success: success})
	return nil
}

// result reads one result. row has only an object ID, and global is as ArcGIS wrote it.
func (r *answerReader) result() (row id, global string, success bool, err error) {
	if r.room <= 0 {
		return row, "", false, errTooMany
	}
	// A result is short, and is read much faster whole than token by token.
	text, err := r.d.ReadValue()
	if err != nil {
		return row, "", false, err
	}
	said, members := "", loosejson.Value(text).Reader()
	for name := range members.Members {
		switch name {
		case "objectId", "objectID", "rasterId":
			if parsed := parseID(members.Value().Text()); parsed.hasObject {
				row = parsed
			}
		case "globalId", "globalID":
			global = members.Value().Text()
		case "success":
			said = members.Value().Text()
		}
	}
	if !members.Whole() || said != "true" && said != "false" {
		err = errShape
	}
	return row, global, said == "true", err
}

// scalar returns the next value as text, without its quotes.
func (r *answerReader) scalar() (string, error) {
	value, err := r.d.ReadValue()
	return string(bytes.Trim(value, `"`)), err
}

// open reads the start of an object or an array, and reports whether it was not null.
func (r *answerReader) open(kind jsontext.Kind) (bool, error) {
	token, err := r.d.ReadToken()
	if err == nil && token.Kind() != kind && token.Kind() != 'n' {
		err = errShape
	}
	return err == nil && token.Kind() == kind, err
}

// members calls read for each member of an object. read must consume the value.
func (r *answerReader) members(read func(name string) error) error {
	opened, err := r.open('{')
	if !opened {
		return err
	}
	for {
		token, err := r.d.ReadToken()
		if err != nil || token.Kind() == '}' {
			return err
		}
		if err := read(token.String()); err != nil {
			return err
		}
	}
}

// elements calls read for each element of an array. read must consume it.
func (r *answerReader) elements(read func(position int) error) error {
	opened, err := r.open('[')
	if !opened {
		return err
	}
	for i := 0; r.d.PeekKind() != ']'; i++ {
		if err := read(i); err != nil {
			return err
		}
	}
	_, err = r.d.ReadToken()
	return err
}
