package tracing

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/sdk/resource"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"go.uber.org/zap"
	"golang.org/x/time/rate"

	"github.com/arcgis-proxy/arcgis-proxy/internal/buildinfo"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
)

const (
	serviceName = "arcgis-proxy"
	// flushTimeout is how long the last spans may delay a shutdown.
	flushTimeout = 3 * time.Second
)

// Tracer is a [telemetry.Tracer]. Its spans wait in a queue, and are dropped when that is full.
type Tracer struct {
	provider *sdk.TracerProvider
	tracer   trace.Tracer
	log      *zap.Logger
}

// Open returns the Tracer that the OTEL_* variables ask for, or nil if they ask for none.
// It does not wait for the collector.
func Open(log *zap.Logger) (*Tracer, error) {
	settings, err := readEnvironment()
	if !settings.on {
		return nil, err
	}
	ctx := context.Background()
	service, err := resource.New(ctx, resource.WithTelemetrySDK(),
		resource.WithAttributes(attribute.String("service.name", serviceName), attribute.String("service.version", buildinfo.Version())),
		resource.WithFromEnv())
	if err != nil {
		return nil, errors.New("OTEL_RESOURCE_ATTRIBUTES must be a list of NAME=VALUE, with commas between")
	}
	otlp, err := otlptracehttp.New(ctx)
	if err != nil {
		return nil, fmt.Errorf("the OTEL_EXPORTER_OTLP variables: %w", err)
	}
	exporter := &loggedExporter{SpanExporter: otlp, log: log, secrets: settings.secrets, warnings: rate.Sometimes{Interval: time.Minute}}
	provider := sdk.NewTracerProvider(sdk.WithResource(service), sdk.WithBatcher(exporter))
	return &Tracer{provider: provider, tracer: provider.Tracer(serviceName), log: log}, nil
}

// Close sends the spans that are waiting, for at most flushTimeout. A nil Tracer has none.
func (t *Tracer) Close() {
	if t == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), flushTimeout)
	defer cancel()
	if err := t.provider.Shutdown(ctx); err != nil {
		t.log.Warn("the collector did not take the last spans in time")
	}
}

// loggedExporter takes its errors to the proxy's log, not to the SDK's global handler.
type loggedExporter struct {
	sdk.SpanExporter
	log      *zap.Logger
	secrets  []string
	warnings rate.Sometimes
}

func (e *loggedExporter) ExportSpans(ctx context.Context, spans []sdk.ReadOnlySpan) error {
	if err := e.SpanExporter.ExportSpans(ctx, spans); err != nil {
		e.warnings.Do(func() { e.log.Warn("could not export spans", zap.String("error", e.describe(err))) })
	}
	return nil
}

// describe leaves out the body of the collector's answer, which may echo a header in any form.
func (e *loggedExporter) describe(err error) string {
	text, _, _ := strings.Cut(err.Error(), "body: ")
	text = strings.TrimRight(text[:min(len(text), telemetry.MaxText)], " (:")
	return scrub.NewSet().Redact(text, e.secrets...)
}
