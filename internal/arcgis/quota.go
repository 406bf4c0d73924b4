package arcgis

import (
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Quota is an ArcGIS Online organisation's request units in the present minute.
// Past Max, its queries get 429.
type Quota struct{ Used, Max uint64 }

// ReadQuota returns the quota that an answer reports, or the zero Quota. An answer
// with an Age comes from a CDN, and its figure is old.
func ReadQuota(h http.Header) (q Quota) {
	values := h["X-Esri-Org-Request-Units-Per-Min"] // usage=43;max=28800
	if len(values) == 0 || h["Age"] != nil && h.Get("Age") != "0" {
		return Quota{}
	}
	hasUsed := false
	for part := range strings.SplitSeq(values[0], ";") {
		name, value, _ := strings.Cut(strings.TrimSpace(part), "=")
		switch n, err := strconv.ParseUint(value, 10, 53); {
		case err != nil:
		case name == "usage":
			q.Used, hasUsed = n, true
		case name == "max":
			q.Max = n
		}
	}
	if !hasUsed || q.Max == 0 {
		return Quota{}
	}
	return q
}

// retryWords are in the details of the 429 that ArcGIS Online sends inside HTTP 200.
var retryWords = regexp.MustCompile(`(?i)retry after (\d{1,9}) sec`)

// RetryAfter returns how long a 429 says to wait, in its header or at the start of
// its body, or zero.
func RetryAfter(h http.Header, prefix []byte) time.Duration {
	text := h.Get("Retry-After")
	if at, err := http.ParseTime(text); err == nil {
		return time.Until(at)
	}
	if m := retryWords.FindSubmatch(prefix); text == "" && m != nil {
		text = string(m[1])
	}
	seconds, _ := strconv.ParseInt(text, 10, 32) // zero if it is no number
	return time.Duration(seconds) * time.Second
}
