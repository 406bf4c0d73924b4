package report

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

func zipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(text)) // a buffer does not fail
	_ = w.Close()
	return out.String()
}

const timestamp = "2027-01-02T10:00:00.500000000Z "

func TestALogReadsTheSameHoweverItWasSaved(t *testing.T) {
	one := requestLine("1", `,"visitor":"José"`)
	log := one + one
	utf16 := func(order unicode.Endianness) string {
		text, _ := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(log, "\n", "\r\n"))
		return text
	}
	prefixed := func(prefix string) string { return prefix + one + prefix + one }
	for name, saved := range map[string]string{
		"no last newline":   strings.TrimSpace(log),
		"blank lines":       "\n" + one + " \r\n" + one + "\x1a",
		"joined with marks": prefixed("\uFEFF"),
		"truncated in use":  "\x00\x00\x00" + log,
		"carriage returns":  strings.ReplaceAll(log, "\n", "\r"),
		"PowerShell":        utf16(unicode.LittleEndian),
		"big-endian":        utf16(unicode.BigEndian),
		"gzip, joined":      zipped(one) + zipped(one),
		"gzip of UTF-16":    zipped(utf16(unicode.LittleEndian)),
		"docker -t":         prefixed(timestamp),
		"compose":           prefixed("proxy-1  | "),
		"compose in colour": prefixed("\x1b[36mproxy-1  | \x1b[0m" + timestamp),
		"kubectl":           prefixed("[pod/proxy-7d9-x2/proxy] 2027-01-02T11:00:00.5+01:00 "),
	} {
		t.Run(name, func(t *testing.T) {
			out, notes := run(t, by("visitor"), saved)
			wantColumns(t, out, "visitor requests", "José|2")
			if notes != "" {
				t.Errorf("the notes are %q", notes)
			}
		})
	}
}

func TestOtherLinesAreSkippedAndCounted(t *testing.T) {
	good := requestLine("1", "")
	log := good + "Started arcgis-proxy.service.\n" + `{"ts":1,"msg":"request"}` + "\n" +
		`{"level":"info","time":"2027-01-02T10:00:00Z","msg":"request","url":"/"}` + "\n" +
		`nginx-1  | 203.0.113.1 "GET /" ` + good + "               message: " + good +
		requestLine("1", `,"bytes":-1`) + good[:40] + good + good + good[:len(good)-2]
	out, notes := run(t, by("route"), log)
	wantColumns(t, out, "requests", "2")
	if !strings.Contains(notes, "Skipped 5 lines that") || !strings.Contains(notes, "Skipped 3 cut or damaged lines, starting at line 7 of standard input.") {
		t.Errorf("the notes are %q", notes)
	}
}

func TestLongLines(t *testing.T) {
	long := editLine("1", `,"added":[`+strings.Repeat("1000,", 100_000)+`7]`)
	inParts := timestamp + long[:dockerPart] + timestamp + long[dockerPart:]
	tooLong := editLine("2", `,"added":[7],"job":"`+strings.Repeat("x", longestLine+2*bufferSize)+`"`)
	out, notes := run(t, Options{Feature: "parks/0/7"}, long+inParts+tooLong+editLine("3", `,"deleted":[7]`))
	wantColumns(t, out, "change", "added; added; deleted")
	if !strings.Contains(notes, "1 cut or damaged line, starting at line 3") {
		t.Errorf("the notes are %q", notes)
	}
}

func TestInputThatWouldGiveWrongSumsIsAnError(t *testing.T) {
	whole := zipped(requestLine("1", ""))
	for want, log := range map[string]string{
		"unexpected EOF":                    whole[:len(whole)-20],
		"line 1 is not UTF-8":               requestLine("1", ",\"visitor\":\"Jos\xe9\""),
		"none is from the proxy's JSON log": "09:30:00 INFO  starting\n",
	} {
		if out, _, err := try(Options{}, log); err == nil || !strings.Contains(err.Error(), want) || out != "" {
			t.Errorf("got %q and %v, want %s", out, err, want)
		}
	}
}

func TestPatternsAreExpanded(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"a.log", "b.log"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(strings.TrimSpace(requestLine("1", ""))), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	out, _ := run(t, Options{}, "", filepath.Join(dir, "*.log"))
	wantColumns(t, out, "requests", "2")
	if _, _, err := try(Options{}, "", filepath.Join(dir, "*.gz")); !os.IsNotExist(err) {
		t.Errorf("got %v", err)
	}
}

func FuzzLine(f *testing.F) {
	f.Add(requestLine("1", `,"visitor":"a\u00e9\"\\","cost_usd":1e-06`))
	f.Add("[pod/a/b] " + timestamp + editLine("1", `,"added":[1,"{A}",null],"fields":["a"],"selector":{"a":[]}`))
	f.Add(`{"level":"info","added":[`)
	f.Fuzz(func(t *testing.T, line string) {
		var e entry
		if new(parser).parse([]byte(line), &e) != nil {
			return
		}
		_ = e.layerName() // which must not panic
		var fields map[string]json.RawMessage
		if err := json.Unmarshal(bytes.TrimSpace(withoutPrefix([]byte(line))), &fields); err != nil {
			t.Fatalf("it accepted what is not JSON: %v", err)
		}
		// Names are compared as they are written, so an escape could spell one in two ways.
		var visitor string
		if json.Unmarshal(fields["visitor"], &visitor) == nil && utf8.ValidString(line) && !strings.Contains(line, `\u007`) &&
			!strings.Contains(line, `\u006`) && visitor != e.visitor {
			t.Errorf("the visitor is %q, want %q", e.visitor, visitor)
		}
	})
}

// The files are what each release's binary logged for the same seven requests.
func TestTheLogsOfEarlierReleases(t *testing.T) {
	const layer = "Works/Parks/FeatureServer/"
	for release, want := range map[string]string{
		"be73d91": layer + "0|4|1|1|0; |2|2|0|0; " + layer + "1|1|0|0|0",
		"69f627c": layer + "0|5|1|1|1; |1|1|0|0; " + layer + "1|1|0|0|0",
	} {
		out, notes := run(t, by("layer"), "", "testdata/"+release+".log")
		wantColumns(t, out, "layer requests refused edits cached", want)
		if notes != "" {
			t.Errorf("%s: the notes are %q", release, notes)
		}
	}
}
