package policy

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// A query's answer repeats the domain and the default of each of its fields. It is
// read on its way only if one of those fields is ruled and has either.

type answerFilter = func(io.Reader) io.Reader

// fieldsFilter returns the filter that a narrowed call's answer needs, or nil.
func (c *call) fieldsFilter(op arcgis.Operation) answerFilter {
	l := c.layer
	switch strings.ToLower(op.Name) {
	case "query":
	case "queryrelatedrecords":
		l = l.across(c.params["relationshipId"])
	default:
		return nil
	}
	if l == nil {
		return nil
	}
	return l.filterFor(c.params["f"], c.params["outFields"]+c.params["groupByFieldsForStatistics"]+c.params["outStatistics"])
}

// RelatedFilter returns the Plan.Filter for a call that NarrowRelated has rewritten.
func (v *View) RelatedFilter(r Relationship, req *request.Request) (func(io.Reader) io.Reader, error) {
	l, err := v.layer(r.To)
	if err != nil {
		return nil, err
	}
	format, _ := req.Params.Lookup("f")
	columns, _ := req.Params.Lookup("outFields")
	return l.filterFor(format, columns), nil
}

// filterFor takes the parameters that choose an answer's fields, as they are sent.
func (l *layer) filterFor(format, columns string) answerFilter {
	telling := func(name string) bool {
		return l.preset[name] && l.shows(name) && (columns == "" || strings.Contains(columns, "*") || strings.Contains(columns, name))
	}
	ruled := slices.AppendSeq(slices.Collect(maps.Keys(l.choices)), maps.Keys(l.fixedFields))
	if strings.HasSuffix(format, "geojson") || !slices.ContainsFunc(ruled, telling) {
		return nil
	}
	return func(answer io.Reader) io.Reader {
		in, out := bufio.NewReader(answer), new(steppedReader)
		start, _ := in.Peek(len("\ufeff")) // the first step meets any error
		if string(start) == "\ufeff" {
			_, _ = in.Discard(len(start)) // it is in the buffer
		} else if format == "pbf" && !bytes.HasPrefix(start, []byte("{")) {
			out.step = (&pbfCopier{in: in, out: &out.ready}).step
			return out
		}
		out.step = l.jsonSteps(in, &out.ready)
		return out
	}
}

// A steppedReader gives what each call of step adds to ready.
type steppedReader struct {
	step  func() error
	ready bytes.Buffer
	err   error
}

func (s *steppedReader) Read(p []byte) (int, error) {
	for s.ready.Len() < len(p) && s.err == nil {
		s.err = s.step()
	}
	if s.ready.Len() == 0 {
		return 0, s.err
	}
	return s.ready.Read(p)
}

// jsonSteps copies an answer one feature at a time, and fits its fields to the visitor.
func (l *layer) jsonSteps(in io.Reader, out io.Writer) func() error {
	lenient := []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true), jsontext.PreserveRawStrings(true)}
	// An encoder that saw a bytes.Buffer would write into its spare room.
	d, e := jsontext.NewDecoder(in, lenient...), jsontext.NewEncoder(struct{ io.Writer }{out}, lenient...)
	member := ""
	return func() error {
		if kind := d.PeekKind(); d.StackDepth() < 2 || kind == ']' || kind == '}' {
			token, err := d.ReadToken()
			if err != nil {
				return err
			}
			if kind == '"' {
				member = token.String()
			}
			return e.WriteToken(token)
		}
		value, err := d.ReadValue()
		if err == nil && member == "fields" {
			value, err = rebuild(value, func(f any) (any, error) {
				valueLists{l}.cleanFieldValues(asText(asObject(f)["name"]), asObject(f))
				return f, nil
			})
		}
		if err != nil {
			return err
		}
		return e.WriteValue(value)
	}
}

// The numbers of the members of Esri's FeatureCollection.proto that lead to a field's
// domain and default, and one that it does not use.
const (
	pbfQueryResult, pbfFeatureResult, pbfField = 2, 1, 13
	pbfDomain, pbfDefault, pbfUnused           = 5, 6, 15
)

// The wire types of protocol buffers.
const pbfVarint, pbfFixed64, pbfSized, pbfFixed32 = 0, 1, 2, 5

// A pbfCopier copies an answer in protocol buffers, and blanks the domain and default
// of every field: clients take those from metadata. Each keeps its length, so that
// the messages around it keep theirs.
type pbfCopier struct {
	in  *bufio.Reader
	out *bytes.Buffer
	// at counts the bytes that have been read, and ends has where each open message ends.
	at   uint64
	ends []uint64
	// pending is what remains of a member's value, and blank says that it is not to show.
	pending uint64
	blank   bool
}

// ReadByte copies one byte.
func (p *pbfCopier) ReadByte() (byte, error) {
	b, err := p.in.ReadByte()
	if err != nil {
		return 0, err
	}
	p.at++
	return b, p.out.WriteByte(b)
}

func (p *pbfCopier) step() error {
	if p.pending > 0 {
		return p.copyValue()
	}
	for len(p.ends) > 0 && p.at >= p.ends[len(p.ends)-1] {
		p.ends = p.ends[:len(p.ends)-1]
	}
	start := p.out.Len()
	tag, err := binary.ReadUvarint(p)
	if errors.Is(err, io.EOF) && len(p.ends) > 0 {
		return io.ErrUnexpectedEOF
	} else if err != nil {
		return err
	}
	p.blank = false
	switch tag & 7 {
	case pbfVarint:
		_, err = binary.ReadUvarint(p)
	case pbfFixed64:
		p.pending = 8
	case pbfFixed32:
		p.pending = 4
	case pbfSized:
		p.pending, err = binary.ReadUvarint(p)
		path, member := [...]uint64{pbfQueryResult, pbfFeatureResult, pbfField}, tag>>3
		switch depth := len(p.ends); {
		case depth < len(path) && member == path[depth]:
			p.ends = append(p.ends, p.at+p.pending)
			p.pending = 0
		case depth == len(path) && (member == pbfDomain || member == pbfDefault):
			p.blank = true
			first := &p.out.Bytes()[start]
			*first = *first&0x80 | pbfUnused<<3 | pbfSized
		}
	default:
		return errors.New("the answer is not in protocol buffers")
	}
	return err
}

func (p *pbfCopier) copyValue() error {
	const longestStep = 32 << 10
	n, start := min(p.pending, longestStep), p.out.Len()
	_, err := io.CopyN(p.out, p.in, int64(n))
	if p.blank {
		clear(p.out.Bytes()[start:])
	}
	p.at += n
	p.pending -= n
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
