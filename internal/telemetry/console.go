package telemetry

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unicode"

	"github.com/DeRuina/timberjack"
	"golang.org/x/term"
)

// Output writes the log's JSON lines as they are, or laid out for a person.
// Both forms come from the same masked line, so neither can hold more than the
// other. Calls to Write must not overlap.
type Output struct {
	w        io.Writer
	terminal bool
	format   atomic.Value // a string
	// file, if not nil, takes w's place.
	file    atomic.Pointer[timberjack.Logger]
	closing sync.WaitGroup
}

// NewOutput returns an Output that writes JSON until SetFormat says otherwise.
func NewOutput(w io.Writer) *Output {
	file, ok := w.(*os.File)
	return &Output{w: w, terminal: ok && term.IsTerminal(int(file.Fd()))}
}

// SetFormat takes a value of log.format.
func (o *Output) SetFormat(format string) {
	o.format.Store(format)
}

// Write takes whole lines.
func (o *Output) Write(lines []byte) (int, error) {
	w, terminal := o.w, o.terminal
	if file := o.file.Load(); file != nil {
		w, terminal = file, false
	}
	if format := o.format.Load(); format != "console" && (format != "auto" || !terminal) {
		return w.Write(lines)
	}
	written := 0
	for line := range bytes.Lines(lines) {
		if _, err := io.WriteString(w, o.layOut(parseLine(line))); err != nil {
			return written, err
		}
		written += len(line)
	}
	return written, nil
}

// layOut puts the time, the level and the short fields on one line. Each
// sentence follows on an indented line, which cannot pass for an entry.
func (o *Output) layOut(f fields) string {
	at, _ := time.Parse(time.RFC3339Nano, f.take("time"))
	level, head := strings.ToUpper(f.take("level")), []string{plain(f.take("msg"))}
	if head[0] == "request" {
		head = []string{word(f.take("status")), word(f.take("method")), word(f.take("path"))}
		seconds, _ := strconv.ParseFloat(f.take("seconds"), 64)
		head = append(head, fmt.Sprintf("%.0fms", seconds*1000))
		if reason := f.take("reason"); reason != "" {
			head = append(head, word(reason))
		}
		// What only a program would read.
		for _, key := range []string{"outcome", "bytes", "attempts", "upstream_seconds", "session_seconds", "login_seconds", "redis_seconds", "lookup_seconds"} {
			f.take(key)
		}
		f = append(f, field{key: "request_id", value: f.take("request_id")})
	}
	var sentences string
	for _, key := range []string{"message", "warning", "cause", "error", "stack"} {
		if text := f.take(key); text != "" {
			sentences += indent + key + ": " + plain(text) + "\n"
		}
	}
	for _, each := range f {
		if each.value != "" {
			head = append(head, word(each.key)+"="+word(each.value))
		} else if len(each.list) > 0 {
			head = append(head, word(each.key)+"="+words(each.list))
		}
	}
	return fmt.Sprintf("%s %-5s %s\n%s", at.Format(time.TimeOnly), plain(level), strings.Join(head, " "), sentences)
}

const (
	indent = "               "
	// maxShown is where the console cuts a text. Errors of net/http and of a
	// reload are not cut at MaxText.
	maxShown = 8 * MaxText
)

// plain escapes all that could move a terminal's cursor, and shortens runs of
// spaces, which could push a visitor's words to the start of a row.
func plain(text string) string {
	var out strings.Builder
	for _, r := range strings.Join(strings.Fields(text[:min(len(text), maxShown)]), " ") {
		if unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}

// word is plain, in quotes where the text could pass for several fields.
func word(text string) string {
	text = plain(text)
	if strings.ContainsAny(text, ` "=`) {
		return strconv.Quote(text)
	}
	return text
}

// words joins a list with commas. It cuts no element off, since an edit's are its record.
func words(list []any) string {
	all := make([]string, len(list))
	for i, element := range list {
		text := fmt.Sprint(element)
		all[i] = word(text)
		if strings.Contains(text, ",") {
			all[i] = strconv.Quote(plain(text))
		}
	}
	return strings.Join(all, ",")
}

// A field has a value or a list.
type field struct {
	key, value string
	list       []any
}

type fields []field

// parseLine keeps the fields in their order.
func parseLine(line []byte) (all fields) {
	d := json.NewDecoder(bytes.NewReader(line))
	d.UseNumber()
	_, _ = d.Token() // the opening brace
	for d.More() {
		var value any
		key, err := d.Token()
		if err != nil || d.Decode(&value) != nil {
			return append(all, field{key: "error", value: string(line)}) // masking has cut through an escape
		}
		if list, ok := value.([]any); ok {
			all = append(all, field{key: fmt.Sprint(key), list: list})
		} else {
			all = append(all, field{key: fmt.Sprint(key), value: fmt.Sprint(value)})
		}
	}
	return all
}

// take returns a field's value and leaves it empty.
func (f fields) take(key string) (value string) {
	if i := slices.IndexFunc(f, func(each field) bool { return each.key == key }); i >= 0 {
		value, f[i].value = f[i].value, ""
	}
	return value
}
