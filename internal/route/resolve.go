package route

import (
	"errors"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// ReservedSegment starts the path of the proxy's own URLs. No route may use it.
const ReservedSegment = "_proxy"

// Call is a request, parsed but for its body.
type Call struct {
	// The Path of Request starts below the public URL's. For a legacy URL it is
	// the target's, on LegacyHost.
	*request.Request
	LegacyHost string
}

// ErrPing is what Parse returns for a legacy URL that only asks whether the
// proxy is there.
var ErrPing = errors.New("the request is a ping")

// Parse reads a path and a query as they came off the wire, in either of the
// forms that the proxy serves.
func (t *Table) Parse(method, rawPath, rawQuery string) (call Call, err error) {
	path, err := request.ParsePath(rawPath)
	if err != nil {
		return Call{}, err
	}
	path, ok := t.Local(path)
	if !ok {
		return Call{}, NotFound()
	}
	if suffix, isLegacy := t.cutScript(path); isLegacy {
		if isPing(rawQuery) {
			return Call{}, ErrPing
		}
		target, err := parseLegacy(rawQuery, suffix.String())
		if err != nil {
			return Call{}, err
		}
		if path, err = request.ParsePath(target.Path); err != nil {
			return Call{}, err
		}
		call.LegacyHost, rawQuery = target.Host, target.Query
	}
	call.Request, err = request.New(method, path, rawQuery)
	return call, err
}

// cutScript returns what follows the longest legacy path that starts local.
func (t *Table) cutScript(local request.Path) (suffix request.Path, found bool) {
	for _, script := range t.scripts { // longest first
		if n := len(script); len(local.Segments) >= n && slices.EqualFunc(local.Segments[:n], script, strings.EqualFold) {
			local.Segments = local.Segments[n:]
			return local, true
		}
	}
	return request.Path{}, false
}

// LegacyURL returns the target's address at the script that rawPath, which Parse
// took for a legacy URL's, calls. It names no origin and no route: a site that
// has moved from resource-proxy may pass nothing but that script on.
func (t *Table) LegacyURL(rawPath string, target Target) string {
	path, _ := request.ParsePath(rawPath)
	local, _ := t.Local(path)
	suffix, _ := t.cutScript(local)
	script := request.Path{Segments: path.Segments[:len(path.Segments)-len(suffix.Segments)]}
	return script.String() + "?" + strings.ReplaceAll(target.UpstreamURL().String(), "&", "%26")
}

// Resolve finds a call's target.
func (t *Table) Resolve(call Call) (Target, error) {
	if call.LegacyHost == "" {
		target, err := t.open(call.Path)
		if err == nil {
			return target, nil
		}
		if target, ok := t.service(call.Path.Segments); ok {
			return target, nil
		}
		return Target{}, err
	}
	target, ok := t.matchUpstream(call.LegacyHost, call.Path, nil)
	if !ok {
		target, ok = t.byUpstream.service(slices.Concat([]string{arcgis.HostKey(call.LegacyHost)}, call.Path.Segments))
	}
	if !ok {
		return Target{}, refusal.New(refusal.NoRoute, "No route serves this target.")
	}
	return target, nil
}

// CutOrigin returns a URL from its path on, if it lies under the public URL.
func (t *Table) CutOrigin(address string) (string, bool) {
	scheme, rest, _ := strings.Cut(address, "//")
	_, public, _ := strings.Cut(t.publicURL+"/", "//")
	isWeb := scheme == "" || strings.EqualFold(scheme, "https:") || strings.EqualFold(scheme, "http:")
	if !isWeb || len(rest) < len(public) || !strings.EqualFold(rest[:len(public)], public) {
		return "", false
	}
	return rest[strings.IndexByte(public, '/'):], true
}
