package report

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"
	"unicode/utf8"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/arcgis-proxy/arcgis-proxy/internal/textfile"
)

const (
	bufferSize = 64 << 10
	// longestLine has room for an edit of some millions of rows.
	longestLine = 64 << 20
)

// A reader turns files into entries.
type reader struct {
	stdin io.Reader
	// emit takes the lines of requests and edits. It must copy an entry to keep it.
	emit     func(*entry)
	progress progress
	counts   lineCounts

	parser parser
	entry  entry
}

// lineCounts leaves out blank lines.
type lineCounts struct {
	ours, foreign, damaged int64
	// firstDamaged names a file and a line.
	firstDamaged string
}

const inputHint = `The proxy logs to standard error, so write "docker logs NAME 2>&1", and log.format must not be console.`

func (c lineCounts) notes() (notes []string) {
	if c.ours == 0 {
		notes = append(notes, "The log is empty. "+inputHint)
	}
	if c.foreign > 0 {
		notes = append(notes, fmt.Sprintf("Skipped %s that the proxy did not write as JSON.", counted(c.foreign, "line")))
	}
	if c.damaged > 0 {
		notes = append(notes, fmt.Sprintf("Skipped %s, starting at %s.", counted(c.damaged, "cut or damaged line"), c.firstDamaged))
	}
	return notes
}

func (r *reader) readAll(operands []string) error {
	defer r.progress.clear()
	for _, operand := range operands {
		for _, name := range expand(operand) {
			if err := r.readFile(name); err != nil {
				return err
			}
		}
	}
	if c := r.counts; c.ours == 0 && c.foreign > 0 {
		return fmt.Errorf("read %s, and none is from the proxy's JSON log. %s", counted(c.foreign+c.damaged, "line"), inputHint)
	}
	return nil
}

// expand does for a pattern what Windows's shells leave to the program.
func expand(operand string) []string {
	if _, err := os.Stat(operand); err == nil {
		return []string{operand}
	}
	if names, _ := filepath.Glob(operand); len(names) > 0 {
		return names
	}
	return []string{operand}
}

func (r *reader) readFile(name string) error {
	if name == "-" {
		return r.read("standard input", r.stdin)
	}
	f, err := os.Open(name) //nolint:gosec // The operator names the file.
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	return r.read(name, f)
}

func (r *reader) read(name string, file io.Reader) error {
	text, err := decode(file)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	lines := lineReader{in: bufio.NewReaderSize(text, bufferSize)}
	for number := 1; ; number++ {
		line, err := lines.next()
		last := errors.Is(err, io.EOF)
		if err != nil && !last {
			return fmt.Errorf("%s: line %d: %w", name, number, err)
		}
		// Old Macs end a line with a carriage return alone. JSON escapes its own.
		for part := range bytes.SplitSeq(line, []byte("\r")) {
			if err := r.take(part, name, number); err != nil {
				return err
			}
		}
		if last {
			return nil
		}
		r.progress.show(name, number)
	}
}

func (r *reader) take(line []byte, name string, number int) error {
	if len(line) > 0 && line[0] != '{' {
		// What joining or truncating files leaves between two lines.
		line = bytes.TrimLeft(line, " \t\n\x00\x1a\uFEFF")
	}
	if len(line) == 0 {
		return nil
	}
	switch err := r.parser.parse(line, &r.entry); {
	case errors.Is(err, errForeign):
		r.counts.foreign++
	case errors.Is(err, errDamaged):
		if r.counts.damaged == 0 {
			r.counts.firstDamaged = fmt.Sprintf("line %d of %s", number, name)
		}
		r.counts.damaged++
	case r.entry.msg != msgRequest && r.entry.msg != msgEdit:
		r.counts.ours++
	case !utf8.Valid(line):
		return fmt.Errorf("%s: %w", name, &textfile.EncodingError{Line: number})
	default:
		r.counts.ours++
		r.emit(&r.entry)
	}
	return nil
}

// decode returns a file's text as UTF-8, whether or not it is gzipped.
func decode(file io.Reader) (io.Reader, error) {
	buffered := bufio.NewReaderSize(file, bufferSize)
	var data io.Reader = buffered
	start, err := buffered.Peek(2)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if string(start) == "\x1f\x8b" {
		if data, err = gzip.NewReader(buffered); err != nil {
			return nil, err
		}
	}
	return transform.NewReader(data, unicode.BOMOverride(transform.Nop)), nil
}

// lineReader goes on after a line that is too long, which bufio.Scanner cannot.
type lineReader struct {
	in   *bufio.Reader
	long []byte
}

// next returns a line, cut at about longestLine. The last one comes with io.EOF.
func (l *lineReader) next() ([]byte, error) {
	part, err := l.in.ReadSlice('\n')
	if !errors.Is(err, bufio.ErrBufferFull) {
		return part, err
	}
	l.long = append(l.long[:0], part...)
	for errors.Is(err, bufio.ErrBufferFull) {
		part, err = l.in.ReadSlice('\n')
		if len(l.long) < longestLine {
			l.long = append(l.long, part...)
		}
	}
	return l.long, err
}

// progress keeps one line of a terminal up to date.
type progress struct {
	terminal io.Writer // or nil
	shownAt  time.Time
	width    int
}

func (p *progress) show(name string, lines int) {
	const everyLines, atMostEvery = 10_000, 100 * time.Millisecond
	if p.terminal == nil || lines%everyLines != 0 || time.Since(p.shownAt) < atMostEvery {
		return
	}
	text := fmt.Sprintf("Reading %.40s: %s", visible(filepath.Base(name)), counted(int64(lines), "line"))
	p.shownAt, p.width = time.Now(), max(p.width, displayWidth(text))
	fmt.Fprintf(p.terminal, "\r%-*s", p.width, text)
}

// clear uses spaces, because an old Windows console has no escape sequences.
func (p *progress) clear() {
	if p.width > 0 {
		fmt.Fprintf(p.terminal, "\r%*s\r", p.width, "")
	}
}
