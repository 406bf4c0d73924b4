package origin

import (
	"net/http"
)

const exposed = "Retry-After, X-Request-Id, X-Proxy-Pinned, X-RateLimit-Limit, X-RateLimit-Remaining, X-RateLimit-Reset, " +
	"ETag, Content-Range, Accept-Ranges, Content-Disposition, Cache-Status"

// Allow lets the calling page read the response. The origin is echoed, because
// the Maps SDK makes credentialed requests, for which "*" is not accepted.
//
// A refused page gets no permission to send credentials. It can read only its
// refusal, which tells its developer what to fix. Middleware such as rs/cors
// cannot do that: it decides before the route, and so the guard, is known.
func Allow(response, request http.Header, trust Trust) {
	page := request["Origin"]
	if len(page) != 1 {
		return
	}
	response["Access-Control-Allow-Origin"] = page
	response["Access-Control-Expose-Headers"] = []string{exposed}
	if trust == Refused {
		delete(response, "Access-Control-Allow-Credentials")
	} else {
		response["Access-Control-Allow-Credentials"] = []string{"true"}
	}
}

// IsPreflight reports whether r is a browser asking for permission to send a request.
func IsPreflight(r *http.Request) bool {
	return r.Method == http.MethodOptions && r.Header["Origin"] != nil && r.Header["Access-Control-Request-Method"] != nil
}

// Preflight grants what a preflight asks, once Allow has named its origin. That
// grants little: headers reach ArcGIS by allowlist, and the request itself will
// meet every guard.
func Preflight(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Access-Control-Allow-Methods", "GET, HEAD, POST, PUT, PATCH, DELETE")
	if asked := r.Header["Access-Control-Request-Headers"]; asked != nil {
		h["Access-Control-Allow-Headers"] = asked
	}
	h.Set("Access-Control-Max-Age", "7200")
	h.Set("Vary", "Origin, Access-Control-Request-Headers")
	w.WriteHeader(http.StatusNoContent)
}
