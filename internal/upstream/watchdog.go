package upstream

import (
	"context"
	"errors"
	"io"
	"net"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

var errStalled = errors.New("the upstream made no progress in time")

// watchdog cancels an attempt that makes no progress. It runs only while the
// proxy waits for the upstream, so a slow visitor is not held against ArcGIS.
type watchdog struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	timer  *time.Timer
}

func newWatchdog(ctx context.Context, cancel context.CancelCauseFunc, patience time.Duration) *watchdog {
	return &watchdog{ctx: ctx, cancel: cancel, timer: time.AfterFunc(patience, func() { cancel(errStalled) })}
}

func (w *watchdog) stop() { w.timer.Stop() }

// end releases the attempt's context.
func (w *watchdog) end() {
	w.stop()
	w.cancel(nil)
}

// explain turns a transport's error into a refusal. RoundTrip's errors, unlike
// Client.Do's, do not quote the URL, which may hold the token.
func (w *watchdog) explain(err error) error {
	if cause := context.Cause(w.ctx); cause != nil {
		err = cause
	}
	if netErr, ok := errors.AsType[net.Error](err); errors.Is(err, errStalled) || ok && netErr.Timeout() {
		return refusal.New(refusal.UpstreamTimeout, "The service took too long to answer.").Because(err)
	}
	return unreachable(err)
}

// upload counts each read of a request's body as progress.
type upload struct {
	io.ReadCloser
	watch    *watchdog
	patience time.Duration
}

func (u *upload) Read(p []byte) (int, error) {
	if u.watch.ctx.Err() == nil {
		u.watch.timer.Reset(u.patience)
	}
	return u.ReadCloser.Read(p)
}

// download times each read of a response's body.
type download struct {
	body     io.Reader
	watch    *watchdog
	patience time.Duration
	err      error // the first, which every later read repeats
}

func (d *download) Read(p []byte) (n int, _ error) {
	if d.err != nil {
		return 0, d.err
	}
	d.watch.timer.Reset(d.patience)
	n, d.err = d.body.Read(p)
	d.watch.stop()
	if d.err != nil && d.err != io.EOF { //nolint:errorlint // only a bare EOF is the end
		d.err = d.watch.explain(d.err)
	}
	return n, d.err
}
