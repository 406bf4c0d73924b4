package scaffold

import (
	"cmp"
	"context"
	"errors"
	"net/url"
)

// endpoints returns the URLs that an OGC layer has beside its own. Some are empty.
func endpoints(layer object) []string {
	return []string{
		layer.text("mapUrl"), layer.text("featureInfoUrl"), layer.text("legendUrl"), layer.text("legendURL"),
		layer.child("wmtsInfo").text("url"), layer.child("wfsInfo").text("featureUrl"),
	}
}

// caveat says why a route is not enough for a type of layer, or is empty.
func caveat(layerType string) string {
	switch layerType {
	case "CatalogLayer":
		return "its rows name other layers, which browsers load directly; add the private ones to the map as layers of their own"
	case "OrientedImageryLayer":
		return "its rows name images, which browsers load directly; private ones load only if they are attachments"
	case "KML", "GeoRSS":
		return "the Maps SDK has an Esri server fetch the file, which cannot pass most guards; publish it as a feature layer"
	}
	return ""
}

// ours reports whether u, which may be nil, is on the portal or one of its servers.
func (w *walker) ours(u *url.URL) bool {
	if u == nil {
		return false
	}
	_, _, isItem := w.trust.item(u)
	return isItem || w.trust.service(u) != nil
}

// savedLayer admits the URLs of a layer that is saved as an item's data.
func (w *walker) savedLayer(ctx context.Context, id, title string) {
	data, err := w.open(ctx, w.reader.sharing("/content/items/"+id+"/data"))
	if err != nil && !errors.Is(err, errEmpty) {
		w.plan.warn("%s: cannot read the data of the item %s (%v), so its URLs may have no route; run init again", Line(title), id, err)
	}
	for _, layer := range append(data.children("layers"), data) {
		for _, address := range append(endpoints(layer), layer.text("url"), layer.text("templateUrl")) {
			w.address(ctx, w.itemBase(id), address, title, withData)
		}
	}
}

// serviceOf returns the root of the trusted service that u is in, if it is of
// the given kind, or nil. Only a root is safe to fetch: a GET of some other URL
// could be an edit.
func (w *walker) serviceOf(u *url.URL, kind string) *url.URL {
	at := splitService(u.Path, false)
	if at.Type != kind {
		return nil
	}
	return w.trust.service(rootOf(u, at))
}

// stream admits the feature layers that clients join to a stream, if u is one.
func (w *walker) stream(ctx context.Context, u *url.URL, title string) {
	root := w.serviceOf(u, "StreamServer")
	if root == nil {
		return
	}
	service, err := w.open(ctx, root)
	if err != nil {
		w.plan.warn("%s: cannot read its stream service (%v), so its latest and related features are not allowed; %s", Line(title), err, shareFix)
	}
	for _, key := range []string{"keepLatestArchive", "relatedFeatures"} {
		w.address(ctx, nil, service.child(key).text("featuresUrl"), title, withData)
	}
}

// utilityNetwork admits a network's whole feature service, since its system
// tables and its traces span it, and the service that runs the traces.
func (w *walker) utilityNetwork(ctx context.Context, network object) {
	title := "The utility network " + cmp.Or(network.text("title"), network.text("id"))
	w.address(ctx, nil, network.text("url"), title, withData)
	u := resolve(nil, network.text("url"))
	if u == nil || w.overLimit() {
		return
	}
	if features := w.serviceOf(u, "FeatureServer"); features != nil {
		traces := twinOf(features, "UtilityNetworkServer")
		w.plan.add(features, title, withData)
		w.plan.add(traces, title, withData)
		w.plan.mountBeside(traces, features)
	}
}
