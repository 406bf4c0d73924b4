package config

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
)

// String returns "line 7: routes.trees.guard: message", less the parts that
// p lacks.
func (p Problem) String() string {
	s := p.Message
	if p.Key != "" {
		s = p.Key + ": " + s
	}
	if p.Line > 0 {
		s = fmt.Sprintf("line %d: %s", p.Line, s)
	}
	return s
}

// Problems is every mistake in a configuration, sorted by line.
type Problems []Problem //nolint:errname // It is the plural of Problem, which warnings share.

// Error returns one line for each problem.
func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = p.String()
	}
	return strings.Join(lines, "\n")
}

// report collects problems by key, such as "guards.public.origins[0]".
//
// A message never quotes a value, because any value may be a secret typed in
// the wrong place. The line and the key say where to look.
type report struct {
	problems, warnings []Problem

	lines  map[string]int        // of each key that is written
	nodes  map[string]*yaml.Node // the value written for each key
	blank  map[string]bool       // keys whose value came to nothing, by ${NAME:-}
	empty  map[string]bool       // lists and maps with no entry
	doubts map[string]string     // what suspect noted
	broken map[string]bool       // keys that have a problem
	faulty map[string]bool       // those, and every key above a problem
	said   map[finding]bool
	hidden []string // names that publish must not print
}

// finding identifies a problem with a node that aliases may reach many times.
type finding struct {
	node *yaml.Node
	// below is the rest of the key, if what is at fault is missing from node.
	below, message string
}

func newReport() *report {
	return &report{
		lines:  map[string]int{},
		nodes:  map[string]*yaml.Node{},
		blank:  map[string]bool{},
		empty:  map[string]bool{},
		doubts: map[string]string{},
		broken: map[string]bool{},
		faulty: map[string]bool{},
		said:   map[finding]bool{},
	}
}

// fail records a mistake, unless the key or one above it already has one. So
// a check may run on a value that failed to decode, and adds no noise.
func (r *report) fail(key, message string) {
	if r.failed(key) {
		return
	}
	r.silence(key)
	if doubt, ok := r.doubts[key]; ok {
		message += ". It " + doubt
	}
	if r.firstAt(key, message) {
		r.problems = append(r.problems, Problem{Line: r.line(key), Key: key, Message: message})
	}
}

// failAt records a mistake at a node that has no key of its own.
func (r *report) failAt(node *yaml.Node, key, message string) {
	r.blame(key)
	if r.first(finding{node: node, message: message}) {
		r.problems = append(r.problems, Problem{Line: node.Line, Key: key, Message: message})
	}
}

// check records err, if there is one, and reports whether there was none.
func (r *report) check(key string, err error) bool {
	if err != nil {
		r.fail(key, err.Error())
	}
	return err == nil
}

func (r *report) warn(key, message string) {
	r.warnings = append(r.warnings, Problem{Line: r.line(key), Key: key, Message: message})
}

// suspect notes what looks wrong with a value. It explains a later mistake at
// key, and is otherwise a warning. The first note stands.
func (r *report) suspect(key, message string) {
	if _, noted := r.doubts[key]; noted {
		return
	}
	r.doubts[key] = message
	if r.firstAt(key, message) {
		r.warn(key, message)
	}
}

// inspect suspects text that holds an odd character.
func (r *report) inspect(key, text string) {
	if odd := oddCharacter(strings.TrimSpace(text)); odd != "" {
		r.suspect(key, "holds "+odd+"; retype it")
	}
}

// silence keeps later checks from reporting on key, or on anything below it.
func (r *report) silence(key string) {
	r.broken[key] = true
	r.blame(key)
}

func (r *report) blame(key string) {
	for ; key != ""; key = parent(key) {
		r.faulty[key] = true
	}
}

// firstAt reports whether message is new for what is written at key, or nearest above it.
func (r *report) firstAt(key, message string) bool {
	written := key
	for written != "" && r.nodes[written] == nil {
		written = parent(written)
	}
	return r.first(finding{r.nodes[written], key[len(written):], message})
}

func (r *report) first(f finding) bool {
	repeat := r.said[f]
	r.said[f] = true
	return !repeat
}

// given reports whether the file has a value for key.
func (r *report) given(key string) bool { return r.nodes[key] != nil && !r.blank[key] }

// failed reports whether key, or a key above it, has a mistake.
func (r *report) failed(key string) bool {
	for ; key != ""; key = parent(key) {
		if r.broken[key] {
			return true
		}
	}
	return r.broken[""]
}

// line returns the line of key, or of the nearest key above it that is written.
func (r *report) line(key string) int {
	for ; key != ""; key = parent(key) {
		if line, ok := r.lines[key]; ok {
			return line
		}
	}
	return 0
}

// publish sorts problems and takes the hidden names out of them.
func (r *report) publish(problems []Problem) []Problem {
	var pairs []string
	for _, name := range r.hidden {
		pairs = append(pairs, name, "(name not shown)")
	}
	hide := strings.NewReplacer(pairs...)
	for i, p := range problems {
		problems[i].Key, problems[i].Message = hide.Replace(p.Key), hide.Replace(p.Message)
	}
	slices.SortStableFunc(problems, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	return problems
}

// child returns the key of a named entry under key.
func child(key, name string) string {
	if key == "" {
		return segment(name)
	}
	return key + "." + segment(name)
}

func segment(name string) string {
	if setting.IsName(name) {
		return name
	}
	return strconv.Quote(name)
}

// item returns the key of a list's entry.
func item(key string, i int) string { return key + "[" + strconv.Itoa(i) + "]" }

func parent(key string) string { return key[:max(strings.LastIndexAny(key, ".["), 0)] }

// faultWithin reports whether anything under key has a mistake.
func (r *report) faultWithin(key string) bool { return r.faulty[key] }
