package telemetry

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/audit"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
)

// slowReader takes a second over each write.
type slowReader struct{ reader }

func (r *slowReader) Write(p []byte) (int, error) {
	time.Sleep(time.Second)
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.text.Write(p)
}

func TestAnEditOutlastsTheLevelTheFormatAndASlowReaderAtShutdown(t *testing.T) {
	const edits, rows = 20, 10_000
	change := audit.Change{Outcome: audit.Applied, Fields: []string{"a,b\nforged"}}
	for range rows {
		change.Deleted.Objects = append(change.Deleted.Objects, 7654321)
	}
	for _, format := range []string{"json", "console"} {
		synctest.Test(t, func(t *testing.T) {
			r := &slowReader{}
			log := NewLog(r, zap.ErrorLevel, scrub.NewRegistry())
			log.Configure(config.Log{Format: format})
			o, record := &Observer{Metrics: NewMetrics(), Logger: log.Logger, OwnLog: log, Access: true}, &Record{}
			if err := o.Reserve(record); err != nil {
				t.Fatal(err)
			}
			for range edits {
				o.ObserveEdit(record, Edit{Changes: []audit.Change{change}})
			}
			o.Observe(record) // which the level leaves out
			log.Close()
			time.Sleep(gatherFor)
			r.mu.Lock()
			defer r.mu.Unlock()
			text := r.text.String()
			if ids, lines := strings.Count(text, "7654321"), strings.Count(text, "\n"); ids != edits*rows || lines != edits || !strings.Contains(text, `"a,b`) {
				t.Errorf("%s: got %d IDs on %d lines", format, ids, lines)
			}
		})
	}
}
