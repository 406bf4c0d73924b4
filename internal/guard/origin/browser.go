package origin

import (
	"net/http"
	"strings"
)

// FromBrowser reports whether a request seems to come from a web browser. A
// caller can pass for either kind, so this may choose the form of an answer, or
// keep a page out, but must never let anyone in.
//
// On plain http a browser may send neither Origin nor Sec-Fetch-Site, but every
// one names Gecko in its User-Agent. QGIS says "Mozilla" too, Node sends
// Sec-Fetch-Mode, and desktop clients may send a Referer, so those tell nothing.
func FromBrowser(h http.Header) bool {
	return len(pagesIn(h["Origin"])) > 0 || h["Sec-Fetch-Site"] != nil || strings.Contains(h.Get("User-Agent"), "Gecko")
}

// HidesPage reports whether a request that names no page may still have been
// made by another site's. On plain http, a browser does not say that it was not.
func HidesPage(h http.Header) bool {
	site := h.Get("Sec-Fetch-Site")
	return FromBrowser(h) && site != "same-origin" && site != "none"
}
