package proxy

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
	"github.com/arcgis-proxy/arcgis-proxy/internal/wiring"
)

// Options connect a proxy to the program that embeds it. All may be left out.
type Options struct {
	// Logger receives the log, with tokens masked. Its own level applies, not
	// log.level. Nil discards the log. It is called on the request's goroutine, so
	// a logger that blocks holds requests up, and one that drops lines may drop an edit's.
	Logger *zap.Logger
	// Metrics holds the proxy's metrics until Close. To put two proxies in one
	// registry, tell them apart with [prometheus.WrapRegistererWith].
	Metrics prometheus.Registerer
}

// Handler is a whole proxy inside another program. It is safe for concurrent use.
type Handler struct {
	instance *wiring.Instance
	close    func() error

	mu       sync.Mutex
	inFlight int64
	closing  chan struct{} // closed by Close
	drained  chan struct{} // closed once closing is, and nothing is in flight
}

// Open returns the proxy that cfg describes. cfg must come from [config.Load] or
// [config.Parse], and must not change afterwards. Open starts logging in, and
// waits for neither ArcGIS nor Redis.
//
// Mount the Handler at the path of public_url. The listener, TLS, signals and
// the process's memory limit are left to the caller.
func Open(cfg *config.Config, opts Options) (*Handler, error) {
	if cfg == nil || cfg.Limits.Memory == 0 { // loading fills in every limit
		return nil, errors.New("proxy: the configuration must come from config.Load or config.Parse")
	}
	// The caller's listener is not the one in cfg, and may have any name.
	settings := *cfg
	settings.OnlyHost = ""
	secrets := scrub.NewRegistry()
	builder := wiring.NewBuilder(telemetry.Masked(cmp.Or(opts.Logger, zap.NewNop()), secrets), secrets)
	h := &Handler{closing: make(chan struct{}), drained: make(chan struct{})}
	var err error
	if h.instance, err = builder.Build(&settings, h.closing); err != nil {
		return nil, err
	}

	builder.Capacity.SetLimits(settings.Limits)
	builder.Metrics.Watch(h.state)
	registry, metrics := opts.Metrics, builder.Metrics.Collector()
	if registry == nil {
		registry = prometheus.NewRegistry()
	}
	if err := registry.Register(metrics); err != nil {
		h.instance.Close()
		return nil, fmt.Errorf("proxy: registering the metrics: %w", err)
	}
	h.close = sync.OnceValue(func() error {
		defer h.instance.Close()
		defer registry.Unregister(metrics)
		return h.drain(cfg.Shutdown.Timeout)
	})
	h.instance.LogWarnings()
	return h, nil
}

// ServeHTTP serves one request. It routes by the path as the visitor sent it, so
// a prefix that a router strips still counts. To break off a response that has
// begun, it panics with [http.ErrAbortHandler].
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !h.enter() {
		refusal.New(refusal.Overloaded, "The proxy has shut down.").ServeHTTP(w, r)
		return
	}
	defer h.leave()
	h.instance.Handler.ServeHTTP(w, r)
}

// Close refuses new requests with 503, ends the open WebSockets and waits for
// the requests in flight. Then it stops the proxy's goroutines and closes its
// connections. If requests outlast shutdown.timeout, it stops waiting for them
// and returns an error. It may be called more than once.
func (h *Handler) Close() error { return h.close() }

func (h *Handler) drain(timeout time.Duration) error {
	h.enter() // so that there is always a last one to leave
	close(h.closing)
	h.leave()
	select {
	case <-h.drained:
	case <-time.After(timeout):
	}
	if n := h.requests(); n > 0 {
		return fmt.Errorf("proxy: shutdown.timeout has passed, with requests still in flight: %d", n)
	}
	return nil
}

func (h *Handler) enter() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.isClosing() {
		return false
	}
	h.inFlight++
	return true
}

func (h *Handler) leave() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.inFlight--
	if h.inFlight == 0 && h.isClosing() {
		close(h.drained)
	}
}

func (h *Handler) isClosing() bool {
	select {
	case <-h.closing:
		return true
	default:
		return false
	}
}

func (h *Handler) requests() int64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.inFlight
}

func (h *Handler) state() telemetry.State {
	state := h.instance.State()
	state.InFlight = h.requests()
	return state
}
