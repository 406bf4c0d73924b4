package request

import (
	"net/http"
	"strings"
)

// TraceID returns the trace's ID from a well-formed W3C traceparent, or "". Only
// such a header is passed on or logged.
func TraceID(h http.Header) string {
	values := h["Traceparent"]
	if len(values) != 1 || len(values[0]) != len("00-")+32+len("-")+16+len("-00") {
		return ""
	}
	parts := strings.Split(values[0], "-")
	if len(parts) != 4 || parts[0] == "ff" || len(parts[0]) != 2 || len(parts[1]) != 32 || len(parts[2]) != 16 ||
		strings.Trim(values[0], "0123456789abcdef-") != "" || strings.Trim(parts[1], "0") == "" || strings.Trim(parts[2], "0") == "" {
		return ""
	}
	return parts[1]
}
