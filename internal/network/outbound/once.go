package outbound

import (
	"context"
	"errors"
	"net/http/httptrace"
	"strings"
	"sync/atomic"
)

// A Delivery follows one request that must not reach a server twice.
type Delivery struct{ state atomic.Int32 }

// The states of a Delivery.
const (
	unsent = iota
	sentByHTTP1
	sentByHTTP2
)

type deliveryKey struct{}

var errSentOnce = errors.New("the connection broke after the request was sent")

// Once returns a context for a request that must not be sent twice. net/http
// resends a GET whose reused HTTP/1 connection breaks, but an ArcGIS GET may edit
// data or spend credits.
//
// A request that GOAWAY or REFUSED_STREAM declares unprocessed is still sent again.
// If it has a body, that needs GetBody.
func Once(ctx context.Context) (context.Context, *Delivery) {
	d := new(Delivery)
	return httptrace.WithClientTrace(context.WithValue(ctx, deliveryKey{}, d), &httptrace.ClientTrace{
		// The first field, because a long request reaches the wire before its last.
		WroteHeaderField: func(name string, _ []string) {
			if strings.HasPrefix(name, ":") {
				d.state.Store(sentByHTTP2)
			} else {
				d.state.CompareAndSwap(unsent, sentByHTTP1)
			}
		},
	}), d
}

// Sent reports whether the server may have had the request.
func (d *Delivery) Sent() bool { return d.state.Load() != unsent }

// mayTry is asked before a try that needs a new connection, or one of HTTP/1. If the
// last was by HTTP/2, the server has declared it unprocessed.
func (d *Delivery) mayTry() bool {
	d.state.CompareAndSwap(sentByHTTP2, unsent)
	return !d.Sent()
}
