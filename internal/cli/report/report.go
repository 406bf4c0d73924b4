package report

import (
	"errors"
	"fmt"
	"io"
	"strings"
)

// Options are the command's flags, as they were typed.
type Options struct {
	By                        []string
	From, To, Format, Feature string
}

// A subject is what a report is about. It is given every entry, in its period or not.
type subject interface {
	// request takes a request's line.
	request(*entry)
	// edit takes an edit's line, or the request's line of an edit that has none.
	edit(*entry)
	result() (result, error)
}

// result is a finished report, before it has a format.
type result struct {
	title   string
	columns []column
	rows    [][]cell
	// total is a last row, for the formats that people read. It may be nil.
	total []cell
	// overview is what a page shows above its table. It may be nil.
	overview *overview
	// notes go to standard error, and to the foot of a page.
	notes []string
}

// Report is one run of the command.
type Report struct {
	subject subject
	write   func(io.Writer, result) error
}

// New checks the options. Each of its errors is a mistake on the command line.
func New(o Options) (*Report, error) {
	p, err := parsePeriod(o.From, o.To)
	if err != nil {
		return nil, err
	}
	format := strings.ToLower(o.Format)
	write, known := formats()[format]
	if !known {
		return nil, errors.New("--format must be table, csv, json or html")
	}
	r := &Report{write: write}
	switch {
	case o.Feature == "":
		r.subject, err = newUsage(p, o.By, format == "html")
	case len(o.By) > 0:
		err = errors.New("--feature lists edits one by one, so it cannot be used with --by")
	default:
		r.subject, err = newHistory(p, o.Feature)
	}
	return r, err
}

// Streams are the process's standard streams.
type Streams struct {
	In       io.Reader
	Out, Err io.Writer
	// Progress is a terminal, or nil.
	Progress io.Writer
}

// Run reads the files, of which "-" is standard input, and writes the report.
func (r *Report) Run(files []string, s Streams) error {
	edits := &editPairs{emit: r.subject.edit}
	logs := &reader{stdin: s.In, progress: progress{terminal: s.Progress}, emit: func(e *entry) {
		if e.msg == msgRequest {
			r.subject.request(e)
		}
		edits.add(e)
	}}
	if err := logs.readAll(files); err != nil {
		return err
	}
	edits.flush()
	res, err := r.subject.result()
	if err != nil {
		return err
	}
	res.notes = append(logs.counts.notes(), res.notes...)
	for _, note := range res.notes {
		fmt.Fprintln(s.Err, "arcgis-proxy report:", visible(note))
	}
	return r.write(s.Out, res)
}
