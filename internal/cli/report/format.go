package report

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

func formats() map[string]func(io.Writer, result) error {
	return map[string]func(io.Writer, result) error{"table": writeTable, "csv": writeCSV, "json": writeJSON, "html": writeHTML}
}

func (r result) headings() []cell {
	cells := make([]cell, len(r.columns))
	for i, c := range r.columns {
		cells[i] = textCell(c.Name)
	}
	return cells
}

// widestColumn keeps one long value from pushing every row aside. It is not cut.
const widestColumn = 60

func writeTable(w io.Writer, r result) error {
	rows := slices.Concat([][]cell{r.headings()}, r.rows)
	if r.total != nil {
		rows = append(rows, r.total)
	}
	widths := make([]int, len(r.columns))
	for _, row := range rows {
		for i, c := range row {
			if n := displayWidth(c.Shown); n <= widestColumn {
				widths[i] = max(widths[i], n)
			}
		}
	}
	out := bufio.NewWriter(w)
	padded := make([]string, len(r.columns))
	for _, row := range rows {
		for i, c := range row {
			padding := strings.Repeat(" ", max(0, widths[i]-displayWidth(c.Shown)))
			if r.columns[i].Numeric {
				padded[i] = padding + c.Shown
			} else {
				padded[i] = c.Shown + padding
			}
		}
		fmt.Fprintln(out, strings.TrimRight(strings.Join(padded, "  "), " "))
	}
	return out.Flush()
}

// formulaStart finds where a spreadsheet could see a formula. In much of the
// world it splits cells at semicolons, whatever the quotes say.
var formulaStart = regexp.MustCompile(`(^|;)([\pZ"]*[-=+@－＝＋＠])`)

func writeCSV(w io.Writer, r result) error {
	// Without the mark, Excel reads the file in the machine's old code page.
	if _, err := io.WriteString(w, "\uFEFF"); err != nil {
		return err
	}
	out := csv.NewWriter(w)
	record := make([]string, len(r.columns))
	for _, row := range slices.Concat([][]cell{r.headings()}, r.rows) {
		for i, c := range row {
			record[i] = formulaStart.ReplaceAllString(visible(c.plain()), "$1'$2")
		}
		if err := out.Write(record); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}

// plain returns the cell's exact value as text.
func (c cell) plain() string {
	switch data := c.data.(type) {
	case nil:
		return ""
	case []string:
		return strings.Join(data, ", ")
	}
	return fmt.Sprint(c.data)
}

// writeJSON writes an array with one object to a line, in the columns' order.
func writeJSON(w io.Writer, r result) error {
	out := bufio.NewWriter(w)
	fmt.Fprint(out, "[")
	members, separator := make([]string, len(r.columns)), ""
	for _, row := range r.rows {
		for i, c := range row {
			value, err := json.Marshal(c.data)
			if err != nil {
				return err
			}
			members[i] = fmt.Sprintf("%q:%s", r.columns[i].Name, value)
		}
		fmt.Fprintf(out, "%s\n{%s}", separator, strings.Join(members, ","))
		separator = ","
	}
	fmt.Fprint(out, "\n]\n")
	return out.Flush()
}
