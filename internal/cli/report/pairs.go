package report

import "strings"

// pairWindow is how many edits may come between the lines of one call. The proxy
// writes them together, so only the calls that end at the same moment can.
const pairWindow = 10_000

// editPairs finds each edit once. A call may have edit lines, a request's line or
// both, in either order, and the request's line stands in only for missing edit lines.
type editPairs struct {
	emit func(*entry)
	// waiting has, by request ID, a request's line, or nil once there is an edit line.
	waiting map[string]*entry
	// order has the keys of waiting, oldest first.
	order []string
}

func (p *editPairs) add(e *entry) {
	var standIn *entry
	switch {
	case e.msg == msgEdit:
		p.emit(e)
	case e.sentEdit():
		standIn = new(*e)
	default:
		return
	}
	if p.waiting == nil {
		p.waiting = map[string]*entry{}
	}
	id := strings.Clone(e.requestID)
	if _, seen := p.waiting[id]; !seen {
		p.waiting[id] = standIn
		p.order = append(p.order, id)
	} else if standIn == nil {
		p.waiting[id] = nil
	}
	if len(p.order) > pairWindow {
		p.releaseOldest()
	}
}

func (p *editPairs) releaseOldest() {
	id := p.order[0]
	if standIn := p.waiting[id]; standIn != nil {
		p.emit(standIn)
	}
	delete(p.waiting, id)
	p.order = p.order[1:]
}

// flush is called after the last line.
func (p *editPairs) flush() {
	for len(p.order) > 0 {
		p.releaseOldest()
	}
}
