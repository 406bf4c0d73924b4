// Package capacity shares a fixed number of bytes, of memory or of disk, among
// connections and calls.
//
// An Account starts as a stranger's. Strangers together hold at most half of the pool,
// and never what admitted calls need: past that, one of them is evicted. Idle
// connections, unfinished headers and the bodies that HTTP/2 has buffered are strangers
// too. Once admitted, an account draws on its route's Share, is never evicted, and is
// refused when the route has had its part.
//
// Most calls that find no room are refused before they count against a rate limit or a
// budget. The exception is a read whose answer finds no room to be relayed.
package capacity
