package proxy

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/klauspost/compress/gzip"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/scrub"
)

// holdLimit is how much of a compressed body is held back while its content is
// checked. One that ends within it, and is clean, is relayed as it came. A
// longer one is compressed again as it streams.
const holdLimit = 2 << 20

var errHoldFull = errors.New("the compressed body is too long to hold")

// inflater decompresses a body, and remembers the compressed bytes until told
// to forget them.
type inflater struct {
	src       io.Reader
	held      bytes.Buffer
	holding   bool
	reader    gzip.Reader
	started   bool
	size, max int64
}

var (
	inflaters = sync.Pool{New: func() any { return new(inflater) }}
	deflaters = sync.Pool{New: func() any {
		w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
		return w
	}}
)

func newInflater(src io.Reader, maxSize int64) *inflater {
	f := inflaters.Get().(*inflater)
	f.held.Reset()
	f.src, f.holding, f.started, f.size, f.max = src, true, false, 0, maxSize
	return f
}

func (f *inflater) release() {
	f.src = nil
	inflaters.Put(f)
}

// compressed is the inflater's source, as the gzip reader sees it.
type compressed struct{ *inflater }

func (c compressed) Read(p []byte) (int, error) {
	if c.holding && c.held.Len() > holdLimit {
		return 0, errHoldFull
	}
	n, err := c.src.Read(p)
	if c.holding {
		c.held.Write(p[:n])
	}
	return n, err
}

func (f *inflater) Read(p []byte) (n int, err error) {
	if !f.started {
		err = f.reader.Reset(compressed{f})
		f.started = err == nil
	}
	if f.started {
		n, err = f.reader.Read(p)
	}
	if f.size += int64(n); f.size > f.max {
		return 0, refusal.New(refusal.UpstreamTooLarge, "The service's response inflates to more than %d bytes.", f.max)
	}
	if _, explained := errors.AsType[*refusal.Error](err); err != nil && err != io.EOF && !explained { //nolint:errorlint // only a bare EOF is the end
		err = invalidAnswer(err)
	}
	return n, err
}

// restart makes a.plain read a compressed body from its first byte again, and
// holds no more of it.
func (a *answer) restart() {
	f := a.gzip
	f.src = io.MultiReader(&f.held, f.src)
	f.holding, f.started, f.size = false, false, 0
	a.plain.Reset(f)
}

// cleanGzip reads a compressed answer to its end and returns its bytes as they
// came, if they are few enough to hold and hide no token. Otherwise it returns
// nil, and a.plain reads from the first byte again.
func (a *answer) cleanGzip(secrets *scrub.Set) ([]byte, error) {
	_, matches, err := secrets.Copy(io.Discard, a.plain)
	if err != nil && !errors.Is(err, errHoldFull) {
		return nil, err
	}
	if err == nil && matches == 0 {
		// The gzip header has room for a name and a comment.
		held := a.gzip.held.Bytes()
		if secrets.Mask(held) > 0 {
			return nil, invalidAnswer(errors.New("the gzip header holds a token"))
		}
		return held, nil
	}
	a.restart()
	return nil, nil
}

// deflate runs write with a writer that compresses into w.
func deflate(w io.Writer, write func(io.Writer) error) error {
	deflater := deflaters.Get().(*gzip.Writer)
	defer deflaters.Put(deflater)
	deflater.Reset(w)
	if err := write(deflater); err != nil {
		return err
	}
	return deflater.Close()
}

func acceptsGzip(h http.Header) bool {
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
