package telemetry

import (
	"io"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
)

// Log is the server's own log. Nobody who logs waits for its reader.
type Log struct {
	// Logger drops its lines while the reader is too far behind.
	Logger *zap.Logger

	reserved *zap.Logger
	output   *Output
	queue    *queue
}

// NewLog returns a log that writes batches of whole lines to w. Close it before
// the process ends.
func NewLog(w io.Writer, level zapcore.LevelEnabler, secrets *scrub.Registry) *Log {
	output := NewOutput(w)
	q := &queue{w: output}
	return &Log{
		Logger:   NewLogger(lineWriter{queue: q}, level, secrets),
		reserved: NewLogger(lineWriter{queue: q, reserved: true}, zap.DebugLevel, secrets),
		output:   output,
		queue:    q,
	}
}

// Configure sets the format, and the file, which [CheckFile] must have passed.
func (l *Log) Configure(settings config.Log) {
	l.output.SetFormat(settings.Format)
	l.output.SetFile(settings.File, settings.Keep)
}

// Reserve promises room for the lines about one edit: the logger that it returns
// drops none, whatever their level. It refuses if the reader has stopped, or is too far behind.
//
// Only a call with a place in flight may reserve. That bounds the lines that are
// promised and not yet queued.
func (l *Log) Reserve() (*zap.Logger, error) {
	if backlog, moving := l.queue.state(); backlog >= refuseAbove || !moving {
		return nil, refusal.New(refusal.Overloaded, "The proxy cannot write its log, so it did not send the edit. Try again shortly.").In(refusal.LogBlocked).After(time.Second)
	}
	return l.reserved, nil
}

// Close writes the lines that are waiting, unless the reader keeps it for seconds.
// For an edit's lines it waits as long as the reader takes any.
func (l *Log) Close() {
	l.queue.close()
	l.output.closeFile()
}
