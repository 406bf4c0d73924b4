package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
)

// overview is the figures and charts of a page. Lengths are percentages, so that
// a chart fits any screen while its text keeps its size.
type overview struct {
	First, Last string
	Figures     []figure
	Charts      []dayChart
	Rankings    []ranking
}

type figure struct{ Name, Value string }

type dayChart struct {
	Title string
	// Legend is empty for a chart of one series.
	Legend      []string
	Top, Middle string
	Bars        []bar
	Days        []dayLabel
}

type bar struct {
	Series, Tip         string
	X, Y, Width, Height percent
}

type dayLabel struct {
	Text string
	X    percent
}

type ranking struct {
	Title string
	Rows  []rank
}

type rank struct {
	Name, Value, Detail string
	Width               percent
}

type percent float64

func (p percent) String() string { return fmt.Sprintf("%.3f%%", float64(p)) }

func share(part, whole int64) percent { return percent(100 * float64(part) / float64(max(whole, 1))) }

// A series is one colour of a chart. Its name is also its class in the style sheet.
type series struct {
	name string
	of   func(sums) int64
}

// newOverview takes sorted groups, and at least one day.
func newOverview(total sums, days, visitors, layers []*group) *overview {
	unnamed := func(g *group) bool { return g.values[0] == "" }
	named := int64(len(visitors))
	if slices.ContainsFunc(visitors, unnamed) {
		named--
	}
	o := &overview{
		First: days[0].values[0], Last: days[len(days)-1].values[0],
		Figures: []figure{
			{"Requests", grouped(total.requests)}, {"Named visitors", grouped(named)},
			{"Refused", grouped(total.refused)}, {"Cached", grouped(total.cached)},
			{"Edits", grouped(total.edits)}, {"Sent", size(total.bytes)},
			{"Credits, estimated", amount(total.credits)}, {"Or US dollars", "$" + amount(total.usd)},
		},
		Rankings: []ranking{
			newRanking("Top visitors", "(anonymous)", visitors),
			newRanking("Top layers", "", slices.DeleteFunc(layers, unnamed)),
		},
	}
	o.Charts = []dayChart{
		newDayChart("Requests by day", days, grouped,
			series{"forwarded", func(s sums) int64 { return max(0, s.requests-s.cached-s.refused) }},
			series{"cached", func(s sums) int64 { return s.cached }},
			series{"refused", func(s sums) int64 { return s.refused }}),
		newDayChart("Edits by day", days, grouped, series{"edits", func(s sums) int64 { return s.edits }}),
		newDayChart("Spend by day, in credits", days, price.Format, series{"credits", func(s sums) int64 { return s.credits }}),
		newDayChart("Spend by day, in US dollars", days, dollars, series{"dollars", func(s sums) int64 { return s.usd }}),
	}
	return o
}

// dollars is exact, and shows cents with both their digits.
func dollars(millionths int64) string {
	const cent, dollar = 10_000, 1_000_000
	if millionths%cent == 0 && millionths%dollar != 0 {
		return "$" + amount(millionths)
	}
	return "$" + price.Format(millionths)
}

func newDayChart(title string, days []*group, format func(int64) string, stack ...series) dayChart {
	var tallest int64
	for _, g := range days {
		var height int64
		for _, s := range stack {
			height = plus(height, s.of(g.sums))
		}
		tallest = max(tallest, height)
	}
	top := axisTop(tallest)
	chart := dayChart{Title: title, Top: format(top), Middle: format(top / 2)}
	if len(stack) > 1 {
		for _, s := range stack {
			chart.Legend = append(chart.Legend, s.name)
		}
	}

	// A day with no line keeps its place, and a few days are not drawn as slabs.
	const fewestSlots, mostLabels = 7, 5
	first := dayNumber(days[0])
	span := dayNumber(days[len(days)-1]) - first + 1
	slot := share(1, max(span, fewestSlots))
	left := (100 - slot*percent(span)) / 2
	for _, g := range days {
		x, y := left+slot*percent(dayNumber(g)-first), percent(100)
		for _, s := range stack {
			if n := s.of(g.sums); n > 0 {
				y -= share(n, top)
				tip := fmt.Sprintf("%s: %s %s", g.values[0], strings.TrimPrefix(format(n), "$"), s.name)
				chart.Bars = append(chart.Bars, bar{s.name, tip, x + slot*0.1, y, slot * 0.8, share(n, top)})
			}
		}
	}
	step := (max(span, fewestSlots) + mostLabels - 1) / mostLabels
	for i := (span - 1) % step / 2; i < span; i += step {
		text := time.Unix((first+i)*secondsInDay, 0).UTC().Format("Jan 2")
		chart.Days = append(chart.Days, dayLabel{text, left + slot*(percent(i)+0.5)})
	}
	return chart
}

const secondsInDay = int64(oneDay / time.Second)

func dayNumber(g *group) int64 {
	day, _ := time.Parse(time.DateOnly, g.values[0]) // the dimension wrote it
	return day.Unix() / secondsInDay
}

// axisTop returns a round, even number that is at least n.
func axisTop(n int64) int64 {
	for power := int64(1); power <= 1e17; power *= 10 {
		for _, digit := range []int64{2, 3, 4, 5, 6, 8, 10, 12, 16} {
			if top := digit * power; top >= n && top%2 == 0 {
				return top
			}
		}
	}
	return n
}

func newRanking(title, unnamed string, groups []*group) ranking {
	const places = 10
	r := ranking{Title: title}
	for _, g := range groups[:min(len(groups), places)] {
		var details []string
		if g.edits > 0 {
			details = append(details, counted(g.edits, "edit"))
		}
		if g.usd > 0 {
			details = append(details, "$"+amount(g.usd))
		} else if g.credits > 0 {
			details = append(details, amount(g.credits)+" credits")
		}
		name := cmp.Or(visible(g.values[0]), unnamed)
		r.Rows = append(r.Rows, rank{name, grouped(g.requests), strings.Join(details, " · "), share(g.requests, groups[0].requests)})
	}
	return r
}
