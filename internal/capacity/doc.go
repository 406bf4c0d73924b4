// Package capacity shares a fixed number of bytes, of memory or of disk, among
// connections and calls.
//
// An Account starts as a stranger's. Strangers together hold at most half of the pool,
// and never what admitted calls need: past that, one of them is evicted. Once admitted,
// an account draws on its route's Share, is never evicted, and is refused when the
// route has had its part.
//
// Small calls, under 512 KiB, may use three quarters of the free memory, so that large
// calls cannot crowd them out.
//
// To evict, the proxy groups strangers by size, and drops the oldest request of the
// group that uses the most. A flood therefore pushes out its own requests. Idle
// connections, unfinished headers and the bodies that HTTP/2 has buffered count in the
// same half. A request that is dropped gets a 503. A connection that is dropped is
// closed with all its requests, and counted in connections_evicted_total.
//
// Most calls that find no room are refused before they reach ArcGIS, and count against
// no rate limit or budget. A read can also be refused when its answer arrives and there
// is no room to relay it; that one is counted. A WebSocket that finds no room is closed
// with status 1013.
package capacity
