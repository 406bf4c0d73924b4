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
	period period
	// service is empty unless it was given.
	route, service, layer, id string
	// events has the edits of that layer and ID through every route, since only the
	// last line may show that two routes lead to one service.
	events []event
	// reached has the services that the route has edited, at any time.
	reached map[upstream]bool
}

// An upstream is a service on a server, in lower case. Either may be unknown.
type upstream struct{ server, service string }

type event struct {
	time                   time.Time
	route, server, service string
	// named is set if the edit names the feature.
	named bool
	cells []cell
}

func newUpstream(server, service string) upstream {
	return upstream{strings.ToLower(server), strings.ToLower(service)}
}

func newHistory(p period, feature string) (*history, error) {
	m := featureName.FindStringSubmatch(strings.TrimSpace(feature))
	if m == nil {
		return nil, fmt.Errorf("--feature is %q; write ROUTE/LAYER/ID, such as parks/0/123 or gis/Parks/FeatureServer/0/123", feature)
	}
	return &history{period: p, route: m[1], service: m[2], layer: m[3], id: m[4] + m[5], reached: map[upstream]bool{}}, nil
}

func (*history) request(*entry) {}

func (h *history) edit(e *entry) {
	service, layer := e.place()
	if h.service != "" && !strings.EqualFold(service, h.service) {
		return
	}
	if strings.EqualFold(e.route, h.route) && e.server != "" && service != "" {
		h.reached[newUpstream(e.server, service)] = true
	}
	if layer != "" && layer != h.layer || !h.period.has(e) {
		return
	}
	change := h.namedChange(e)
	named := change != ""
	if !named && h.mayHaveTouched(e) {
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
		[]cell{timeCell(e.time)}, textCells(e.visitor, e.address, e.route, change, outcome),
		[]cell{listCell(e.written())}, textCells(e.operation, e.selector, e.job, e.requestID))
	h.events = append(h.events, event{
		time: e.time, route: strings.Clone(e.route), server: strings.Clone(e.server), service: strings.Clone(service), named: named, cells: cells,
	})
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

// divide returns the edits of the route and of the services that it leads to, and the rest.
func (h *history) divide() (ours, others []event) {
	for _, e := range h.events {
		if strings.EqualFold(e.route, h.route) || h.reached[newUpstream(e.server, e.service)] {
			ours = append(ours, e)
		} else {
			others = append(others, e)
		}
	}
	return ours, others
}

func (h *history) result() (result, error) {
	events, others := h.divide()
	services := map[string]string{} // the feature's full name, by service in lower case
	servers := map[string]bool{}
	for _, e := range events {
		if e.service != "" {
			services[strings.ToLower(e.service)] = h.name(h.route, e.service)
		}
		if e.server != "" {
			servers[strings.ToLower(e.server)] = true
		}
	}
	names := slices.Sorted(maps.Values(services))
	if len(names) > 1 {
		return result{}, fmt.Errorf("the route %s has several services, so give --feature one of: %s", h.route, visible(strings.Join(names, ", ")))
	}
	name := cmp.Or(strings.Join(names, ""), h.name(h.route, h.service))

	res := result{title: "History of " + name}
	for heading := range strings.FieldsSeq("time visitor address route change outcome fields operation selector job request_id") {
		res.columns = append(res.columns, column{Name: heading})
	}
	if len(servers) > 1 {
		res.columns = append(res.columns, column{Name: "server"})
		res.notes = append(res.notes, "The route has led to several servers, where this ID may be another feature's. See the column server.")
	}
	slices.SortStableFunc(events, func(a, b event) int { return a.time.Compare(b.time) })
	for _, e := range events {
		if len(servers) > 1 {
			e.cells = append(e.cells, textCells(e.server)...)
		}
		res.rows = append(res.rows, e.cells)
	}
	if len(res.rows) == 0 {
		res.notes = append(res.notes, "These logs have no edit of "+name+".")
	}
	res.notes = append(res.notes, h.namesakes(others, services)...)
	return res, nil
}

// namesakes returns a note for each other route that has edited the same ID in one of
// the services, or in any if there are none. One server may have several names.
func (h *history) namesakes(others []event, services map[string]string) (notes []string) {
	counts := map[string]int64{}
	for _, e := range others {
		if e.named && (len(services) == 0 || services[strings.ToLower(e.service)] != "") {
			counts[h.name(e.route, e.service)]++
		}
	}
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		notes = append(notes, fmt.Sprintf("Another route has %s of what may be the same feature: see --feature %s.", counted(counts[name], "edit"), name))
	}
	return notes
}
