package scaffold

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/preset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
)

// Service is a service or a layer, named by its URL or by its item.
type Service struct {
	url    *url.URL // of a service or a layer; nil for an item
	itemID string
	layer  string // the number of one of the item's layers, or empty
}

var (
	digits     = regexp.MustCompile(`^\d{1,9}$`)
	hubPath    = regexp.MustCompile(`(?i)/(?:datasets|maps|content)/([0-9a-f]{32})(?:_(\d{1,9}))?(/|$)`)
	pastedPart = regexp.MustCompile(`^(/layers)?/\d{1,9}(/|$)`)
	// numberedPart is a pastedPart, or what is left of one after a bad paste.
	numberedPart = regexp.MustCompile(`^(/layers)?/+\d+\b`)
)

// unwrap drops what comes along with a URL from an email, a document or HTML.
func unwrap(text string) string {
	return strings.TrimFunc(strings.ReplaceAll(text, "&amp;", "&"), func(r rune) bool {
		return unicode.In(r, unicode.White_Space, unicode.Cf, unicode.Quotation_Mark) || strings.ContainsRune("<>()`.,;", r)
	})
}

// ParseService takes what people copy: the URL of a service, a layer or a query,
// of an item's page or of Map Viewer, or an item ID. It drops the operation and
// the query, which may hold someone's token.
func ParseService(text string) (Service, error) {
	text = unwrap(text)
	if itemID.MatchString(text) {
		return Service{itemID: strings.ToLower(text)}, nil
	}
	if before, _, _ := strings.Cut(text, "?"); !strings.Contains(before, "://") {
		text = "https://" + strings.TrimLeft(text, "/")
	}
	if u := serviceURL(text); u != nil {
		return Service{url: u}, nil
	}
	page, err := url.Parse(text)
	if err != nil {
		return Service{}, errNoService
	}
	query := page.Query()
	if u := serviceURL(query.Get("url")); u != nil {
		return Service{url: u}, nil
	}
	s := Service{itemID: query.Get("layers"), layer: cmp.Or(query.Get("sublayer"), query.Get("layerId"))}
	if m := hubPath.FindStringSubmatch(page.Path); m != nil {
		s.itemID, s.layer = m[1], cmp.Or(m[2], query.Get("layer"))
	}
	if s.itemID, err = ParseID(cmp.Or(s.itemID, text)); err != nil || s.layer != "" && !digits.MatchString(s.layer) {
		return Service{}, errNoService
	}
	return s, nil
}

var errNoService = errors.New("is not the URL of one service, layer or item; copy the URL from the item's page in ArcGIS, " +
	"such as https://services3.arcgis.com/ORG/arcgis/rest/services/Trees/FeatureServer/0")

// serviceURL cuts a URL down to its service or layer. It returns nil for any other URL.
func serviceURL(text string) *url.URL {
	u := resolve(nil, text)
	if u == nil || strings.Contains(u.Path, "://") { // two URLs as one
		return nil
	}
	if at := splitService(u.Path, true); at.Type != "" {
		root := arcgis.JoinSegments(at.Service)
		rest := strings.TrimPrefix(u.Path, root)
		layer := pastedPart.FindString(rest)
		if layer == "" && numberedPart.MatchString(rest) {
			return nil // to drop it would allow the whole service
		}
		u.Path = root + strings.TrimSuffix(layer, "/")
	} else if presetOf(u) == "" {
		return nil
	}
	return u
}

// presetOf names the preset that serves u, or is empty.
func presetOf(u *url.URL) string {
	names := preset.Names()
	if i := slices.IndexFunc(names, func(name string) bool { return inPreset(name, u) }); i >= 0 {
		return names[i]
	}
	return ""
}

// service admits what the operator named.
func (w *walker) service(ctx context.Context, s Service) error {
	if s.url != nil {
		return w.namedURL(ctx, s.url, "", object{"url": s.url.String()})
	}
	item, err := w.document(ctx, w.reader.sharing("/content/items/"+s.itemID))
	if err != nil {
		return fmt.Errorf("cannot read the item %s at %s (%w); check the ID and the portal, or %s", s.itemID, w.reader.portal, err, shareFix)
	}
	u := serviceURL(item.text("url"))
	if kind := item.text("type"); kind == "Web Map" || kind == "Web Scene" {
		return fmt.Errorf("the item %s is a %s; use --webmap for it", s.itemID, strings.ToLower(kind))
	} else if u == nil {
		return fmt.Errorf("the item %s has the type %q, and no service; give a layer's item", s.itemID, Line(kind))
	}
	// The item of a single layer has its number already.
	if at := splitService(u.Path, false); s.layer != "" && at.HasLayers() && at.Layer == "" {
		u.Path += "/" + s.layer
	}
	w.item(ctx, s.itemID, "")
	return w.namedURL(ctx, u, item.text("title"), object{"url": u.String(), "itemId": s.itemID})
}

// namedURL admits u, which layer describes as a web map would.
func (w *walker) namedURL(ctx context.Context, u *url.URL, title string, layer object) error {
	switch name := presetOf(u); {
	case w.enterprise && (name != "" || host(u) == "geocode.arcgis.com"):
		return fmt.Errorf("the service on %s does not take an ArcGIS Enterprise login; "+
			"write its route by hand, with an ArcGIS Online or Location Platform login", Line(host(u)))
	case name == "basemaps":
		w.plan.addBasemap(u)
		return nil
	case name == "geocode", host(u) == "geocode.arcgis.com":
		w.geocoder(ctx, u.String())
		return nil
	case name != "":
		w.plan.presets = appendNew(w.plan.presets, name)
		return nil
	}
	at := splitService(u.Path, true)
	title = cmp.Or(title, nameOf(at))
	trusted := w.trust.service(u)
	if trusted != nil {
		u = trusted
	} else if !setting.IsUpstream(u.String()) {
		u.Scheme = "https"
	}
	if !w.plan.addSplit(u, at, title, withData) {
		return fmt.Errorf("the service %s on %s cannot be a route's upstream; write its route by hand, and run check", Line(title), Line(host(u)))
	}
	root := rootOf(u, at)
	if at.Type == "GPServer" {
		w.plan.warn("%s: its route only reads metadata; to run its tasks, add jobs to the route's allow, and list them in its prices", Line(title))
	}
	if trusted == nil {
		// A pasted URL may be anyone's, so the operator must choose to send the token.
		w.plan.services[w.plan.find(root.String())].anonymous = true
		w.plan.warn("%s: %s is not known to be your organisation's, so its route has no credential and works only if the service is public; "+
			"if it is yours, add `credential: app` to the route", Line(title), Line(host(u)))
		return nil
	}
	if !at.IsOGC() {
		w.verify(ctx, root, at.Layer, title)
	}
	if !isTool(at) {
		layer["title"] = title
		w.layer(ctx, layer, "")
	}
	return nil
}

// verify warns of a service that the app cannot read, or that lacks the layer.
func (w *walker) verify(ctx context.Context, root *url.URL, number, title string) {
	service, err := w.document(ctx, root)
	if err != nil {
		w.plan.warn("%s: cannot read the service (%v); check the URL, or %s", Line(title), err, shareFix)
		return
	}
	if number == "" {
		return
	}
	id, _ := strconv.ParseFloat(number, 64) // it is digits
	if !slices.ContainsFunc(slices.Concat(service.children("layers"), service.children("tables")), func(l object) bool { return l["id"] == id }) {
		w.plan.warn("%s: the service has no layer %s; check the number at the end of the URL", Line(title), number)
	}
}
