package report

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
)

// DefaultBy answers "who used what?".
const DefaultBy = "visitor,route"

// A dimension is something to group by.
type dimension struct {
	name string
	of   func(*entry) string
}

func dimensionNamed(name string) (dimension, bool) {
	of, known := map[string]func(*entry) string{
		"visitor":   func(e *entry) string { return e.visitor },
		"address":   func(e *entry) string { return e.address },
		"route":     func(e *entry) string { return e.route },
		"layer":     (*entry).layerName,
		"operation": func(e *entry) string { return e.operation },
		"origin":    func(e *entry) string { return e.origin },
		"day":       func(e *entry) string { return e.time.Format(time.DateOnly) },
	}[name]
	return dimension{name, of}, known
}

// sums are the figures of one row. Credits and dollars are in millionths.
type sums struct {
	requests, refused, edits, cached, bytes, credits, usd int64
	lastUsed                                              time.Time
}

func (s *sums) add(more sums) {
	s.requests += more.requests
	s.refused += more.refused
	s.edits += more.edits
	s.cached += more.cached
	s.bytes = plus(s.bytes, more.bytes)
	s.credits = plus(s.credits, more.credits)
	s.usd = plus(s.usd, more.usd)
	if more.lastUsed.After(s.lastUsed) {
		s.lastUsed = more.lastUsed
	}
}

// plus stops at the largest number.
func plus(a, b int64) int64 { return a + min(b, math.MaxInt64-a) }

func (s *sums) cells() []cell {
	return []cell{
		countCell(s.requests), countCell(s.refused), countCell(s.edits), countCell(s.cached),
		bytesCell(s.bytes), amountCell(s.credits), amountCell(s.usd), timeCell(s.lastUsed),
	}
}

type group struct {
	values []string
	sums
}

// A tally has a group for each combination of values that it has seen.
type tally struct {
	by     []dimension
	groups map[string]*group

	key    []byte
	values []string
}

// newTally takes names that may be in lists, as in "visitor, route".
func newTally(names ...string) (*tally, error) {
	t := &tally{groups: map[string]*group{}}
	for _, name := range strings.Fields(strings.ReplaceAll(strings.ToLower(strings.Join(names, " ")), ",", " ")) {
		d, known := dimensionNamed(name)
		if !known {
			return nil, fmt.Errorf("--by has %q; it takes visitor, address, route, layer, operation, origin and day", name)
		}
		if t.index(name) < 0 {
			t.by = append(t.by, d)
		}
	}
	return t, nil
}

func (t *tally) index(name string) int {
	return slices.IndexFunc(t.by, func(d dimension) bool { return d.name == name })
}

func (t *tally) add(e *entry, s sums) {
	t.key, t.values = t.key[:0], t.values[:0]
	for _, d := range t.by {
		value := d.of(e)
		t.values = append(t.values, value)
		if d.name == "layer" {
			value = strings.ToLower(value) // as ArcGIS reads a service's name
		}
		t.key = binary.AppendUvarint(t.key, uint64(len(value)))
		t.key = append(t.key, value...)
	}
	g := t.groups[string(t.key)]
	if g == nil {
		g = &group{}
		for _, value := range t.values {
			g.values = append(g.values, strings.Clone(value))
		}
		t.groups[string(t.key)] = g
	}
	g.add(s)
}

// sorted returns the groups by day, if they have one, and then the busiest first.
func (t *tally) sorted() []*group {
	day := t.index("day")
	return slices.SortedFunc(maps.Values(t.groups), func(a, b *group) int {
		if day >= 0 && a.values[day] != b.values[day] {
			return cmp.Compare(a.values[day], b.values[day])
		}
		return cmp.Or(cmp.Compare(b.requests, a.requests), cmp.Compare(b.edits, a.edits), slices.Compare(a.values, b.values))
	})
}

// usage is the report that sums.
type usage struct {
	period period
	table  *tally
	// charts are by day, visitor and layer. Only a page has them.
	charts []*tally
}

func newUsage(p period, by []string, withCharts bool) (*usage, error) {
	table, err := newTally(by...)
	if err != nil {
		return nil, err
	}
	if len(table.by) == 0 {
		return newUsage(p, []string{DefaultBy}, withCharts)
	}
	u := &usage{period: p, table: table}
	if withCharts {
		for _, name := range []string{"day", "visitor", "layer"} {
			chart, _ := newTally(name) // the names are known
			u.charts = append(u.charts, chart)
		}
	}
	return u, nil
}

func (u *usage) request(e *entry) {
	s := sums{requests: 1, bytes: e.bytes, credits: e.cost.Credits, usd: e.cost.USD}
	if e.refused() {
		s.refused = 1
	} else {
		s.lastUsed = e.time // a key that is only ever refused is not in use
	}
	if e.cached() {
		s.cached = 1
	}
	u.add(e, s)
}

func (u *usage) edit(e *entry) { u.add(e, sums{edits: 1, lastUsed: e.time}) }

func (u *usage) add(e *entry, s sums) {
	if !u.period.has(e) {
		return
	}
	u.table.add(e, s)
	for _, chart := range u.charts {
		chart.add(e, s)
	}
}

func (u *usage) result() (result, error) {
	res := result{title: "Usage"}
	for _, d := range u.table.by {
		res.columns = append(res.columns, column{Name: d.name})
	}
	for _, name := range []string{"requests", "refused", "edits", "cached", "bytes", "credits", "usd"} {
		res.columns = append(res.columns, column{Name: name, Numeric: true})
	}
	res.columns = append(res.columns, column{Name: "last_used"})

	var total sums
	for _, g := range u.table.sorted() {
		res.rows = append(res.rows, append(textCells(g.values...), g.cells()...))
		total.add(g.sums)
	}
	label := make([]cell, len(u.table.by))
	label[0] = textCell("total")
	res.total = slices.Concat(label, total.cells())
	if u.charts != nil && len(res.rows) > 0 {
		res.overview = newOverview(total, u.charts[0].sorted(), u.charts[1].sorted(), u.charts[2].sorted())
	}
	return res, nil
}
