package relay

import (
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// ArcGIS Server leaves prints, exports and job results in directories that all
// of its services share, outside any route. Serving those would expose every
// service's files, so each file that an answer names gets a sealed link instead:
//
//	/_proxy/output/SEALED/FILENAME
//
// The link stands for the route that produced it, and meets the same guards.
const (
	outputSegment  = "output"
	outputPurpose  = "output:v1"
	outputLifetime = 24 * time.Hour
)

type output struct {
	Mount   string `json:"mount"` // its path under the public URL
	File    string `json:"file"`  // the upstream's path, percent-encoded
	Expires int64  `json:"exp"`
	// Owner is the visitor for whom it was made, if the guard names one.
	Owner string `json:"sub,omitempty"`
}

// outputLink returns the link to a file that the operation made.
func (p *reply) outputLink(text string) (string, bool) {
	if !p.Op.MakesFiles() {
		return "", false
	}
	// A job's inputs are the visitor's own words, and could name anyone's file.
	// An error may quote them.
	if path := p.Target.Path.Segments; p.answer.Failed() || len(path) > 1 && strings.EqualFold(path[len(path)-2], "inputs") {
		return "", false
	}
	u, err := url.Parse(text)
	if err != nil || !p.Target.SharesHost(u) {
		return "", false
	}
	file, err := request.ParsePath(u.EscapedPath())
	if err != nil || (route.Target{Mount: p.Target.Mount, Path: file}).Classify(&request.Request{Method: http.MethodGet}).Name != "output" {
		return "", false
	}
	root := p.publicURL
	sealed, err := p.ring.SealJSON(outputPurpose, output{strings.TrimPrefix(p.Target.URL, root), file.String(), time.Now().Add(outputLifetime).Unix(), p.Owner})
	if err != nil {
		return "", false
	}
	link := root + request.Path{Segments: []string{route.ReservedSegment, outputSegment, sealed, file.Segments[len(file.Segments)-1]}}.String()
	// Clients put the link in an img or an anchor, where nothing can add their proof.
	return p.Sign(link, route.Target{Mount: p.Target.Mount, Path: file}, true), true
}

// IsOutputLink reports whether a path below the public URL's is a link to an output file.
func IsOutputLink(local request.Path) bool {
	return len(local.Segments) == 4 && local.Segments[0] == route.ReservedSegment && local.Segments[1] == outputSegment
}

// LinkGone is the refusal of a link that does not open for the caller.
func LinkGone() error {
	return refusal.New(refusal.NoRoute, "This link has expired, is another visitor's, or was never valid.").In(refusal.NotOwner)
}

// OutputTarget returns the file that a link stands for, and its owner.
func (r *Relay) OutputTarget(local request.Path) (route.Target, string, error) {
	var o output
	if r.ring.OpenJSON(outputPurpose, local.Segments[2], &o) != nil || time.Now().Unix() >= o.Expires {
		return route.Target{}, "", LinkGone()
	}
	mount, err := request.ParsePath(o.Mount)
	if err != nil {
		return route.Target{}, "", LinkGone()
	}
	target, err := r.routes.Match(mount)
	if err != nil || target.URL != r.publicURL+o.Mount {
		return route.Target{}, "", LinkGone()
	}
	target.Path, err = request.ParsePath(o.File)
	return target, o.Owner, err
}
