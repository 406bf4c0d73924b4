package proxy

import (
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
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

// outputLink returns the link to a file that this exchange's operation made.
func (x *exchange) outputLink(text string, failed bool) (string, bool) {
	if op := x.op; op.Class != arcgis.Job && !op.Is(arcgis.Receipt) && op.Name != "export" && op.Name != "exportImage" {
		return "", false
	}
	// A job's inputs are the visitor's own words, and could name anyone's file.
	// An error may quote them.
	if path := x.target.Path.Segments; failed || len(path) > 1 && strings.EqualFold(path[len(path)-2], "inputs") {
		return "", false
	}
	u, err := url.Parse(text)
	if err != nil || !x.target.SharesHost(u) {
		return "", false
	}
	file, err := request.ParsePath(u.EscapedPath())
	if err != nil || (route.Target{Mount: x.target.Mount, Path: file}).Classify(&request.Request{Method: http.MethodGet}).Name != "output" {
		return "", false
	}
	root := x.proxy.documents.publicURL
	sealed, err := x.proxy.ring.SealJSON(outputPurpose, output{strings.TrimPrefix(x.target.URL, root), file.String(), time.Now().Add(outputLifetime).Unix(), x.owner()})
	if err != nil {
		return "", false
	}
	link := root + request.Path{Segments: []string{route.ReservedSegment, outputSegment, sealed, file.Segments[len(file.Segments)-1]}}.String()
	// Clients put the link in an img or an anchor, where nothing can add their proof.
	return x.withFileTicket(link, route.Target{Mount: x.target.Mount, Path: file}), true
}

func isOutputLink(local request.Path) bool {
	return len(local.Segments) == 4 && local.Segments[0] == route.ReservedSegment && local.Segments[1] == outputSegment
}

func linkGone() error {
	return refusal.New(refusal.NoRoute, "This link has expired, is another visitor's, or was never valid.")
}

// outputTarget returns the file that a link stands for, and its owner.
func (p *pipeline) outputTarget(local request.Path) (route.Target, string, error) {
	var o output
	if p.ring.OpenJSON(outputPurpose, local.Segments[2], &o) != nil || time.Now().Unix() >= o.Expires {
		return route.Target{}, "", linkGone()
	}
	mount, err := request.ParsePath(o.Mount)
	if err != nil {
		return route.Target{}, "", linkGone()
	}
	target, err := p.routes.Match(mount)
	if err != nil || target.URL != p.documents.publicURL+o.Mount {
		return route.Target{}, "", linkGone()
	}
	target.Path, err = request.ParsePath(o.File)
	return target, o.Owner, err
}
