package telemetry

import (
	"io"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// dropAbove is the backlog past which ordinary lines are dropped. The room from
	// there to refuseAbove is for reserved lines, so a flood of reads refuses no edit.
	dropAbove, refuseAbove = 4 << 20, 8 << 20
	// batchSize is what a pipe holds on Linux.
	batchSize = 64 << 10
	// gatherFor is the pause after a write, in which a busy proxy fills a batch.
	gatherFor = 2 * time.Millisecond
	// stalledAfter is how long one write may take before the reader counts as gone.
	stalledAfter = 5 * time.Second
	retryAfter   = time.Second
)

// queue takes lines without waiting, and writes them in order from one goroutine.
type queue struct {
	w       io.Writer
	dropped atomic.Uint64

	mu      sync.Mutex
	batches [][]byte // of whole lines
	spare   []byte   // a written batch, to be filled again
	backlog int      // bytes not yet written
	owed    int      // those of them up to the end of the last reserved line
	running bool
	// writeBegan is zero between writes.
	writeBegan time.Time
	failing    bool // the last write failed
	closed     bool
}

// lineWriter adds each line to a queue.
type lineWriter struct {
	queue    *queue
	reserved bool
}

func (w lineWriter) Write(line []byte) (int, error) {
	w.queue.add(line, w.reserved)
	return len(line), nil // zap would report an error on standard error, and wait for it
}

func (q *queue) add(line []byte, reserved bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed || !reserved && q.backlog+len(line) > dropAbove {
		q.dropped.Add(1)
		return
	}
	if n := len(q.batches); n == 0 || len(q.batches[n-1])+len(line) > batchSize {
		q.batches = append(q.batches, q.spare)
		q.spare = nil
	}
	last := &q.batches[len(q.batches)-1]
	*last = append(*last, line...)
	q.backlog += len(line)
	if reserved {
		q.owed = q.backlog
	}
	if !q.running {
		q.running = true
		go q.run()
	}
}

// run ends when it finds nothing to write.
func (q *queue) run() {
	for batch := q.next(); batch != nil; batch = q.next() {
		rest := batch
		for !q.write(&rest) {
			time.Sleep(retryAfter) // a full disk may be cleared
		}
		if more := q.recycle(batch); !more {
			time.Sleep(gatherFor)
		}
	}
}

func (q *queue) next() (batch []byte) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.batches) == 0 || q.closed {
		q.running = false
		return nil
	}
	batch = q.batches[0]
	q.batches[0] = nil
	q.batches = q.batches[1:]
	q.writeBegan = time.Now()
	return batch
}

// write leaves in rest what it could not write, and reports whether it is done with it.
func (q *queue) write(rest *[]byte) (done bool) {
	n, err := q.w.Write(*rest)
	*rest = (*rest)[n:]
	q.mu.Lock()
	defer q.mu.Unlock()
	q.backlog -= n
	q.owed = max(0, q.owed-n)
	q.failing = err != nil
	return err == nil || q.closed
}

// recycle keeps a written batch's memory, and reports whether a full one is waiting.
func (q *queue) recycle(batch []byte) (more bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.writeBegan = time.Time{}
	if cap(batch) <= 2*batchSize { // an edit's line can have megabytes
		q.spare = batch[:0]
	}
	return len(q.batches) > 1
}

// state returns the backlog, and whether the reader is taking any of it.
func (q *queue) state() (backlog int, moving bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	stalled := !q.writeBegan.IsZero() && time.Since(q.writeBegan) >= stalledAfter
	return q.backlog, !stalled && !q.failing && !q.closed
}

func (q *queue) owes() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.owed > 0
}

// close waits for the backlog to be written while the reader is taking it, and
// after stalledAfter only for reserved lines.
func (q *queue) close() {
	for start := time.Now(); time.Since(start) < stalledAfter || q.owes(); time.Sleep(gatherFor) {
		if backlog, moving := q.state(); backlog == 0 || !moving {
			break
		}
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
}
