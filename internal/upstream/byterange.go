package upstream

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
)

var errUnusableRange = errors.New("the partial response is compressed, or is not the range that was asked for")

// Range is a visitor's byte range.
//
// Asked for a few bytes at a time, a token would pass the scrubber in pieces.
// So the upstream is asked for a margin on both sides, as wide as the longest
// spelling of any token, and the margin is cut off again after scrubbing.
type Range struct {
	// first and last are inclusive. last is -1 for "to the end"; first is -1
	// for "the final last bytes".
	first, last int64
	margin      int64

	// offset and total are where the upstream's answer starts, and the size of
	// the whole file.
	offset, total int64
}

// wantedRange returns the range to honour, or nil. HTTP lets a server ignore Range,
// which is what happens to several ranges at once and to documents that may be
// rewritten.
func (t *transfer) wantedRange() *Range {
	values, op := t.Header["Range"], t.Op
	if len(values) != 1 || t.Request.Method != http.MethodGet || op.Is(arcgis.Metadata) && !op.Is(arcgis.Download) || t.Filter != nil {
		return nil
	}
	spec, isBytes := strings.CutPrefix(values[0], "bytes=")
	from, to, _ := strings.Cut(spec, "-")
	s := &Range{first: parseOffset(from), last: parseOffset(to), margin: int64(t.scope.Secrets().Window())}
	valid := s.first >= 0 && (to == "" || s.last >= s.first) || from == "" && s.last > 0
	if !isBytes || !valid {
		return nil
	}
	return s
}

// parseOffset returns -1 for anything but a number that is safe to add to.
func parseOffset(text string) int64 {
	n, err := strconv.ParseUint(text, 10, 60)
	if err != nil {
		return -1
	}
	return int64(n)
}

// widened is the Range header for the upstream.
func (s *Range) widened() string {
	switch {
	case s.first < 0:
		return fmt.Sprintf("bytes=-%d", s.last+s.margin)
	case s.last < 0:
		return fmt.Sprintf("bytes=%d-", max(0, s.first-s.margin))
	}
	return fmt.Sprintf("bytes=%d-%d", max(0, s.first-s.margin), s.last+s.margin)
}

// locate resolves the range against the upstream's Content-Range, and reports
// whether that covers it with both margins.
func (s *Range) locate(contentRange string) bool {
	var end int64
	if _, err := fmt.Sscanf(contentRange, "bytes %d-%d/%d", &s.offset, &end, &s.total); err != nil {
		return false
	}
	if s.first < 0 {
		s.first, s.last = max(0, s.total-s.last), -1
	}
	if s.last < 0 || s.last >= s.total {
		s.last = s.total - 1
	}
	return 0 <= s.offset && s.offset <= max(0, s.first-s.margin) && end >= min(s.total-1, s.last+s.margin)
}

// Describe sets the headers for the visitor's own range, and returns the status.
func (s *Range) Describe(h http.Header) int {
	if s.first >= s.total {
		h.Set("Content-Range", fmt.Sprintf("bytes */%d", s.total))
		h.Set("Content-Length", "0")
		return http.StatusRequestedRangeNotSatisfiable
	}
	h.Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", s.first, s.last, s.total))
	h.Set("Content-Length", strconv.FormatInt(s.last-s.first+1, 10))
	return http.StatusPartialContent
}

// trimmer drops the margins from what is written through it.
type trimmer struct {
	w          io.Writer
	skip, keep int64
}

// Trim returns a writer that passes on the visitor's own range of the body.
func (s *Range) Trim(w io.Writer) io.Writer {
	return &trimmer{w: w, skip: s.first - s.offset, keep: max(0, s.last-s.first+1)}
}

func (t *trimmer) Write(p []byte) (int, error) {
	skipped := min(t.skip, int64(len(p)))
	kept := min(t.keep, int64(len(p))-skipped)
	t.skip -= skipped
	t.keep -= kept
	if _, err := t.w.Write(p[skipped : skipped+kept]); err != nil {
		return 0, err
	}
	return len(p), nil
}
