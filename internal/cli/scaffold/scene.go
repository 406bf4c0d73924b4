package scaffold

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"
)

// sceneLayer is a layer of a scene service, as the map names it.
type sceneLayer struct {
	url           *url.URL
	itemID, title string
}

// scene admits a scene layer's own symbols, and the feature layer that answers
// its popups and queries. It runs once the map's items are known, since the Maps
// SDK's way to that layer depends on whether it can load the scene service's item.
func (w *walker) scene(ctx context.Context, s sceneLayer) {
	root := w.serviceOf(s.url, "SceneServer")
	var service object
	if root != nil {
		var err error
		if service, err = w.document(ctx, root); err != nil {
			w.plan.warn("%s: cannot read its scene service (%v), so its symbols and its feature service are not allowed; %s", Line(s.title), err, shareFix)
			return
		}
	}
	// The two services list their layers in one order, but number them apart.
	position, numbered := layerNumber(s.url.Path)
	var own object
	if layers := service.children("layers"); len(layers) > 0 {
		if numbered {
			position = slices.IndexFunc(layers, func(l object) bool { return l["id"] == float64(position) })
		}
		if position >= 0 {
			own = layers[position]
			w.symbols(ctx, root, own["drawingInfo"], s.title)
		}
	}
	if slices.Contains([]string{"IntegratedMesh", "PointCloud", "Voxel"}, own.text("layerType")) {
		return // These never have one.
	}

	id, building := s.itemID, own.text("layerType") == "Building"
	if id == "" {
		id = strings.ToLower(service.text("serviceItemId"))
	}
	switch {
	case w.items[id] != nil:
		if features := w.relatedService(ctx, id, s.title); features != nil {
			w.companion(ctx, features, position, building, s.title)
		}
	case building:
		w.plan.lacksFeatures(s.title, "clients find a building layer's feature service only through its item, so add the layer to the scene as an item")
	case root != nil:
		features := twinOf(root, "FeatureServer")
		if w.companion(ctx, features, position, false, s.title) {
			w.plan.mountBeside(features, root)
		}
	}
}

// relatedService admits the item of a scene item's feature service. It returns
// that service's trusted URL, or nil.
func (w *walker) relatedService(ctx context.Context, sceneID, title string) *url.URL {
	u := w.reader.sharing("/content/items/" + sceneID + "/relatedItems")
	u.RawQuery = "relationshipType=Service2Service&direction=reverse"
	related, err := w.document(ctx, u)
	if err != nil {
		w.plan.lacksFeatures(title, fmt.Sprintf("its related items cannot be read (%v)", err))
		return nil
	}
	items := related.children("relatedItems")
	i := slices.IndexFunc(items, func(item object) bool { return item.text("type") == "Feature Service" })
	if i < 0 {
		w.plan.lacksFeatures(title, "the app sees none among its related items")
		return nil
	}
	features := resolve(nil, w.item(ctx, strings.ToLower(items[i].text("id")), title).text("url"))
	if features == nil {
		w.plan.lacksFeatures(title, "its related item gives no URL")
		return nil
	}
	w.plan.relatedItems = true
	trusted := w.trust.service(features)
	if trusted == nil {
		w.plan.leaveOut(title, host(features))
	}
	return trusted
}

// companion admits the layer at a position in a trusted feature service, or for
// a building all of them. It reports whether it did.
func (w *walker) companion(ctx context.Context, features *url.URL, position int, building bool, title string) bool {
	// Only a description is fetched: a GET of some other URL could be an edit.
	features = w.serviceOf(features, "FeatureServer")
	if features == nil {
		w.plan.lacksFeatures(title, "its URL is not that of a feature service")
		return false
	}
	service, err := w.document(ctx, features)
	if err != nil {
		w.plan.lacksFeatures(title, fmt.Sprintf("none can be read at %s (%v)", features, err))
		return false
	}
	if !building {
		layers, number, ok := service.children("layers"), 0.0, false
		if position >= 0 && position < len(layers) {
			number, ok = layers[position]["id"].(float64)
		}
		if !ok || number < 0 || number >= 1e9 {
			w.plan.lacksFeatures(title, fmt.Sprintf("%s has no layer that matches it", features))
			return false
		}
		features = &url.URL{Scheme: features.Scheme, Host: features.Host, Path: fmt.Sprintf("%s/%d", features.Path, int(number))}
	}
	return w.admit(ctx, features, "Popups and queries of "+title, withData) != nil
}
