package narrowing

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/policy"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// maxWait is how long a call waits for others before it is refused.
const maxWait = 10 * time.Second

// Turns keeps other edits from coming between the check of a row and its edit. Edits
// that may concern the same row go in the order of their arrival. The zero value is ready.
type Turns struct {
	mu     sync.Mutex
	queues map[string][]*turn // by service
}

type turn struct {
	// rows is nil for an edit that no policy checks, and which may change any row.
	rows policy.Rows
	over chan struct{}
}

func (t *turn) follows(earlier *turn) bool {
	return (t.rows == nil) != (earlier.rows == nil) || t.rows.Overlap(earlier.rows)
}

// take waits for an edit's turn. end must be called, even after an error, and may be called again.
func (t *Turns) take(ctx context.Context, service string, rows policy.Rows) (end func(), _ error) {
	own := &turn{rows: rows, over: make(chan struct{})}
	queue := t.join(service, own)
	end = sync.OnceFunc(func() { t.leave(service, own) })
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	for _, earlier := range queue {
		if !own.follows(earlier) {
			continue
		}
		select {
		case <-earlier.over:
		case <-ctx.Done():
			return end, refusal.New(refusal.Overloaded, "Another edit of these features is under way. Nothing was changed. Try again shortly.").In(refusal.EditUnderWay).After(time.Second)
		}
	}
	return end, nil
}

// join returns the turns that came before.
func (t *Turns) join(service string, own *turn) []*turn {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.queues == nil {
		t.queues = map[string][]*turn{}
	}
	earlier := slices.Clone(t.queues[service])
	t.queues[service] = append(t.queues[service], own)
	return earlier
}

func (t *Turns) leave(service string, own *turn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	close(own.over)
	t.queues[service] = slices.DeleteFunc(t.queues[service], func(other *turn) bool { return other == own })
	if len(t.queues[service]) == 0 {
		delete(t.queues, service)
	}
}

// hold waits for the call's turn at some rows, or at any if rows is nil.
func (w narrowing) hold(rows policy.Rows) (err error) {
	service := arcgis.HostKey(w.Target.Upstream.Hostname()) + " " + arcgis.ServiceName(w.Target.Path.Segments, w.Target.Prefix())
	w.Turn.end, err = w.Turns.take(w.ctx, service, rows)
	return err
}

// changesRows reports whether an operation can change or delete a feature that exists.
func changesRows(op arcgis.Operation) bool {
	return op.Class == arcgis.Edit && !slices.Contains([]string{"addFeatures", "uploads", "addAttachment", "updateAttachment", "deleteAttachments"}, op.Name)
}

// A Turn is what one call holds of the Turns. The zero value holds nothing.
type Turn struct{ end func() }

// End lets the next edit go on. Call it once ArcGIS has answered, or the call is refused.
func (t *Turn) End() {
	if t.end != nil {
		t.end()
	}
}
