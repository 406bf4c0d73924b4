package telemetry

import (
	"cmp"
	"io"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/buffer"
	"go.uber.org/zap/zapcore"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
)

// NewLogger returns a JSON logger. JSON keeps a visitor's text from forging a
// line, and there is no sampling because the access log is the audit trail.
// No code should log a token; if some does, secrets masks it on the way out.
func NewLogger(w io.Writer, level zapcore.LevelEnabler, secrets *scrub.Registry) *zap.Logger {
	encoder := zapcore.NewJSONEncoder(zapcore.EncoderConfig{
		TimeKey:        "time",
		LevelKey:       "level",
		MessageKey:     "msg",
		EncodeTime:     zapcore.RFC3339NanoTimeEncoder,
		EncodeLevel:    zapcore.LowercaseLevelEncoder,
		EncodeDuration: zapcore.SecondsDurationEncoder,
	})
	out := zapcore.Lock(zapcore.AddSync(maskingWriter{w, secrets}))
	return zap.New(zapcore.NewCore(redactingEncoder{encoder, secrets}, out, level))
}

// redactingEncoder masks even a part of a token in a line's error.
type redactingEncoder struct {
	zapcore.Encoder
	secrets *scrub.Registry
}

func (e redactingEncoder) Clone() zapcore.Encoder {
	return redactingEncoder{e.Encoder.Clone(), e.secrets}
}

func (e redactingEncoder) EncodeEntry(entry zapcore.Entry, fields []zapcore.Field) (*buffer.Buffer, error) {
	for i, field := range fields {
		if err, ok := field.Interface.(error); ok && field.Type == zapcore.ErrorType {
			fields = slices.Clone(fields) // the caller may use its own again
			fields[i] = zap.String(field.Key, e.secrets.Set().Redact(err.Error()))
		}
	}
	return e.Encoder.EncodeEntry(entry, fields)
}

type maskingWriter struct {
	w       io.Writer
	secrets *scrub.Registry
}

// Write masks in place: zap hands over a whole line, and is done with it.
func (m maskingWriter) Write(line []byte) (int, error) {
	m.secrets.Set().Mask(line)
	return m.w.Write(line)
}

// A Tracer exports finished requests as traces.
type Tracer interface {
	// Trace must not block. It returns the trace's ID, or "" if the request was not sampled.
	Trace(r *Record, outcome string, elapsed time.Duration) string
}

// Observer receives the record of every request.
type Observer struct {
	Metrics *Metrics
	Logger  *zap.Logger
	// OwnLog is the log behind Logger, or nil if that is another program's.
	OwnLog *Log
	// Tracer may be nil.
	Tracer Tracer
	// Access logs every request. Without it, only failures are logged, and what
	// a guard in report mode would refuse.
	Access bool
}

// Reserve makes sure that r's line will not be dropped, or refuses. See [Log.Reserve].
func (o *Observer) Reserve(r *Record) (err error) {
	if o.OwnLog != nil {
		r.reserved, err = o.OwnLog.Reserve()
	}
	return err
}

// Observe counts, traces and logs a finished request.
func (o *Observer) Observe(r *Record) {
	elapsed, outcome := time.Since(r.Start), r.outcome()
	o.Metrics.observe(r, outcome, elapsed)
	if o.Tracer != nil {
		r.TraceID = cmp.Or(o.Tracer.Trace(r, outcome, elapsed), r.TraceID)
	}
	level := zap.InfoLevel
	// Only the log can say that an edit was cut off, and may have been made.
	if outcome == failed || outcome == abandoned && r.Attempts > 0 && r.Operation.MayEdit() {
		level = zap.WarnLevel
	} else if !o.Access && len(r.WouldRefuse) == 0 {
		return
	}
	if o.Logger.Core().Enabled(level) { // a reserved logger has no level
		cmp.Or(r.reserved, o.Logger).Log(level, "request", zap.Inline(accessLine{r, outcome, elapsed}))
	}
}

// MaxText is where an access line's fields are cut: a visitor chooses some.
const MaxText = 512

func addText(e zapcore.ObjectEncoder, key, value string) {
	if value != "" {
		e.AddString(key, value[:min(len(value), MaxText)])
	}
}

type accessLine struct {
	*Record
	result  string
	elapsed time.Duration
}

func (l accessLine) MarshalLogObject(e zapcore.ObjectEncoder) error {
	text := func(key, value string) { addText(e, key, value) }
	count := func(key string, value int) {
		if value != 0 {
			e.AddInt(key, value)
		}
	}
	waited := func(key string, kind timing.Kind) {
		if l.Waits[kind] > 0 {
			e.AddDuration(key, l.Waits[kind])
		}
	}
	text("request_id", l.ID)
	text("trace_id", l.TraceID)
	if l.Address.IsValid() {
		text("address", l.Address.String())
	}
	text("visitor", l.Visitor)
	text("origin", l.Origin)
	text("method", l.Method)
	text("path", l.Path)
	text("target", l.Target)
	text("route", l.Route)
	text("guard", l.Guard)
	text("operation", l.Operation.Name)
	text("outcome", l.result)
	e.AddInt("status", l.Status)
	if l.Refusal != nil {
		text("reason", string(l.Refusal.Reason))
		text("case", string(l.Refusal.Case))
		text("message", l.Refusal.Message)
		if l.Refusal.Cause != nil {
			text("cause", l.Refusal.Cause.Error())
		}
	}
	if len(l.WouldRefuse) > 0 {
		reasons := make([]string, len(l.WouldRefuse))
		for i, kind := range l.WouldRefuse {
			reasons[i] = string(kind.Reason)
		}
		text("would_refuse", strings.Join(reasons, ","))
	}
	text("print_server", l.PrintServer)
	text("pinned", l.Pinned)
	text("cache", l.Cache)
	if l.Cost.Credits > 0 {
		e.AddFloat64("cost_credits", float64(l.Cost.Credits)/1e6)
	}
	if l.Cost.USD > 0 {
		e.AddFloat64("cost_usd", float64(l.Cost.USD)/1e6)
	}
	for name, value := range l.Params {
		text("param_"+name, value)
	}
	e.AddInt64("bytes", l.Bytes)
	e.AddDuration("seconds", l.elapsed)
	if l.Attempts > 0 {
		e.AddInt("attempts", l.Attempts)
		e.AddDuration("upstream_seconds", l.Upstream)
	}
	// An attempt may have been a lookup, or a connection that failed.
	if l.Attempts > 0 && l.Operation.Class == arcgis.Edit && l.Operation.MayEdit() {
		e.AddBool("edit_sent", l.editSent)
	}
	waited("session_seconds", timing.Session)
	waited("login_seconds", timing.Login)
	waited("redis_seconds", timing.Redis)
	waited("lookup_seconds", timing.Lookup)
	count("arcgis_error", l.ArcGISError)
	text("arcgis_message", l.ArcGISMessage)
	count("scrubbed", l.Scrubbed)
	return nil
}
