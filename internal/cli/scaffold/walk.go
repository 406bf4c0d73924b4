package scaffold

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// Bounds on one map, far above what a browser can draw.
const (
	maxDocuments  = 1000
	maxReferences = 5000
)

const shareFix = "share it with the app, under item access in its OAuth credentials, and run init again"

// walker follows a map's references and notes them in a plan.
type walker struct {
	reader *reader
	trust  trust
	plan   *plan

	items  map[string]object // by ID; nil for one that cannot be read
	opened map[string]bool   // the URLs of the documents that have been asked for
	kept   map[string]answer // documents that several layers read, by URL
	scenes []sceneLayer

	// enterprise is set for a portal whose token Esri's location services do not take.
	enterprise bool

	references, symbolFiles int
}

type answer struct {
	doc object
	err error
}

func newWalker(r *reader) *walker {
	return &walker{
		reader: r, trust: trust{portal: r.portal}, plan: &plan{},
		items: map[string]object{}, opened: map[string]bool{}, kept: map[string]answer{},
	}
}

func (w *walker) walk(ctx context.Context, mapIDs []string, services []Service) error {
	self, err := w.reader.get(ctx, w.reader.sharing("/portals/self"))
	if err != nil {
		return fmt.Errorf("cannot read the portal %s (%w); check ARCGIS_PORTAL_URL and the login", w.reader.portal, err)
	}
	w.trust.org = self.text("id")
	w.enterprise = self["isPortal"] == true
	// A portal may keep this list to itself. Its servers are then not trusted, and are only named in a comment.
	listed, _ := w.reader.get(ctx, w.reader.sharing("/portals/self/servers"))
	for _, server := range listed.children("servers") {
		if u := resolve(nil, server.text("url")); u != nil && (u.Scheme == "https" || u.Scheme == w.reader.portal.Scheme) {
			w.trust.servers = append(w.trust.servers, u)
		}
	}

	for _, id := range mapIDs {
		if err := w.webMap(ctx, id, self); err != nil {
			return err
		}
	}
	for _, s := range services {
		if err := w.service(ctx, s); err != nil {
			return err
		}
	}
	for _, s := range w.scenes {
		w.scene(ctx, s)
	}
	if w.overLimit() {
		return fmt.Errorf("the map has more than %d layers and URLs, or %d items and styles; "+
			"run init on a smaller map, or write a route for each folder of services", maxReferences, maxDocuments)
	}
	return ctx.Err()
}

// webMap admits what a map uses. self is the portal's metadata.
func (w *walker) webMap(ctx context.Context, id string, self object) error {
	data, err := w.openMap(ctx, id)
	if err != nil {
		return err
	}
	w.layers(ctx, id, data, "operationalLayers", "tables")
	// Each slide of a presentation may bring its own basemap.
	for _, view := range append([]object{data}, data.child("presentation").children("slides")...) {
		w.layers(ctx, id, view.child("baseMap"), "baseMapLayers", "elevationLayers", "groundLayers")
	}
	w.layers(ctx, id, data.child("ground"), "layers")
	w.layer(ctx, data.child("parcelFabric"), "")
	for _, network := range data.children("utilityNetworks") {
		w.utilityNetwork(ctx, network)
	}
	// Searching a layer needs only the layer. Finding places needs a geocoder.
	search := data.child("applicationProperties").child("viewing").child("search")
	if search != nil && search["enabled"] != false && search["disablePlaceFinder"] != true {
		for _, geocoder := range self.child("helperServices").children("geocode") {
			w.geocoder(ctx, geocoder.text("url"))
		}
	}
	return nil
}

// openMap admits a map's item, which an earlier map may have named too.
func (w *walker) openMap(ctx context.Context, id string) (object, error) {
	item, err := w.reader.get(ctx, w.reader.sharing("/content/items/"+id))
	if err != nil {
		return nil, fmt.Errorf("cannot read the item %s at %s (%w); check the ID and the portal, or %s", id, w.reader.portal, err, shareFix)
	}
	if kind := item.text("type"); kind != "Web Map" && kind != "Web Scene" {
		return nil, fmt.Errorf("the item %s has the type %q; give the ID of a web map or a web scene, or use --service for a layer", id, Line(kind))
	}
	if w.items[id] == nil {
		w.plan.items = append(w.plan.items, listedItem{id, item.text("title")})
	}
	w.items[id] = item
	w.plan.maps = appendNew(w.plan.maps, Line(item.text("title")))
	data, err := w.reader.get(ctx, w.reader.sharing("/content/items/"+id+"/data"))
	if err != nil {
		return nil, fmt.Errorf("cannot read the layers of the map %s (%w); open it in ArcGIS and save it again", id, err)
	}
	return data, nil
}

func (w *walker) overLimit() bool {
	return len(w.opened)+len(w.kept) > maxDocuments || max(w.references, len(w.plan.leftOut), len(w.plan.warnings)) > maxReferences
}

// countReference reports whether the map is still within its bounds with one more reference.
func (w *walker) countReference() bool {
	w.references++
	return !w.overLimit()
}

// open fetches a document once. After that it is empty, which ends any cycle.
func (w *walker) open(ctx context.Context, u *url.URL) (object, error) {
	if w.opened[u.String()] || w.overLimit() {
		return object{}, nil
	}
	w.opened[u.String()] = true
	return w.reader.get(ctx, u)
}

// document fetches a document once, and keeps it.
func (w *walker) document(ctx context.Context, u *url.URL) (object, error) {
	a, ok := w.kept[u.String()]
	if !ok && !w.overLimit() {
		a.doc, a.err = w.reader.get(ctx, u)
		w.kept[u.String()] = a
	}
	return a.doc, a.err
}

// layers admits the layers that parent lists under keys. parent is a part of the data of the item id.
func (w *walker) layers(ctx context.Context, id string, parent object, keys ...string) {
	for _, key := range keys {
		for _, layer := range parent.children(key) {
			w.layer(ctx, layer, "")
			w.symbols(ctx, w.itemBase(id), map[string]any(layer), cmp.Or(layer.text("title"), layer.text("id"), "A layer"))
		}
	}
}

func (w *walker) layer(ctx context.Context, layer object, parentTitle string) {
	address := cmp.Or(layer.text("url"), layer.text("layerUrl"), layer.text("templateUrl"))
	id := strings.ToLower(cmp.Or(layer.text("itemId"), layer.text("layerItemId")))
	style, children := layer.text("styleUrl"), slices.Concat(layer.children("layers"), layer.children("tables"))
	// A map service lists every sublayer, and most name nothing of their own.
	if address+id+style+strings.Join(endpoints(layer), "") == "" && len(children) == 0 || !w.countReference() {
		return
	}
	title := cmp.Or(layer.text("title"), layer.text("name"), parentTitle, layer.text("id"), "A layer")
	w.address(ctx, nil, address, title, withData)
	for _, endpoint := range endpoints(layer) {
		w.address(ctx, nil, endpoint, title, withData)
	}
	w.style(ctx, resolve(nil, style), title)
	for _, child := range children {
		w.layer(ctx, child, title)
	}

	item := w.item(ctx, id, title)
	// Clients read the service at the item's own URL too, but take their data
	// from where the map says, if it does.
	own, reach := item.text("url"), withData
	grouped := layer.text("layerType") == "GroupLayer" && len(children) > 0
	if address != "" || grouped {
		reach = descriptionOnly
	} else if n, ok := layer["layerId"].(float64); ok && strings.HasSuffix(own, "/FeatureServer") {
		own += "/" + strconv.Itoa(int(n))
	}
	w.address(ctx, nil, own, title, reach)
	u := resolve(nil, cmp.Or(address, own))
	if u != nil && !grouped {
		if isSceneLayer(u.Path) {
			w.scenes = append(w.scenes, sceneLayer{u, id, title})
		}
		w.stream(ctx, u, title)
	}
	if text := caveat(layer.text("layerType")); text != "" && (item != nil && own == "" || w.ours(u)) {
		w.plan.warn("%s: %s", Line(title), text)
	}
	switch item.text("type") {
	case "Feature Service", "Feature Collection", "Scene Service", "Stream Service":
		if !grouped {
			w.itemSymbols(ctx, layer, id, cmp.Or(address, own), title)
		}
	case "WMS", "WMTS", "WFS", "Media Layer":
		w.savedLayer(ctx, id, title)
	case "Group Layer":
		if len(children) == 0 {
			data, err := w.open(ctx, w.reader.sharing("/content/items/"+id+"/data"))
			if err != nil {
				w.plan.warn("%s: cannot read the layers of the item %s (%v); %s", Line(title), id, err, shareFix)
			}
			w.layers(ctx, id, data, "layers", "tables")
		}
	case "Vector Tile Service":
		if style == "" {
			// Without a style of its own, the item takes its service's.
			u := w.reader.sharing("/content/items/" + id + "/resources/styles/root.json")
			doc, _ := w.open(ctx, u)
			w.styleParts(ctx, u, doc, title)
		}
	}
}

// item admits an item and returns its description, or nil.
func (w *walker) item(ctx context.Context, id, title string) object {
	if item, seen := w.items[id]; seen || id == "" {
		return item
	}
	if !itemID.MatchString(id) {
		w.plan.warn("%s: its item ID is malformed; add the layer to the map again", Line(title))
		return nil
	}
	doc, err := w.open(ctx, w.reader.sharing("/content/items/"+id))
	if err != nil {
		w.items[id] = nil
		w.plan.warn("%s: cannot read the item %s (%v); %s", Line(title), id, err, shareFix)
		return nil
	}
	w.items[id] = object{"type": doc.text("type"), "url": doc.text("url")}
	w.plan.items = append(w.plan.items, listedItem{id, cmp.Or(doc.text("title"), title)})
	return w.items[id]
}

// style admits a vector style and what it loads.
func (w *walker) style(ctx context.Context, u *url.URL, title string) {
	if u == nil {
		return
	}
	from := w.admit(ctx, u, title, withData)
	// Only a file is fetched: a GET of some other URL could be an edit.
	if from == nil || !strings.HasSuffix(from.Path, ".json") {
		return
	}
	doc, err := w.open(ctx, from)
	if err != nil {
		w.plan.warn("%s: cannot read the style %s (%v), so its tiles may have no route; %s", Line(title), from, err, shareFix)
	}
	w.styleParts(ctx, from, doc, title)
}

func (w *walker) styleParts(ctx context.Context, base *url.URL, style object, title string) {
	parts := []string{style.text("sprite"), style.text("glyphs")}
	for _, sprite := range style.children("sprite") {
		parts = append(parts, sprite.text("url"))
	}
	sources := style.child("sources")
	for _, name := range slices.Sorted(maps.Keys(sources)) {
		source := sources.child(name)
		parts = append(parts, source.text("url"), source.text("data"))
		for _, tile := range source.array("tiles") {
			template, _ := tile.(string)
			parts = append(parts, template)
		}
	}
	for _, part := range parts {
		w.address(ctx, base, part, title, withData)
	}
}

func (w *walker) geocoder(ctx context.Context, address string) {
	const world = "/arcgis/rest/services/World/GeocodeServer"
	// Portals name the geocoder's older host, which the preset does not.
	if u := resolve(nil, address); u != nil && !w.enterprise && under(u.Path, world) && (host(u) == "geocode.arcgis.com" || inPreset("geocode", u)) {
		w.plan.geocoder = "https://" + host(u) + world
		return
	}
	w.address(ctx, nil, address, "Search", withData)
}

func (w *walker) address(ctx context.Context, base *url.URL, text, title string, r reach) {
	if text == "" || !w.countReference() {
		return
	}
	if u := resolve(base, text); u != nil {
		w.admit(ctx, u, title, r)
	} else if !strings.HasPrefix(text, "./resources/") { // those are the map item's own
		w.plan.warn("%s: has a URL that is malformed or not http; correct it in ArcGIS, or write its route by hand", Line(title))
	}
}

// admit plans for one URL. It returns where to read it with the token, or nil
// if there is no need or it is not safe.
func (w *walker) admit(ctx context.Context, u *url.URL, title string, r reach) *url.URL {
	if id, rest, ok := w.trust.item(u); ok {
		if w.item(ctx, id, title) == nil {
			return nil
		}
		w.plan.links = append(w.plan.links, link{u, title})
		return w.reader.sharing("/content/items/" + id + rest)
	}
	if inPreset("basemaps", u) && !w.enterprise {
		w.plan.addBasemap(u)
		w.plan.links = append(w.plan.links, link{u, title})
		return nil
	}
	trusted := w.trust.service(u)
	if trusted == nil {
		w.plan.leaveOut(title, host(u))
		return nil
	}
	if !w.plan.add(trusted, title, r) {
		w.plan.warn("%s: its URL on %s is not that of a service that init knows; write its route by hand", Line(title), Line(host(u)))
		return nil
	}
	w.plan.links = append(w.plan.links, link{u, title})
	return trusted
}

var subdomain = regexp.MustCompile(`(?i)\{(subdomain|s)\}\.`)

// resolve returns an http or https URL without its query, which may hold
// someone's key. It returns nil for a path that could be read in two ways.
func resolve(base *url.URL, text string) *url.URL {
	text, _, _ = strings.Cut(strings.TrimSpace(text), "?")
	u, err := url.Parse(subdomain.ReplaceAllString(text, "*."))
	if err != nil {
		return nil
	}
	u = cmp.Or(base, &url.URL{Scheme: "https"}).ResolveReference(u)
	if u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return nil
	}
	if _, err := request.ParsePath(cmp.Or(u.EscapedPath(), "/")); err != nil {
		return nil
	}
	return &url.URL{Scheme: u.Scheme, Host: u.Host, Path: strings.TrimRight(u.Path, "/")}
}
