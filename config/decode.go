package config

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
)

// Aliases can make a small file expand without end, and merges can loop.
const (
	maxNodes      = 200_000
	maxMergeDepth = 16
	// A route's one line can stand for a whole policy, so each byte adds to maxNodes.
	nodesPerByte = 2
)

// anchorPrefix starts a top-level key whose value is read only where an alias names it.
const anchorPrefix = "x-"

// decoder fills a struct from YAML nodes by its yaml tags. Unlike the YAML
// library's, it takes scalars as the text that was written, knows each key's
// line, and quotes no value. A new setting needs only a tagged field.
type decoder struct {
	*report
	env   Env
	dir   string
	spent int // nodes visited, beyond those that the file's length accounts for
}

// entry is one key of a mapping, with its value.
type entry struct{ name, value *yaml.Node }

func (d *decoder) decode(key string, n *yaml.Node, out reflect.Value) {
	n = dealias(n)
	d.nodes[key] = n
	if n.Kind == yaml.ScalarNode && n.Anchor != "" {
		d.lines[key] = n.Line // where the value can be corrected
	}
	switch {
	case !d.spend(1):
	case n.Style&yaml.TaggedStyle != 0 && n.Tag != "!!str":
		d.fail(key, "starts with a YAML tag; put quotes around a value that starts with !")
	case isNull(n) && n.Anchor != "":
		d.fail(key, "has no value; put quotes around a value that starts with &")
	case isNull(n):
		// Reading this as "absent" would drop a guard whose lines were
		// commented out or wrongly indented.
		d.fail(key, "has no value; give it one, or remove the key")
	default:
		d.value(key, n, out)
	}
}

func (d *decoder) value(key string, n *yaml.Node, out reflect.Value) {
	switch {
	case out.Kind() == reflect.Pointer:
		fresh := reflect.New(out.Type().Elem())
		d.value(key, n, fresh.Elem())
		if d.given(key) {
			out.Set(fresh)
		}
	case out.Type() == reflect.TypeFor[PolicyLayers]():
		d.policyLayers(key, n, out.Addr().Interface().(*PolicyLayers))
	case out.Type() == reflect.TypeFor[RowRule]():
		d.rowRule(key, n, out.Addr().Interface().(*RowRule))
	case out.Type() == reflect.TypeFor[EditPolicy]() && n.Kind == yaml.ScalarNode:
		d.editSwitch(key, n, out.Addr().Interface().(*EditPolicy))
	case out.Type() == reflect.TypeFor[map[string]RowRule]() && d.saysNone(key) && layerRows.MatchString(key): // policyLayers notes it
	case isScalar(out.Type()):
		d.scalar(key, n, out)
	case out.Kind() == reflect.Slice:
		d.list(key, n, out)
		d.empty[key] = out.Len() == 0
	case n.Kind != yaml.MappingNode:
		d.fail(key, "must hold keys, not one value or a list; write `key: value` lines, with a space after each colon")
	case out.Kind() == reflect.Map:
		d.named(key, n, out)
		d.empty[key] = out.Len() == 0
	default:
		d.fields(key, n, out)
	}
}

func (d *decoder) scalar(key string, n *yaml.Node, out reflect.Value) {
	if n.Kind != yaml.ScalarNode {
		d.fail(key, "must be a single value; put quotes around one that starts with [ or {")
		return
	}
	text, err := substitute(n.Value, d.dir, d.env)
	switch {
	case !d.check(key, err):
	case strings.TrimSpace(text) != "":
		d.set(key, out, text)
	case strings.HasSuffix(n.Value, ":-}") && !strings.HasSuffix(key, "]"):
		d.blank[key] = true
	case n.Value == "" && strings.HasSuffix(key, ".subject_prefix"): // it states that there is none
	default:
		d.fail(key, "is empty; give it a value, or remove it")
	}
}

func (d *decoder) set(key string, out reflect.Value, text string) {
	if out.Type() != reflect.TypeFor[Secret]() { // of which no character may be named
		d.inspect(key, text)
	}
	d.check(key, setScalar(out, text))
}

func (d *decoder) list(key string, n *yaml.Node, out reflect.Value) {
	if n.Kind == yaml.ScalarNode && out.Type() == reflect.TypeFor[Values]() { // one value, even if a variable holds commas
		out.Set(reflect.ValueOf(Values{""}))
		d.scalar(key, n, out.Index(0))
		return
	}
	if n.Kind == yaml.ScalarNode && strings.HasPrefix(n.Value, "${") && isScalar(out.Type().Elem()) {
		d.commaList(key, n, out)
		return
	}
	if n.Kind != yaml.SequenceNode {
		d.fail(key, "must be a list; write [first, second], or start each entry's line with a dash and a space")
		return
	}
	if !d.spend(len(n.Content)) {
		return
	}
	out.Set(reflect.MakeSlice(out.Type(), len(n.Content), len(n.Content)))
	for i, value := range n.Content {
		d.lines[item(key, i)] = value.Line
		d.decode(item(key, i), value, out.Index(i))
	}
}

// commaList fills a list from one variable or file, split at commas and lines.
func (d *decoder) commaList(key string, n *yaml.Node, out reflect.Value) {
	text, err := substitute(n.Value, d.dir, d.env)
	if !d.check(key, err) {
		return
	}
	d.blank[key] = text == "" && strings.HasSuffix(n.Value, ":-}")
	for entry := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || r == '\n' }) {
		entry = strings.TrimSpace(entry)
		if entry != "" {
			at := item(key, out.Len())
			out.Set(reflect.Append(out, reflect.Zero(out.Type().Elem())))
			d.nodes[at] = n
			d.set(at, out.Index(out.Len()-1), entry)
		}
	}
}

// named fills a map. An entry that fails is still added, so that references
// to it are not reported too.
func (d *decoder) named(key string, n *yaml.Node, out reflect.Value) {
	out.Set(reflect.MakeMap(out.Type()))
	for _, e := range d.entries(key, n, 0) {
		name := e.name.Value
		if name != "" && !printable(name) {
			d.hidden = append(d.hidden, segment(name))
		}
		value := reflect.New(out.Type().Elem()).Elem()
		d.lines[child(key, name)] = e.name.Line
		d.inspect(child(key, name), name)
		d.decode(child(key, name), e.value, value)
		out.SetMapIndex(reflect.ValueOf(name).Convert(out.Type().Key()), value)
	}
}

func (d *decoder) fields(key string, n *yaml.Node, out reflect.Value) {
	var names []string
	fields := map[string]reflect.Value{}
	for field, value := range out.Fields() {
		if name := field.Tag.Get("yaml"); name != "" && name != "-" {
			names = append(names, name)
			fields[name] = value
		}
	}
	var unknown []entry
	for _, e := range d.entries(key, n, 0) {
		if key == "" && strings.HasPrefix(e.name.Value, anchorPrefix) {
			continue
		}
		field, ok := fields[e.name.Value]
		if !ok {
			unknown = append(unknown, e)
			continue
		}
		d.lines[child(key, e.name.Value)] = e.name.Line
		d.decode(child(key, e.name.Value), e.value, field)
	}
	for _, e := range unknown {
		d.unknown(key, e, names)
	}
}

var keyPattern = regexp.MustCompile(`^[A-Za-z][A-Za-z_-]{0,31}$`)

func (d *decoder) unknown(key string, e entry, known []string) {
	// Inside { }, a // comment parses as the start of the key that follows it.
	if p, found := pastedText([]string{e.name.Value}); found {
		d.failAt(e.name, key, p.Message)
		d.silence(key)
		return
	}
	name, _, glued := strings.Cut(e.name.Value, ":")
	meant := nearest(name, known)
	// Part of a key, such as "secret" for client_secret.
	if i := slices.IndexFunc(known, func(k string) bool { return strings.HasSuffix(k, "_"+name) }); meant == "" && i >= 0 {
		meant = known[i]
	}
	fix := choose(name, known)
	if meant != "" {
		fix = fmt.Sprintf("did you mean %q?", meant)
		if !d.given(child(key, meant)) {
			d.silence(child(key, meant)) // so that it is not also reported missing
		}
	}
	// Text with no value is not printed: inside { }, that is what the rest of
	// an unquoted secret becomes after a comma.
	switch {
	case glued && meant != "":
		d.failAt(e.name, child(key, meant), "needs a space after its colon")
	case meant == "" && isNull(e.value):
		d.failAt(e.name, key, "holds text that is not a known key; put quotes around a value that holds a comma, or "+fix)
	case strings.ContainsRune(name, '\u00a0'):
		d.failAt(e.name, key, "holds a no-break space; retype the line with plain spaces")
	case keyPattern.MatchString(e.name.Value) && printable(name):
		d.failAt(e.name, child(key, name), "is not a known key; "+fix)
	default:
		d.failAt(e.name, key, "holds an unknown key; "+fix)
	}
}

// entries lists a mapping's keys with merges (<<) applied: its own keys win,
// then the earlier of the merged mappings.
func (d *decoder) entries(key string, n *yaml.Node, depth int) []entry {
	if !d.spend(1 + len(n.Content)) {
		return nil
	}
	var entries []entry
	var merge *yaml.Node // the << itself
	var merged []*yaml.Node
	seen := map[string]int{}
	for pair := range slices.Chunk(n.Content, 2) {
		name, value := dealias(pair[0]), dealias(pair[1])
		line, repeated := seen[name.Value]
		switch {
		case name.Kind != yaml.ScalarNode:
			d.failAt(name, key, "has [ ] or { } where a key belongs; write `key: value`")
			continue
		case repeated:
			d.failAt(name, key, fmt.Sprintf("repeats %s of line %d; keep one of the two", describeKey(name.Value), line))
			continue
		case name.ShortTag() != "!!merge":
			entries = append(entries, entry{name, value})
		case value.Kind == yaml.SequenceNode:
			merge, merged = name, value.Content
		default:
			merge, merged = name, []*yaml.Node{value}
		}
		seen[name.Value] = name.Line
	}
	for _, source := range merged {
		source = dealias(source)
		if source.Kind != yaml.MappingNode || depth == maxMergeDepth {
			d.failAt(merge, key, "has a << that does not refer to a block of keys, or refers to itself; write `<<: *anchor`")
			d.silence(key)
			return entries
		}
		for _, e := range d.entries(key, source, depth+1) {
			if _, overridden := seen[e.name.Value]; !overridden {
				seen[e.name.Value] = e.name.Line
				entries = append(entries, e)
			}
		}
	}
	return entries
}

func describeKey(name string) string {
	if printable(name) {
		return fmt.Sprintf("the key %q", name)
	}
	return "the key"
}

// spend reports whether n more nodes may be visited.
func (d *decoder) spend(n int) bool {
	d.spent += n
	if d.spent > maxNodes {
		d.fail("", fmt.Sprintf("the configuration expands to more than %d values; use fewer aliases", maxNodes))
	}
	return d.spent <= maxNodes
}

func dealias(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}
