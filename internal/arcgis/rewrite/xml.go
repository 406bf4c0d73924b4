package rewrite

import (
	"bytes"
	"errors"
	"io"
	"strings"
)

// errOnlyData ends the rewriting of results, whose links are all in the root's tag.
var errOnlyData = errors.New("the rest is data")

var (
	tagBytes         = classOf(func(c byte) bool { return c != '>' && c != '<' })
	unquotedTagBytes = classOf(func(c byte) bool { return tagBytes[c] && c != '"' && c != '\'' })
)

// An xmlRewriter maps the attribute values and texts that are wholly a URL. It
// does not match tags, so it needs no stack.
//
// encoding/xml holds each text whole, and does not write back what it read: it
// respells namespaces, quotes, entities and empty tags.
type xmlRewriter struct {
	*window
	opts  *Options
	inTag bool
	// inCount is set inside a WFS constraint on the number of features.
	inCount bool
	// until, if set, ends a stretch that is being copied without a look.
	until string
}

func (x *xmlRewriter) step() error {
	switch {
	case !x.has(0):
		return io.EOF
	case x.until != "":
		x.content(x.until, nil)
	case x.inTag:
		return x.attribute()
	case x.buf[0] != '<':
		x.content("<", xmlSpelling{})
	case x.startsWith("<!--"):
		x.pass(len("<!--"))
		x.until = "-->"
	case x.startsWith("<![CDATA["):
		x.pass(len("<![CDATA["))
		x.content("]]>", cdataSpelling{})
	case x.startsWith("<?"):
		x.until = "?>"
	case x.startsWith("<!"):
		x.until = ">"
	case x.lowerLimit():
	default:
		x.pass(1)
		x.inTag = true
	}
	return nil
}

// attribute consumes a tag up to the end of its next attribute, or to its own.
func (x *xmlRewriter) attribute() error {
	n := x.span(0, unquotedTagBytes)
	if n == maxToken || !x.has(n) || x.buf[n] == '<' {
		return errMalformed
	}
	c := x.buf[n]
	name := bytes.TrimRight(x.buf[:n], spaces+"=")
	name = name[bytes.LastIndexAny(name, spaces)+1:]
	// A namespace is a name, even where it is spelled as the service's URL.
	namespace := bytes.HasPrefix(name, []byte("xmlns")) || string(name) == "targetNamespace"
	// The values that a schema gives a field must equal those of rows.
	tag, _, _ := bytes.Cut(x.buf[:n], []byte(" "))
	fieldValue := string(name) == "default" || string(name) == "value" && bytes.HasSuffix(tag, []byte("enumeration"))
	locations := bytes.HasSuffix(name, []byte(":schemaLocation"))
	x.pass(n + 1)
	switch {
	case c == '>':
		x.inTag = false
		if x.opts.Kind == Results {
			return errOnlyData
		}
	case namespace, fieldValue:
		x.until = string(c)
	case locations:
		x.schemaLocation(string(c))
	default:
		x.content(string(c), xmlSpelling{})
	}
	return nil
}

// schemaLocation consumes a list of pairs, each a namespace and the URL of its
// schema, and the quote that ends it.
func (x *xmlRewriter) schemaLocation(quote string) {
	x.until = quote
	n, found := x.find(quote)
	if !found {
		return
	}
	x.replace(n, respell(xmlSpelling{}, x.buf[:n], func(list string) string {
		words, changed := strings.Fields(list), false
		for i := 1; i < len(words); i += 2 {
			mapped := x.opts.mapURL(words[i])
			words[i], changed = mapped, changed || mapped != words[i]
		}
		if !changed {
			return list
		}
		return strings.Join(words, " ")
	}))
}

// content consumes input up to end, and end itself unless it opens a tag. With a
// spelling, and if the stretch is short enough, a URL that fills it is mapped.
func (x *xmlRewriter) content(end string, sp spelling) {
	n, found := x.find(end)
	if !found {
		x.pass(n)
		x.until = end
		return
	}
	x.until = ""
	if raw := bytes.Trim(x.buf[:n], spaces); sp != nil && len(raw) > 0 && (mayStartURL(raw[0]) || raw[0] == '&') {
		lead := x.span(0, whiteSpace)
		x.pass(lead)
		x.replace(len(raw), respell(sp, raw, x.opts.mapURL))
		n -= lead + len(raw)
	}
	if end != "<" {
		n += len(end)
	}
	x.pass(n)
}
