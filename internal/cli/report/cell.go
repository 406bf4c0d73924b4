package report

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/width"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
)

type column struct {
	Name    string
	Numeric bool
}

// A cell is one value in the forms that the formats need.
type cell struct {
	// data is a string, a json.Number, a list of strings or nil.
	data any
	// Shown is for people. It holds only visible characters.
	Shown string
}

func textCell(text string) cell {
	text = strings.Clone(text) // or it would keep its whole line
	return cell{text, cmp.Or(visible(text), "-")}
}

func textCells(texts ...string) []cell {
	cells := make([]cell, len(texts))
	for i, text := range texts {
		cells[i] = textCell(text)
	}
	return cells
}

func listCell(texts []string) cell {
	list := make([]string, len(texts))
	for i, text := range texts {
		list[i] = strings.Clone(text)
	}
	return cell{list, textCell(strings.Join(list, ", ")).Shown}
}

func timeCell(t time.Time) cell {
	if t.IsZero() {
		return cell{nil, "-"}
	}
	return textCell(t.Format(time.RFC3339))
}

func countCell(n int64) cell { return cell{json.Number(strconv.FormatInt(n, 10)), grouped(n)} }
func bytesCell(n int64) cell { return cell{countCell(n).data, size(n)} }

func amountCell(millionths int64) cell {
	return cell{json.Number(price.Format(millionths)), amount(millionths)}
}

// amount has two decimals, unless they would show a cost as nothing.
func amount(millionths int64) string {
	const hundredth = 10_000
	if millionths > 0 && millionths < hundredth {
		return price.Format(millionths)
	}
	hundredths := plus(millionths, hundredth/2) / hundredth
	return fmt.Sprintf("%s.%02d", grouped(hundredths/100), hundredths%100)
}

func size(bytes int64) string {
	if bytes < 1000 {
		return fmt.Sprintf("%d B", bytes)
	}
	n, units := float64(bytes)/1000, "KMGTPE"
	for n >= 999.95 {
		n, units = n/1000, units[1:]
	}
	return fmt.Sprintf("%.1f %cB", n, units[0])
}

// grouped writes a number that is not negative, with commas.
func grouped(n int64) string {
	if n < 1000 {
		return strconv.FormatInt(n, 10)
	}
	return fmt.Sprintf("%s,%03d", grouped(n/1000), n%1000)
}

func counted(n int64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return grouped(n) + " " + noun + "s"
}

// visible escapes what could move a terminal's cursor, break a row, or turn the
// text around it back to front.
func visible(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}

// displayWidth returns the columns that visible text takes on a terminal.
func displayWidth(text string) (columns int) {
	for _, r := range text {
		switch kind := width.LookupRune(r).Kind(); {
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			columns += 2
		case !unicode.Is(unicode.Mn, r):
			columns++
		}
	}
	return columns
}
