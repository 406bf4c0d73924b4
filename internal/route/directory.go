package route

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// This file builds the services directory. A client opens an entry by joining its
// name to the directory's URL, so a mount of Trees/FeatureServer gains two aliases:
//
//	/rest/services/ROUTE/Trees/FeatureServer
//	/ROUTE/rest/services/Trees/FeatureServer
//
// An alias is tried only where no route is mounted. It stands for the mount's own
// path, which is then matched like any other, so it reaches nothing new and cannot
// go round a route that is mounted inside another.

// An Entry is a service or a folder, as a directory lists it.
type Entry struct {
	// Name is the path below rest/services, without a service's type.
	Name string
	// Type is empty for a folder.
	Type string
	// Mounts serve it. A caller who may use any of them may see it.
	Mounts []*Mount
}

// A Folder is a page of the directory that the proxy writes from its routes.
type Folder struct {
	Entries []*Entry
	// Root marks /rest/services, whose existence is no secret.
	Root bool
}

// Listing says what is made of the answer to a call that came through the directory.
type Listing uint8

// The kinds of Listing.
const (
	AsIs      Listing = iota
	AsFolder          // an upstream's catalog, to be renamed and filtered by Entries
	AsService         // a layer's metadata, to stand for the service that holds it
)

// A directoryNode is one path in the directory's tree.
type directoryNode struct {
	children map[string]*directoryNode
	// own is the mount's path that this is an alias of. For a service of which one
	// layer is mounted, layer is that mount's path instead.
	own, layer []string
	folder     *Folder
	entry      *Entry
}

// at returns the node of a path, and makes it if need be.
func (p *directoryNode) at(segments []string) *directoryNode {
	for _, segment := range segments {
		key := string(appendFolded(nil, segment))
		if p.children[key] == nil {
			if p.children == nil {
				p.children = map[string]*directoryNode{}
			}
			p.children[key] = &directoryNode{}
		}
		p = p.children[key]
	}
	return p
}

// find returns the node of a path, or an empty one, and the path that it is an
// alias of, if any.
func (p *directoryNode) find(segments []string) (found directoryNode, own []string) {
	var key [64]byte
	for i, segment := range segments {
		p = p.children[string(appendFolded(key[:0], segment))]
		if p == nil {
			return directoryNode{}, own
		}
		if p.own != nil {
			own = slices.Concat(p.own, segments[i+1:])
		}
	}
	return *p, own
}

func restServices(site ...string) []string { return slices.Concat(site, []string{"rest", "services"}) }

// addDirectory lists every mount that a client can open by name.
func (t *Table) addDirectory() {
	var listed [][]string
	for _, m := range t.mounts {
		name, own, layer, ok := m.listing()
		if !ok {
			continue
		}
		// QGIS joins the directory's URL and a service's name, and drops any text
		// that ends the first and starts the second. With a route called "services",
		// ".../rest/services" and "services/Parks" would become ".../rest/services/Parks",
		// so that folder is listed as "services_".
		folder := m.Route.Name
		if strings.HasSuffix("services", folder) { //nolint:gocritic // the order is meant
			folder += "_"
		}
		// A path of the operator's choosing may be in a directory already.
		paths := [][]string{slices.Concat(restServices(m.Route.Name), name)}
		_, below, inDirectory := arcgis.CutDirectory(own)
		inDirectory = inDirectory && layer == "" && slices.EqualFunc(below, name, strings.EqualFold)
		if inDirectory {
			listed = append(listed, own)
		}
		if !inDirectory || len(own) > len(restServices())+len(name) {
			paths = append(paths, slices.Concat(restServices(), []string{folder}, name))
		}
		for _, path := range paths {
			p := t.directory.at(path)
			if layer != "" {
				p.layer, p = own, p.at([]string{layer})
			}
			p.own, listed = own, append(listed, path)
		}
	}
	for _, path := range listed {
		t.list(path)
	}
	if root := t.directory.at(restServices()).folder; root != nil {
		root.Root = true
	}
}

// listing returns the name below rest/services of the server, folder or service
// that is mounted, and its path at the proxy. If that is one layer's, it returns
// the layer's ID too.
func (m *Mount) listing() (name, own []string, layer string, ok bool) {
	var rest []string
	_, name, named := arcgis.CutDirectory(m.prefix)
	op := m.target(nil, false).Classify(&request.Request{Method: http.MethodGet})
	switch {
	case m.Route.exact || len(m.prefix) == 0:
		return nil, nil, "", false
	case op.Answer == arcgis.Description && m.parsed.Type != "":
		if len(m.parsed.Rest) > 0 {
			return nil, nil, "", false
		}
		if !named {
			name = m.prefix[len(m.parsed.Site):]
		}
		layer = m.parsed.Layer
		if layer != "" {
			name = name[:len(name)-1]
		}
	case m.Route.Preset != "": // Esri's hosts promise no catalog
		return nil, nil, "", false
	case !named && strings.EqualFold(m.prefix[len(m.prefix)-1], "rest"):
		rest = []string{"services"}
	case !named:
		rest = restServices()
	}
	return name, slices.Concat(m.path, rest), layer, true
}

// list adds a path that opens to its folder, and that to the folders above it.
func (t *Table) list(path []string) {
	entry, ok := t.entry(path)
	if !ok {
		return
	}
	mount := entry.Mounts[0]
	for {
		p, parent := t.directory.at(path), path[:len(path)-1]
		if entry.Type != "" {
			parent = parent[:len(parent)-1]
		}
		if entry.Name == "" { // the directory's root
			return
		}
		switch {
		case !t.vacant(parent):
			// A route answers there. If that is this mount's, clients can go on through it.
			if above, ok := t.entry(parent); !ok || above.Mounts[0].Route != mount.Route {
				return
			}
		case p.entry == nil:
			above := t.directory.at(parent)
			above.folder = cmp.Or(above.folder, &Folder{})
			p.entry, above.folder.Entries = entry, append(above.folder.Entries, entry)
		case !slices.Contains(p.entry.Mounts, mount):
			p.entry.Mounts = append(p.entry.Mounts, mount)
		}
		_, name, _ := arcgis.CutDirectory(parent)
		path, entry = parent, &Entry{Name: strings.Join(name, "/"), Mounts: []*Mount{mount}}
	}
}

// vacant reports whether nothing else answers at a path.
func (t *Table) vacant(path []string) bool {
	_, isLegacy := t.cutScript(request.Path{Segments: path})
	_, err := t.open(request.Path{Segments: path})
	return !isLegacy && err != nil
}

// entry describes the service or the upstream's folder at a path, if a route
// would let a client open it there.
func (t *Table) entry(segments []string) (*Entry, bool) {
	path := request.Path{Segments: segments}
	target, err := t.open(path)
	if _, isLegacy := t.cutScript(path); err != nil || isLegacy {
		return nil, false
	}
	req, err := request.New(http.MethodGet, path, "f=json")
	if err != nil {
		return nil, false
	}
	op := target.Classify(req)
	if _, err := target.Decide(op, req); err != nil {
		return nil, false
	}
	_, name, _ := arcgis.CutDirectory(segments)
	entry := &Entry{Name: strings.Join(name, "/"), Mounts: []*Mount{target.Mount}}
	if n := len(name) - 1; op.Answer == arcgis.Description && n > 0 && strings.EqualFold(name[n], op.Service) {
		entry.Name, entry.Type = strings.Join(name[:n], "/"), op.Service
		return entry, true
	}
	return entry, op.Answer == arcgis.Catalog
}

// open is Match, but for also trying the directory's aliases.
func (t *Table) open(local request.Path) (Target, error) {
	target, err := t.Match(local)
	if err == nil {
		return target, nil
	}
	switch p, own := t.directory.find(local.Segments); {
	case p.layer != nil:
		target, err = t.Match(request.Path{Segments: p.layer})
		target.Listing = AsService
	case own != nil:
		target, err = t.Match(request.Path{Segments: own, TrailingSlash: local.TrailingSlash})
		if err == nil && target.Classify(&request.Request{Method: http.MethodGet}).Name == "catalog" {
			target.Listing = AsFolder
		}
	}
	return target, err
}

// Entries turns the services and folders of an upstream's catalog into those that
// open under the path where the catalog was asked for.
func (t *Table) Entries(local request.Path, upstream []Entry) (entries []*Entry) {
	for _, e := range upstream {
		path := slices.Concat(local.Segments, []string{e.Name[strings.LastIndexByte(e.Name, '/')+1:]})
		if e.Type != "" {
			path = append(path, e.Type)
		}
		if entry, ok := t.entry(path); ok {
			entries = append(entries, entry)
		}
	}
	return entries
}

// Folder returns the page of the directory that a call asks for, or nil. With info,
// the call asks for the rest/info that lies beside that page.
func (t *Table) Folder(call Call) (folder *Folder, info bool) {
	path := call.Path.Segments
	if call.LegacyHost != "" {
		return nil, false
	}
	if n := len(path) - 1; n > 0 && strings.EqualFold(path[n], "info") && strings.EqualFold(path[n-1], "rest") && t.vacant(path) {
		path, info = restServices(path[:n-1]...), true
	}
	p, own := t.directory.find(path)
	if info && own != nil { // a whole server, under a path of the operator's choosing
		if entry, ok := t.entry(path); ok {
			return &Folder{Entries: []*Entry{entry}}, true
		}
	}
	return p.folder, info
}

// InfoTarget returns the rest/info of the mount's server, which the proxy answers itself.
func (m *Mount) InfoTarget() Target {
	return Target{Mount: m, Path: request.Path{Segments: []string{"rest", "info"}}}
}

// IsHome reports whether a call asks for the public URL itself, where no route can be.
func (c Call) IsHome() bool {
	return c.LegacyHost == "" && len(c.Path.Segments) == 0 && (c.Method == http.MethodGet || c.Method == http.MethodHead)
}
