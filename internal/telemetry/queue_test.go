package telemetry

import (
	"errors"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
)

// reader takes nothing until resume is closed. While full, it takes one byte and fails.
type reader struct {
	resume chan struct{}
	mu     sync.Mutex
	full   bool
	text   strings.Builder
	writes int
}

func (r *reader) Write(p []byte) (int, error) {
	<-r.resume
	r.mu.Lock()
	defer r.mu.Unlock()
	r.writes++
	if r.full {
		r.text.Write(p[:1])
		return 1, errors.New("no space left")
	}
	return r.text.Write(p)
}

func stalledLog() (*Log, *reader) {
	r := &reader{resume: make(chan struct{})}
	return NewLog(r, zap.InfoLevel, scrub.NewRegistry()), r
}

func TestAFullQueueDropsReadsAndKeepsEveryEdit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log, r := stalledLog()
		const reads = 5000
		pad := zap.String("pad", strings.Repeat("a", 1000))
		early, _ := log.Reserve()
		for range reads {
			log.Logger.Info("read", pad)
		}
		edits := 0
		for reserved, err := log.Reserve(); err == nil && edits < reads; reserved, err = log.Reserve() {
			reserved.Info("edit", pad)
			edits++
		}
		early.Info("edit")
		if backlog, _ := log.queue.state(); edits < 1000 || backlog > refuseAbove+2000 {
			t.Errorf("%d edits were accepted, and %d bytes wait", edits, backlog)
		}
		close(r.resume)
		log.Close()
		time.Sleep(time.Second)
		text, dropped := r.text.String(), int(log.queue.dropped.Load())
		if got := strings.Count(text, `"read"`); dropped == 0 || got+dropped != reads {
			t.Errorf("of %d reads, %d were written and %d dropped", reads, got, dropped)
		}
		if got := strings.Count(text, `"edit"`); got != edits+1 || r.writes > 200 {
			t.Errorf("%d of %d edits were written, in %d writes", got, edits+1, r.writes)
		}
	})
}

func TestEditsAreRefusedUntilTheReaderIsBack(t *testing.T) {
	for _, diskFull := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			log, r := stalledLog()
			resume := sync.OnceFunc(func() { close(r.resume) })
			if diskFull {
				r.full = true
				resume()
			}
			log.Logger.Info("first")
			time.Sleep(stalledAfter)
			if _, err := log.Reserve(); err == nil {
				t.Error("an edit was accepted")
			}
			r.mu.Lock()
			r.full = false
			r.mu.Unlock()
			resume()
			time.Sleep(2 * retryAfter)
			if _, err := log.Reserve(); err != nil || !strings.HasPrefix(r.text.String(), `{"level"`) || strings.Count(r.text.String(), "\n") != 1 {
				t.Errorf("got %v, and the log %q", err, &r.text)
			}
		})
	}
}
