package upstream

import (
	"errors"
	"io"
	"sync"

	"github.com/klauspost/compress/gzip"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
)

// A compressed body is held back while its content is checked: firstHold bytes
// always, and up to holdLimit while there is memory to spare. One that ends within
// that, and is clean, is relayed as it came. A longer one is inflated again as it
// streams.
const firstHold, holdLimit = 64 << 10, 2 << 20

var errHoldFull = errors.New("the compressed body is too long to hold")

// inflater decompresses a body, and remembers the compressed bytes until told
// to forget them.
type inflater struct {
	src       io.Reader
	held      []byte
	used      int // how much of held the reader has had
	room      int // what held may grow to
	borrow    func(int64) bool
	holding   bool
	reader    gzip.Reader
	started   bool
	size, max int64
	// clean, if not nil, is where to look for the whole body's digest, and to note it.
	clean  *CleanBodies
	digest digest
}

var inflaters = sync.Pool{New: func() any { return new(inflater) }}

func newInflater(src io.Reader, maxSize int64, borrow func(int64) bool) *inflater {
	f := inflaters.Get().(*inflater)
	f.held, f.room, f.borrow = f.held[:0], max(firstHold, cap(f.held)), borrow
	if f.room > firstHold && !borrow(int64(f.room-firstHold)) {
		f.held, f.room = nil, firstHold
	}
	f.src, f.holding, f.started, f.used, f.size, f.max = src, true, false, 0, 0, maxSize
	return f
}

func (f *inflater) release() {
	f.src, f.borrow, f.clean = nil, nil, nil
	inflaters.Put(f)
}

// hold reads more of the source into held.
func (f *inflater) hold() error {
	if len(f.held) == f.room {
		more := min(f.room, holdLimit+firstHold-f.room)
		if more == 0 || !f.borrow(int64(more)) {
			return errHoldFull
		}
		f.room += more
	}
	if cap(f.held) < f.room {
		f.held = append(make([]byte, 0, f.room), f.held...)
	}
	n, err := f.src.Read(f.held[len(f.held):f.room])
	f.held = f.held[:len(f.held)+n]
	return err
}

// holdAll reports whether the whole body could be held. If the source fails, the
// reader meets the error in its turn, since a download repeats it.
func (f *inflater) holdAll() bool {
	for {
		if err := f.hold(); err != nil {
			return err == io.EOF //nolint:errorlint // only a bare EOF is the end
		}
	}
}

// compressed is the inflater's source, as the gzip reader sees it.
type compressed struct{ *inflater }

func (c compressed) Read(p []byte) (int, error) {
	if c.used == len(c.held) {
		if !c.holding {
			return c.src.Read(p)
		}
		if err := c.hold(); c.used == len(c.held) {
			return 0, err
		}
	}
	n := copy(p, c.held[c.used:])
	c.used += n
	return n, nil
}

func (f *inflater) Read(p []byte) (n int, err error) {
	if !f.started {
		err = f.reader.Reset(compressed{f})
		f.started = err == nil
	}
	if f.started {
		n, err = f.reader.Read(p)
	}
	f.size += int64(n)
	if f.size > f.max {
		return 0, refusal.New(refusal.UpstreamTooLarge, "The service's response is larger than %d bytes when decompressed.", f.max)
	}
	if err != nil && err != io.EOF { //nolint:errorlint // only a bare EOF is the end
		err = Explain(err)
	}
	return n, err
}

// restart makes r.plain read a compressed body from its first byte again, and
// holds no more of it.
func (r *Response) restart() {
	f := r.gzip
	f.holding, f.started, f.used, f.size = false, false, 0, 0
	r.read(f)
}

// cleanGzip reads a compressed answer to its end and returns its bytes as they
// came, if they are few enough to hold and hide no token. Otherwise it returns
// nil, and r.plain reads from the first byte again.
func (r *Response) cleanGzip(secrets *scrub.Set) ([]byte, error) {
	f := r.gzip
	if f.clean != nil && f.clean.find(f.digest, secrets) != nil {
		return f.held, nil
	}
	_, matches, err := secrets.Copy(io.Discard, r.plain)
	if err != nil && !errors.Is(err, errHoldFull) {
		return nil, err
	}
	if err == nil && matches == 0 {
		// The gzip header has room for a name and a comment.
		if secrets.Mask(f.held) > 0 {
			return nil, Explain(errors.New("the gzip header holds a token"))
		}
		if f.clean != nil {
			f.clean.add(f.digest, secrets)
		}
		return f.held, nil
	}
	r.restart()
	return nil, nil
}
