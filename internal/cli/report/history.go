package report

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

var featureName = regexp.MustCompile(`^/?([^/]+)/(?:(.+)/)?0*(\d+)/(?:0*(\d+)|\{?([[:xdigit:]]{8}(?:-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12})\}?)/?$`)

// history is the report on one feature.
type history struct {
	// service is empty unless it was given.
	route, service, layer, id string
	events                    []event
	// elsewhere has the edits that name the same ID and layer on other routes.
	elsewhere []event
}

type event struct {
	time           time.Time
	route, service string
	cells          []cell
}

func newHistory(feature string) (*history, error) {
	m := featureName.FindStringSubmatch(strings.TrimSpace(feature))
	if m == nil {
		return nil, fmt.Errorf("--feature is %q; write ROUTE/LAYER/ID, such as parks/0/123 or gis/Parks/FeatureServer/0/123", feature)
	}
	return &history{route: m[1], service: m[2], layer: m[3], id: m[4] + m[5]}, nil
}

func (*history) request(*entry) {}

func (h *history) edit(e *entry) {
	service, layer := e.place()
	if layer != "" && layer != h.layer || h.service != "" && !strings.EqualFold(service, h.service) {
		return
	}
	change := h.namedChange(e)
	if !strings.EqualFold(e.route, h.route) {
		if change != "" {
			h.elsewhere = append(h.elsewhere, event{route: strings.Clone(e.route), service: strings.Clone(service)})
		}
		return
	}
	if change == "" && h.mayHaveTouched(e) {
		change = "may have touched"
	}
	if change == "" {
		return
	}
	outcome := e.outcome
	if e.msg == msgRequest {
		outcome = "unknown" // ArcGIS reports a failed row inside HTTP 200
	}
	cells := slices.Concat(
		[]cell{timeCell(e.time)}, textCells(e.visitor, e.address, change, outcome),
		[]cell{listCell(e.written())}, textCells(e.operation, e.selector, e.job, e.requestID))
	h.events = append(h.events, event{time: e.time, service: strings.Clone(service), cells: cells})
}

// namedChange says what an edit that names the feature did to it, or returns "".
func (h *history) namedChange(e *entry) string {
	var changes []string
	note := func(change string, ids []string) {
		if slices.ContainsFunc(ids, func(id string) bool { return strings.EqualFold(strings.Trim(id, "{}"), h.id) }) {
			changes = append(changes, change)
		}
	}
	doubt := ""
	if e.outcome == "unknown" {
		doubt = "may have "
	}
	note(doubt+"added", e.added)
	note(doubt+"updated", e.updated)
	note(doubt+"attached", e.attached)
	note(doubt+"deleted", e.deleted)
	note("failed", e.failed)
	return strings.Join(changes, ", ")
}

// mayHaveTouched reports whether an edit's line leaves it open that the feature
// was among its rows.
func (h *history) mayHaveTouched(e *entry) bool {
	if e.outcome == "rejected" {
		return false
	}
	existing := slices.Concat(e.updated, e.attached, e.deleted)
	namesNone := len(existing)+len(e.added)+len(e.failed) == 0
	// The log does not say which object ID a global ID stands for.
	byGlobalID := !isGlobalID(h.id) && slices.ContainsFunc(existing, isGlobalID)
	return namesNone || e.selector != "" || byGlobalID
}

func isGlobalID(id string) bool {
	_, err := strconv.ParseInt(id, 10, 64)
	return err != nil
}

func (h *history) name(route, service string) string {
	return path.Join(route, service, h.layer, h.id)
}

func (h *history) result() (result, error) {
	services := map[string]string{} // the feature's full name, by service in lower case
	for _, e := range h.events {
		if e.service != "" {
			services[strings.ToLower(e.service)] = h.name(h.route, e.service)
		}
	}
	names := slices.Sorted(maps.Values(services))
	if len(names) > 1 {
		return result{}, fmt.Errorf("the route %s has several services, so give --feature one of: %s", h.route, visible(strings.Join(names, ", ")))
	}
	name := cmp.Or(strings.Join(names, ""), h.name(h.route, h.service))

	res := result{title: "History of " + name}
	for _, heading := range []string{"time", "visitor", "address", "change", "outcome", "fields", "operation", "selector", "job", "request_id"} {
		res.columns = append(res.columns, column{Name: heading})
	}
	slices.SortStableFunc(h.events, func(a, b event) int { return a.time.Compare(b.time) })
	for _, e := range h.events {
		res.rows = append(res.rows, e.cells)
	}
	if len(res.rows) == 0 {
		res.notes = append(res.notes, "These logs have no edit of "+name+".")
	}
	// Two routes may lead to one service, or to namesakes on two servers.
	others := map[string]int64{}
	for _, e := range h.elsewhere {
		if len(services) == 0 || services[strings.ToLower(e.service)] != "" {
			others[h.name(e.route, e.service)]++
		}
	}
	for _, other := range slices.Sorted(maps.Keys(others)) {
		res.notes = append(res.notes, fmt.Sprintf("Another route has %s of what may be the same feature: see --feature %s.", counted(others[other], "edit"), other))
	}
	return res, nil
}
