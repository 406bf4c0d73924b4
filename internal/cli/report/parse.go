package report

import (
	"bytes"
	"errors"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"
)

var (
	errForeign = errors.New("not a line of the proxy's JSON log")
	errDamaged = errors.New("a line that is cut or damaged")
)

// collectorPrefix matches what Docker, Compose and kubectl put before a line:
// colours, "[pod/NAME/CONTAINER]", "NAME |" and a time, which is its group. Any
// other text before the brace could be another program's quotation of a visitor.
var collectorPrefix = regexp.MustCompile(`^(?:\x1b\[[0-9;]*m|\[\S+\] |\S+ +\||(\d{4}-\d\d-\d\dT\S+ )|\s)*$`)

// dockerPart is the size of the parts in which Docker stores a long line.
const dockerPart = 16 << 10

// withoutPrefix returns the JSON object that a line should hold, or nil.
func withoutPrefix(line []byte) []byte {
	start := bytes.IndexByte(line, '{')
	if start == 0 {
		return line
	}
	const longestPrefix = 1024
	if start < 0 || start > longestPrefix {
		return nil
	}
	prefix, object := collectorPrefix.FindSubmatch(line[:start]), line[start:]
	if prefix == nil {
		return nil
	}
	if timestamp := prefix[1]; timestamp != nil && len(object) > dockerPart {
		return bytes.ReplaceAll(object, timestamp, nil) // "docker logs -t" may put it before each part
	}
	return object
}

// A parser reads lines one at a time. It takes the fields from the decoder as
// parts of one string, so that a line costs one allocation and not one for each field.
type parser struct {
	buffer  bytes.Buffer
	decoder jsontext.Decoder
	object  string
	// malformed is set when a field's value is not of the field's type.
	malformed bool
}

// parse fills e from a line. Its errors are errForeign and errDamaged.
func (p *parser) parse(line []byte, e *entry) error {
	*e = entry{}
	object := withoutPrefix(line)
	if object == nil {
		return errForeign
	}
	err := p.readObject(object, e)
	ours := e.level != "" && e.msg != "" && !e.time.IsZero()
	switch {
	case err != nil && bytes.HasPrefix(object, []byte(`{"level":`)):
		return errDamaged
	case err != nil, !ours:
		return errForeign
	case e.msg != msgRequest && e.msg != msgEdit:
		return nil
	case e.requestID == "" || e.outcome == "":
		return errForeign // another program's "request"
	case p.malformed:
		return errDamaged
	}
	return nil
}

func (p *parser) readObject(object []byte, e *entry) error {
	p.buffer, p.object, p.malformed = *bytes.NewBuffer(object), string(object), false
	p.decoder.Reset(&p.buffer, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	if _, err := p.decoder.ReadToken(); err != nil {
		return err
	}
	for p.decoder.PeekKind() == '"' {
		name, err := p.next()
		if err != nil {
			return err
		}
		if err := p.readField(name[1:len(name)-1], e); err != nil {
			return err
		}
	}
	if _, err := p.decoder.ReadToken(); err != nil {
		return err
	}
	if strings.TrimSpace(p.object[p.decoder.InputOffset():]) != "" {
		return io.ErrUnexpectedEOF
	}
	return nil
}

// next returns the next name or value, as JSON.
func (p *parser) next() (string, error) {
	value, err := p.decoder.ReadValue()
	if err != nil {
		return "", err
	}
	end := int(p.decoder.InputOffset())
	return p.object[end-len(value) : end], nil
}

func (p *parser) readField(name string, e *entry) error {
	if list := e.list(name); list != nil && p.decoder.PeekKind() == '[' {
		return p.readList(list)
	}
	value, err := p.next()
	if err != nil {
		return err
	}
	switch name {
	case "time":
		at, _ := time.Parse(time.RFC3339, unquote(value)) // zero marks the line as foreign
		e.time = at.UTC()
	case "geometry":
		e.geometry = value == "true"
	case "fields_cut":
		e.fieldsCut = value == "true"
	case "bytes":
		e.bytes = p.number(value, 1)
	case "attempts":
		e.attempts = p.number(value, 1)
	case "edit_sent":
		e.unsent = value == "false"
	case "cost_credits":
		e.cost.Credits = p.number(value, million)
	case "cost_usd":
		e.cost.USD = p.number(value, million)
	default:
		if text := e.text(name); text != nil {
			*text = unquote(value)
		}
	}
	return nil
}

func (p *parser) readList(list *[]string) error {
	if _, err := p.decoder.ReadToken(); err != nil {
		return err
	}
	for p.decoder.PeekKind() != ']' {
		value, err := p.next()
		if err != nil {
			return err
		}
		*list = append(*list, unquote(value))
	}
	_, err := p.decoder.ReadToken()
	return err
}

const million = 1e6

// number returns a value that is not negative, times scale.
func (p *parser) number(value string, scale float64) int64 {
	n, err := strconv.ParseFloat(value, 64)
	n = math.Round(n * scale)
	if err != nil || n < 0 || n >= math.MaxInt64 {
		p.malformed = true
		return 0
	}
	return int64(n)
}

// unquote returns the text of a JSON string, "" for null, and any other value as it is.
func unquote(value string) string {
	switch {
	case value == "null":
		return ""
	case value[0] != '"':
		return value
	case !strings.Contains(value, `\`):
		return value[1 : len(value)-1]
	}
	text, _ := jsontext.AppendUnquote(nil, []byte(value)) // it replaces what is not UTF-8
	return string(text)
}

// text returns where a field of text goes, or nil.
func (e *entry) text(name string) *string {
	switch name {
	case "level":
		return &e.level
	case "msg":
		return &e.msg
	case "request_id":
		return &e.requestID
	case "visitor":
		return &e.visitor
	case "address":
		return &e.address
	case "route":
		return &e.route
	case "operation":
		return &e.operation
	case "outcome":
		return &e.outcome
	case "origin":
		return &e.origin
	case "path":
		return &e.path
	case "target":
		return &e.target
	case "cache":
		return &e.cache
	case "server":
		return &e.server
	case "service":
		return &e.service
	case "layer":
		return &e.layer
	case "selector":
		return &e.selector
	case "job":
		return &e.job
	}
	return nil
}

// list returns where a field that is a list goes, or nil.
func (e *entry) list(name string) *[]string {
	switch name {
	case "added":
		return &e.added
	case "updated":
		return &e.updated
	case "deleted":
		return &e.deleted
	case "attached":
		return &e.attached
	case "failed":
		return &e.failed
	case "fields":
		return &e.fields
	}
	return nil
}
