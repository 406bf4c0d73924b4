package request

import (
	"net/http"
	"strconv"
	"strings"
)

// AcceptsGzip reports whether a request's headers take a response in gzip.
func AcceptsGzip(h http.Header) bool {
	for _, line := range h["Accept-Encoding"] {
		for entry := range strings.SplitSeq(line, ",") {
			name, weight, _ := strings.Cut(entry, ";")
			if strings.EqualFold(strings.TrimSpace(name), "gzip") {
				_, q, weighted := strings.Cut(weight, "=")
				if !weighted {
					return true
				}
				value, err := strconv.ParseFloat(strings.TrimSpace(q), 64)
				return err == nil && value > 0
			}
		}
	}
	return false
}
