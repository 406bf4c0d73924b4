package simulator

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// rowsBehindURL is how many rows an input given by URL has. The URL is never fetched.
const rowsBehindURL = 25

// row is one input of a network analysis.
type row struct {
	at         point
	attributes object
}

// attribute returns a value as text, whatever the case of its name.
func (r row) attribute(name string) string {
	for _, spelling := range slices.Sorted(maps.Keys(r.attributes)) {
		if value := r.attributes[spelling]; strings.EqualFold(spelling, name) && value != nil {
			return fmt.Sprint(value)
		}
	}
	return ""
}

// parseRows reads "x,y;x,y", a feature or record set, a list of features, or {"url": …}.
func parseRows(text string) ([]row, bool) {
	var rows []row
	if !strings.HasPrefix(text, "{") && !strings.HasPrefix(text, "[") {
		for part := range strings.SplitSeq(strings.TrimSuffix(text, ";"), ";") {
			at, ok := parsePoint(strings.TrimSpace(part))
			if !ok {
				return nil, false
			}
			rows = append(rows, row{at: at})
		}
		return rows, true
	}
	if strings.HasPrefix(text, "[") {
		text = `{"features":` + text + "}"
	}
	var set struct {
		URL      string
		Features []struct {
			Geometry   json.RawMessage
			Attributes object
		}
	}
	if json.Unmarshal([]byte(text), &set) != nil {
		return nil, false
	}
	if set.URL != "" {
		return make([]row, rowsBehindURL), true
	}
	for _, f := range set.Features {
		at, ok := parsePoint(string(f.Geometry))
		if !ok && f.Geometry != nil {
			return nil, false
		}
		rows = append(rows, row{at, f.Attributes})
	}
	return rows, len(rows) > 0
}

// rows reads a required input, and answers the call if it is wrong.
func (c *call) rows(name string) ([]row, bool) {
	rows, ok := parseRows(c.arg(name))
	if !ok {
		c.invalid(name)
	}
	return rows, ok
}

// items splits a list written as a JSON array of scalars, or with commas,
// semicolons or spaces.
func items(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune("[]\",; \t\r\n", r) })
}

// positive reads a count, or returns otherwise.
func positive(text string, otherwise int) int {
	if n, err := strconv.ParseFloat(text, 64); err == nil && n >= 1 {
		return int(min(n, 1e6))
	}
	return otherwise
}
