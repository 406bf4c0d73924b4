package relay

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"net/http"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/rewrite"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
)

// Relay holds what relaying takes from the configuration. It is safe for concurrent use.
type Relay struct {
	publicURL string
	routes    *route.Table
	ring      *seal.Keyring
	// user stands in for the account behind the proxy.
	user *rewrite.User
	// edition changes with anything that changes a rewritten document. It goes
	// into ETags, so that browsers let go of what an older configuration wrote.
	edition string
}

const editionMark = "~proxy-"

// New returns the Relay of a proxy at publicURL. ring seals the links to output files.
func New(publicURL string, routes *route.Table, ring *seal.Keyring) *Relay {
	r := &Relay{publicURL: publicURL, routes: routes, ring: ring, user: &rewrite.User{Name: "visitor", Privileges: routes.Privileges()}}
	sum := sha256.New()
	fmt.Fprintf(sum, "%q", r.user.Privileges)
	for _, m := range routes.Mounts() {
		fmt.Fprintf(sum, "%q %q %t %q %q %q", m.URL, m.Upstreams(), m.Route.Exact(), m.Route.Guard, m.Route.Items, m.Route.Rules())
	}
	r.edition = editionMark + hex.EncodeToString(sum.Sum(nil)[:4]) + `"`
	return r
}

// Options say how one answer is relayed.
type Options struct {
	// In is the visitor's request, and Target and Op are what it asked for.
	In     *http.Request
	Target route.Target
	Op     arcgis.Operation

	// Sign, if not nil, has links turned towards the proxy. It may add a proof to each.
	// isFile says that the link is to a file, which a browser opens by itself.
	Sign func(link string, to route.Target, isFile bool) string
	// Owner, if set, is the only visitor for whom the links to output files work.
	Owner string
	// Offer, if not nil, is what the visitor may do with the service that the answer describes.
	Offer rewrite.Offer
	// StreamToken is what a client should present at a stream service's socket.
	StreamToken string
	// OwnAccount says that the login is the visitor's, so its account need not be hidden.
	OwnAccount bool

	// Vary lists the request headers that say who the visitor is.
	Vary string
	// NoStore keeps the answer out of the browser, whose next user may be another visitor.
	NoStore bool
	// Idle says that there are few enough calls in flight to afford a wide buffer.
	Idle bool
}

// Validators returns a visitor's headers with the ETags of this edition turned back
// into the upstream's. Those of other editions match nothing there, which is the point.
func (r *Relay) Validators(h http.Header) http.Header {
	tags := strings.Join(h["If-None-Match"], ",")
	if !strings.Contains(tags, r.edition) {
		return h
	}
	h = maps.Clone(h)
	h["If-None-Match"] = []string{strings.ReplaceAll(tags, r.edition, `"`)}
	return h
}

// markEdition turns the upstream's validators into those of a rewritten document.
func (r *Relay) markEdition(h http.Header) {
	if tag, ok := strings.CutSuffix(h.Get("Etag"), `"`); ok {
		h.Set("Etag", tag+r.edition)
	} else {
		delete(h, "Etag")
	}
	delete(h, "Last-Modified")
	delete(h, "Accept-Ranges")
}
