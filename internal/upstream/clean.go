package upstream

import (
	"crypto/rand"
	"net/http"
	"sync/atomic"

	"github.com/maypok86/otter/v2"
	"github.com/minio/highwayhash"

	"github.com/arcgis-proxy/arcgis-proxy/internal/bounded"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
)

// maxCleanBodies keeps the digests to about 2 MiB.
const maxCleanBodies = 14_000

// A digest is keyed with a secret, because a visitor who can store a file chooses
// some of the bodies. It is HighwayHash, which takes a fifth of SHA-256's time.
type digest [highwayhash.Size]byte

// CleanBodies remembers the compressed bodies that have passed every check: each
// is whole gzip, is no error, inflates within limits.decompressed and holds none
// of one set of secrets. Basemap tiles may not be cached, but the same bytes come
// again and again, and inflating them is most of what they cost.
//
// The clients that share it must have one limits.decompressed.
type CleanBodies struct {
	seen bounded.Map[cleanBody, *atomic.Bool]
	key  [32]byte
}

// A set of secrets never changes, so a new token makes a new set.
type cleanBody struct {
	digest  digest
	secrets *scrub.Set
}

// NewCleanBodies returns a CleanBodies that knows no body. It is not inlined, for the
// reason that [bounded.Map] gives.
//
//go:noinline
func NewCleanBodies() *CleanBodies {
	c := &CleanBodies{seen: otter.Must(&otter.Options[cleanBody, *atomic.Bool]{MaximumSize: maxCleanBodies})}
	_, _ = rand.Read(c.key[:]) // it never fails
	return c
}

// find returns a clean body's [Response.Vetted], or nil if the body is not known.
func (c *CleanBodies) find(d digest, secrets *scrub.Set) *atomic.Bool {
	vetted, _ := c.seen.GetIfPresent(cleanBody{d, secrets})
	return vetted
}

func (c *CleanBodies) add(d digest, secrets *scrub.Set) {
	c.seen.Set(cleanBody{d, secrets}, new(atomic.Bool))
}

// recognize reads a compressed answer to its end, if it could be relayed as it
// came, and reports whether the same answer has been found clean.
func (t *transfer) recognize(r *Response) bool {
	f, clean, memory := r.gzip, t.client.cfg.Clean, t.scope.Memory
	if f == nil || clean == nil || r.Status != http.StatusOK || r.Length > holdLimit ||
		len(t.scope.own) > 0 || t.Op.HasLinks() || !request.AcceptsGzip(t.Header) || !memory.Borrow(firstHold) {
		return false
	}
	if f.holdAll() {
		f.clean, f.digest = clean, clean.digestOf(r.Header, f.held)
		r.Vetted = clean.find(f.digest, t.scope.Secrets())
		if r.Vetted != nil {
			return true
		}
	}
	memory.Give(firstHold) // BufferCost counts it from here on
	return false
}

// digestOf covers all that [arcgis.Sniff] reads of an HTTP 200: the same bytes can
// be a file under one type, and a sign-in page under another.
func (c *CleanBodies) digestOf(h http.Header, body []byte) digest {
	sum := highwayhash.Sum(body, c.key[:])
	var room [128]byte
	whole := append(room[:0], sum[:]...)
	whole = append(whole, h.Get("Content-Type")...)
	whole = append(whole, '\n')
	whole = append(whole, h.Get("Content-Disposition")...)
	return highwayhash.Sum(whole, c.key[:])
}
