package main

import (
	"context"
	"fmt"
	"os"
	"regexp"
	"strings"
)

// A table is one of docs/internals/performance.md. README.md repeats a few of the rows.
type table struct {
	headings []string
	rows     []row
}

type row struct {
	name    string
	measure measurement
}

// A measurement returns a row's cells after the first. The servers that it starts
// are stopped for it.
type measurement func(context.Context) ([]string, error)

func tableLine(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |" }

func (t table) head() string {
	return tableLine(t.headings...) + "\n|" + strings.Repeat("---|", len(t.headings))
}

func (r row) line(cells []string) string { return tableLine(append([]string{r.name}, cells...)...) }

// find matches a page's row of the table. Its first group is the table above that row.
func (t table) find(r row) *regexp.Regexp {
	return regexp.MustCompile("(" + regexp.QuoteMeta(t.head()) + `\n(?:\|.*\n)*?)` + regexp.QuoteMeta(tableLine(r.name)) + ".*")
}

// publish puts new figures into the pages that hold the row.
func (t table) publish(r row, cells []string) error {
	for _, name := range []string{"README.md", "docs/internals/performance.md"} {
		page, err := os.ReadFile(name)
		if err != nil {
			return err
		}
		if err := os.WriteFile(name, t.find(r).ReplaceAll(page, []byte("${1}"+r.line(cells))), 0o644); err != nil {
			return err
		}
	}
	return nil
}

var thousands = regexp.MustCompile(`(\d)(\d{3})$`)

func whole(n float64) string  { return thousands.ReplaceAllString(fmt.Sprintf("%.0f", n), "$1,$2") }
func micros(n float64) string { return whole(n) + " µs" }
func times(n float64) string  { return fmt.Sprintf("%.2f", n) }
