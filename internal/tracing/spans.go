package tracing

import (
	"context"
	"net/http"
	"strings"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
)

// Trace makes a span for a request, and one below it for each of its calls.
//
// The trace is always a new one, with a link to the caller's. As a parent, a stranger's
// traceparent would decide the sampling, by its flag or its ID, and could add to any trace.
func (t *Tracer) Trace(r *telemetry.Record, outcome string, elapsed time.Duration) string {
	method := knownMethod(r.Method)
	ctx, span := t.tracer.Start(context.Background(), strings.TrimSpace(method+" "+r.Route),
		trace.WithSpanKind(trace.SpanKindServer), trace.WithTimestamp(r.Start))
	defer span.End(trace.WithTimestamp(r.Start.Add(elapsed)))
	if !span.IsRecording() {
		return ""
	}
	if r.Traceparent != "" {
		caller := propagation.TraceContext{}.Extract(context.Background(), propagation.MapCarrier{"traceparent": r.Traceparent})
		span.AddLink(trace.LinkFromContext(caller))
	}
	setText(span, "http.request.method", method)
	setText(span, "arcgis_proxy.request_id", r.ID)
	setText(span, "arcgis_proxy.route", r.Route)
	setText(span, "arcgis_proxy.class", r.Class())
	setText(span, "arcgis_proxy.outcome", outcome)
	setText(span, "arcgis_proxy.cache", r.Cache)
	if r.Refusal != nil {
		setText(span, "arcgis_proxy.reason", string(r.Refusal.Reason))
	}
	setResult(span, r.Status, r.ArcGISError, r.Failed())
	for _, call := range r.Calls {
		t.traceCall(ctx, call)
	}
	return span.SpanContext().TraceID().String()
}

func (t *Tracer) traceCall(ctx context.Context, call timing.Call) {
	_, span := t.tracer.Start(ctx, callName(call), trace.WithSpanKind(trace.SpanKindClient), trace.WithTimestamp(call.Start))
	defer span.End(trace.WithTimestamp(call.End))
	if call.Kind == timing.Redis {
		setText(span, "db.system.name", "redis")
		setText(span, "db.operation.name", call.Command)
	}
	setResult(span, call.Status, call.Code, call.Failed)
}

func callName(call timing.Call) string {
	switch {
	case call.Kind == timing.Redis:
		return "redis"
	case call.Kind == timing.Login:
		return "login"
	case call.Kind == timing.Session:
		return "session"
	case call.InLookup:
		return "arcgis lookup"
	}
	return "arcgis"
}

func setText(span trace.Span, key, value string) {
	if value != "" {
		span.SetAttributes(attribute.String(key, value))
	}
}

func setResult(span trace.Span, status, arcgisError int, failed bool) {
	if status != 0 {
		span.SetAttributes(attribute.Int("http.response.status_code", status))
	}
	if arcgisError != 0 {
		span.SetAttributes(attribute.Int("arcgis.error.code", arcgisError))
	}
	if failed {
		span.SetStatus(codes.Error, "")
	}
}

// knownMethod keeps a visitor's text out of a span: a method may be any word.
func knownMethod(method string) string {
	switch method {
	case http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete, http.MethodOptions:
		return method
	}
	return "_OTHER"
}
