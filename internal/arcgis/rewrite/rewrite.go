package rewrite

import (
	"errors"
	"fmt"
	"io"
)

// Kind says what a document is, and so which rules apply to it beyond the
// mapping of URLs.
type Kind uint8

// The kinds of document.
const (
	Document    Kind = iota // any metadata
	Style                   // a vector style
	TileService             // a VectorTileServer's description
	Item                    // portal items or groups: one, or a list
	Self                    // portals/self
	People                  // a portal's users: one, or a list
	CurrentUser             // community/self
	Stream                  // a StreamServer's description
	Results                 // features or attachments; only the links around them change
	Receipt                 // a feature service's answer about a job; only its status and result URLs change
)

// strict reports whether documents of this kind hold something that a visitor
// must not see, so that one which cannot be understood must not pass.
func (k Kind) strict() bool {
	return k == Item || k == Self || k == People || k == CurrentUser || k == Stream
}

// Options describe one document and what to make of it.
type Options struct {
	Kind Kind

	// Map turns an absolute or protocol-relative upstream URL, with any
	// template and query, into the proxy's. It reports false to leave the URL
	// alone. A nil Map leaves all of them alone.
	Map func(url string) (string, bool)

	// Base is the document's own public URL. The relative references of
	// styles and tile services are resolved against it.
	Base string

	// PublicURL is the proxy's URL. Self names its origin as trusted.
	PublicURL string

	// User, if not nil, is the user that Self and CurrentUser show. Those, Item
	// and People then keep only the keys that are known to be harmless.
	User *User

	// Offer, if not nil, is what the caller may do with the service that the
	// document describes. The document then advertises no more than that.
	Offer Offer

	// StreamURL is the WebSocket URL that Stream shows, and StreamToken the
	// token, if any, that a client should present there.
	StreamURL, StreamToken string
}

// User is the synthetic user that visitors appear to be.
type User struct {
	Name       string
	Privileges []string
}

const (
	// maxToken bounds look-ahead. A longer string is copied, never mapped.
	maxToken = 16 << 10
	maxDepth = 512
	// sniffLen is how much of a document's start decides its format.
	sniffLen = 4 << 10
)

var (
	errNotJSON   = errors.New("not a JSON object")
	errMalformed = errors.New("malformed")
	errTooDeep   = errors.New("nested too deeply")
)

// NewReader returns src, rewritten. src may hold JSON, JSONP or XML.
//
// If src proves malformed or too deep, a reader for a portal's or a stream's
// document fails, and what it has returned must be discarded. Any other copies the rest
// unchanged. An error from src is returned as it is.
func NewReader(src io.Reader, o Options) io.Reader {
	r := &reader{window: window{src: src}, opts: o}
	r.step = r.start
	return r
}

type reader struct {
	window
	opts Options
	// step consumes some input. It returns io.EOF at the document's end, and
	// another error if it cannot understand what comes next.
	step func() error
	sent int // bytes of out already returned
	err  error
}

// Read fills p if it can, since each read becomes a write to the visitor.
func (r *reader) Read(p []byte) (n int, _ error) {
	for n < len(p) && (r.sent < len(r.out) || r.err == nil) {
		if r.sent == len(r.out) {
			r.out, r.sent = r.out[:0], 0
			for want := min(len(p)-n, maxToken); r.err == nil && len(r.out) < want; {
				if err := r.step(); err != nil {
					r.stop(err)
				}
			}
			r.flush()
		}
		copied := copy(p[n:], r.out[r.sent:])
		n, r.sent = n+copied, r.sent+copied
	}
	if n == 0 && r.sent == len(r.out) {
		return 0, r.err
	}
	return n, nil
}

func (r *reader) stop(err error) {
	ended, strict := errors.Is(err, io.EOF), r.opts.Kind.strict()
	switch {
	case !ended && !strict:
		r.setMuted(false)
		r.step = r.copyRest
	case ended || (r.srcErr != nil && !errors.Is(r.srcErr, io.EOF)):
		r.err = r.srcErr
	default:
		r.err = fmt.Errorf("rewrite: the upstream's document is %w", err)
	}
}

func (r *reader) start() error {
	head := r.peek(sniffLen)
	strict := r.opts.Kind.strict()
	n, padded, ok := jsonStart(head)
	switch {
	case ok && (!strict || head[n] == '{'):
		r.pass(n)
		r.step = newJSON(&r.window, &r.opts, padded).step
	case !strict && r.opts.Kind != Receipt && isXML(head):
		r.step = (&xmlRewriter{window: &r.window, opts: &r.opts}).step
	default:
		return errNotJSON
	}
	return nil
}

func (r *reader) copyRest() error {
	if !r.fill(1) {
		return io.EOF
	}
	r.pass(len(r.buf))
	return nil
}
