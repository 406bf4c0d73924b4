package policy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
)

// What metadata says of all rows is asked again of the visitor's, or is left out.

// summary returns the answer to a query of the visible rows, or nil if there is none.
func (l *layer) summary(query params) object {
	v := l.view
	if v.listing || !l.queryable() {
		return nil
	}
	key, kept := fmt.Sprint(l.id, l.filter.key(), query), &v.policy.memory.summaries
	ask := func(read Reader) ([]byte, error) {
		if err := l.confine(query, l.filter); err != nil {
			return nil, err
		}
		return read(strconv.Itoa(l.id)+"/query", l.queryValues(query))
	}
	result := v.once(key, func(read Reader) readResult {
		if v.join == nil {
			answer, err := ask(read)
			return readResult{answer: answer, err: err}
		}
		last, fresh := kept.get(key)
		if fresh {
			return last
		}
		answer, err := ask(read)
		if err == nil || last.answer == nil { // the last answer serves through an outage
			last = readResult{answer: answer, err: err}
		}
		if !errors.Is(err, context.Canceled) {
			kept.put(key, last)
		}
		return last
	})
	answer, err := decode(result.answer)
	if err = cmp.Or(result.err, err); err != nil {
		v.leftOut(fmt.Sprintf("a summary of layer %d", l.id), err)
		return nil
	}
	return asObject(answer)
}

// queryable is false for a layer that only takes new rows, as a form's does.
func (s *schema) queryable() bool {
	return s.Capabilities == "" || strings.Contains(strings.ToLower(s.Capabilities), "query")
}

// extent returns that of the visible rows. Failing that, it is an empty layer's,
// since clients take the layer's spatial reference from it.
func (l *layer) extent(all object) object {
	extent := object{"xmin": "NaN", "ymin": "NaN", "xmax": "NaN", "ymax": "NaN"}
	query := params{"returnExtentOnly": "true"}
	if reference := asObject(all["spatialReference"]); reference != nil {
		written, _ := encode(reference) // it was decoded from JSON
		query["outSR"] = cmp.Or(asText(reference["wkid"]), string(written))
		extent["spatialReference"] = reference
	}
	found := asObject(l.summary(query)["extent"])
	for _, side := range [...]string{"xmin", "ymin", "xmax", "ymax"} {
		if n := number(found[side]); n != nil {
			extent[side] = n
		}
	}
	return extent
}

// fitTimeExtent gives a timeInfo the first and last times of the visible rows.
func (l *layer) fitTimeExtent(info object) {
	if l.filter.all() || info["timeExtent"] == nil {
		return
	}
	delete(info, "timeExtent")
	start, ok := l.field(asText(info["startTimeField"]))
	if !ok {
		return
	}
	end, _ := l.field(asText(info["endTimeField"]))
	const pattern = `[{"statisticType":"min","onStatisticField":%s,"outStatisticFieldName":"first_time"},` +
		`{"statisticType":"max","onStatisticField":%s,"outStatisticFieldName":"last_time"}]`
	statistics := fmt.Sprintf(pattern, quote(start.Name), quote(cmp.Or(end.Name, start.Name)))
	for _, row := range summaryRows(l.summary(params{"outStatistics": statistics})) {
		if first, last := number(row["first_time"]), number(row["last_time"]); first != nil && last != nil {
			info["timeExtent"] = []any{first, last}
		}
	}
}

// occurs reports whether a visible row is known to have these values in these fields.
func (l *layer) occurs(fields []field, values []string) bool {
	names := make([]string, len(fields))
	for i, f := range fields {
		names[i] = f.Name
	}
	list := strings.Join(names, ",")
	key := strconv.Itoa(l.id) + " " + list
	found, asked := l.view.distinct[key]
	if !asked {
		found = map[string]bool{}
		for _, row := range summaryRows(l.summary(params{"outFields": list, "returnDistinctValues": "true", "returnGeometry": "false"})) {
			held := make([]string, len(names))
			for i, name := range names {
				held[i] = asText(row[strings.ToLower(name)])
			}
			found[combination(fields, held)] = true
		}
		put(&l.view.distinct, key, found)
	}
	return found[combination(fields, values)]
}

// combination spells values so that a renderer's equal a row's.
func combination(fields []field, values []string) string {
	var spelled strings.Builder
	for i, value := range values {
		if n, err := strconv.ParseFloat(value, 64); err == nil && fields[i].Type == sql.Float {
			value = strconv.FormatFloat(n, 'g', -1, 64)
		}
		if value != nullClass {
			spelled.WriteString(value)
		}
		spelled.WriteByte(0)
	}
	return spelled.String()
}

// summaryRows returns each feature's attributes by names in lower case, since some
// databases change the case.
func summaryRows(answer object) (rows []object) {
	for _, feature := range asList(answer["features"]) {
		row := object{}
		for name, value := range asObject(asObject(feature)["attributes"]) {
			row[strings.ToLower(name)] = value
		}
		rows = append(rows, row)
	}
	return rows
}
