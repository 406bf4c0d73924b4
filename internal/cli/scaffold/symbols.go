package scaffold

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// maxSymbolFiles bounds the reading of web styles, which may hold thousands.
const maxSymbolFiles = 200

var (
	pictureType = regexp.MustCompile(`^(esriP[MF]S|CIMPicture[A-Za-z]+)$`)
	styleName   = regexp.MustCompile(`^[\w.-]{1,100}$`)
)

// symbols admits the items that hold the symbols anywhere in a JSON value.
func (w *walker) symbols(ctx context.Context, base *url.URL, value any, title string) {
	if w.overLimit() {
		return
	}
	switch v := value.(type) {
	case []any:
		for _, element := range v {
			w.symbols(ctx, base, element, title)
		}
	case map[string]any:
		o := object(v)
		if o["layerType"] != nil {
			title = cmp.Or(o.text("title"), title)
		}
		switch kind := o.text("type"); {
		case kind == "styleSymbolReference", kind == "uniqueValue":
			w.webStyle(ctx, base, o, title)
		case kind == "dictionary", pictureType.MatchString(kind) && o.text("imageData") == "":
			w.symbolFile(ctx, base, o.text("url"), title)
		}
		w.symbolFile(ctx, base, o.child("resource").text("href"), title)
		for _, key := range slices.Sorted(maps.Keys(o)) {
			if key != "attributes" && key != "geometry" {
				w.symbols(ctx, base, o[key], title)
			}
		}
	}
}

// itemSymbols admits the symbols that a layer takes from its item's data.
func (w *walker) itemSymbols(ctx context.Context, layer object, id, address, title string) {
	data, err := w.document(ctx, w.reader.sharing("/content/items/"+id+"/data"))
	if err != nil && !errors.Is(err, errEmpty) {
		w.plan.warn("%s: cannot read the data of the item %s (%v), so the items of its symbols are not allowed; run init again", Line(title), id, err)
	}
	number, numbered := layerNumber(address)
	redrawn := layer.child("layerDefinition").child("drawingInfo")["renderer"] != nil
	for _, saved := range data.children("layers") {
		if n, ok := saved["id"].(float64); ok && numbered && int(n) != number {
			continue
		}
		definition := saved.child("layerDefinition")
		drawing := maps.Clone(definition.child("drawingInfo"))
		if redrawn {
			delete(drawing, "renderer")
		}
		w.symbols(ctx, w.itemBase(id), []any{map[string]any(drawing), definition["featureReduction"], saved["featureSet"]}, title)
	}
}

// layerNumber reads the number at the end of a layer's URL.
func layerNumber(address string) (int, bool) {
	address, _, _ = strings.Cut(address, "?")
	address = strings.TrimRight(address, "/")
	n, err := strconv.Atoi(address[strings.LastIndex(address, "/")+1:])
	return n, err == nil && n >= 0
}

// itemBase is what the relative URLs in an item's data start from.
func (w *walker) itemBase(id string) *url.URL { return w.reader.sharing("/content/items/" + id + "/") }

// webStyle admits a web style and the symbol that reference names. A renderer
// names none, and may use them all.
func (w *walker) webStyle(ctx context.Context, base *url.URL, reference object, title string) {
	var at *url.URL
	if address := reference.text("styleUrl"); address != "" {
		at = w.symbolDocument(ctx, base, address, title)
	} else if name := reference.text("styleName"); name != "" {
		at = w.namedStyle(ctx, name, title)
	}
	if at == nil {
		return
	}
	style, err := w.document(ctx, at)
	if err != nil {
		w.plan.warn("%s: cannot read the web style %s (%v), so the items of its symbols are not allowed; publish it again", Line(title), at, err)
		return
	}
	name, found := reference.text("name"), false
	for _, entry := range style.children("items") {
		if name != "" && entry.text("name") != name {
			continue
		}
		found = true
		w.symbolFile(ctx, at, entry.child("thumbnail").text("href"), title)
		// The view and the browser decide which of these is loaded.
		files := []string{entry.text("cimRef"), entry.text("webRef")}
		for _, format := range entry.children("formatInfos") {
			if strings.HasPrefix(format.text("type"), "gltf") {
				files = append(files, format.text("href"))
			}
		}
		for _, file := range files {
			w.styleSymbol(ctx, w.symbolDocument(ctx, at, file, title), title)
		}
	}
	if !found {
		w.plan.warn("%s: the web style %s lacks its symbol %q; choose the symbol again in ArcGIS", Line(title), at, Line(name))
	}
}

// styleSymbol admits the pictures and models that a web style's symbol loads.
func (w *walker) styleSymbol(ctx context.Context, at *url.URL, title string) {
	if at == nil || w.opened[at.String()] {
		return
	}
	w.symbolFiles++
	if w.symbolFiles > maxSymbolFiles {
		w.plan.warn("%s: init reads only %d symbol files, so other items that the rest load are not allowed; add any to items", Line(title), maxSymbolFiles)
		return
	}
	symbol, err := w.open(ctx, at)
	if err != nil {
		w.plan.warn("%s: cannot read the symbol %s (%v), so other items that it loads are not allowed; publish its style again", Line(title), at, err)
	}
	w.symbols(ctx, at, map[string]any(symbol), title)
}

// namedStyle admits one of Esri's web styles, and returns where to read it, or nil.
// The Maps SDK finds it by a search, which the map alone does not justify allowing.
func (w *walker) namedStyle(ctx context.Context, name, title string) *url.URL {
	const owner = "esri_en"
	if name == "Esri2DPointSymbolsStyle" { // The SDK knows where this one is.
		w.plan.leaveOut(title, "cdn.arcgis.com")
		return nil
	}
	var found object
	if styleName.MatchString(name) {
		search := w.reader.sharing("/search")
		search.RawQuery = url.Values{"q": {`owner:` + owner + ` AND type:Style AND typekeywords:"` + name + `"`}}.Encode()
		found, _ = w.document(ctx, search) // A failure gets the warning below.
	}
	for _, item := range found.children("results") {
		named := slices.ContainsFunc(item.array("typeKeywords"), func(v any) bool { s, _ := v.(string); return strings.EqualFold(s, name) })
		if id := strings.ToLower(item.text("id")); named && item.text("owner") == owner && item.text("type") == "Style" && w.item(ctx, id, title) != nil {
			w.plan.warn("%s: clients find the web style %s by a search of the portal, which is not allowed, since it shows all that the app can see; "+
				"add search to the portal route's allow, or give the layer other symbols", Line(title), name)
			return w.reader.sharing("/content/items/" + id + "/data")
		}
	}
	w.plan.warn("%s: cannot find the web style %q, so it is not allowed; add its item to items and search to the portal route's allow, "+
		"or give the layer other symbols", Line(title), Line(name))
	return nil
}

// symbolDocument is symbolFile for JSON that names more files. It returns where
// to read it, or nil.
func (w *walker) symbolDocument(ctx context.Context, base *url.URL, text, title string) *url.URL {
	id, rest := w.symbolFile(ctx, base, text, title)
	if id == "" {
		return nil
	}
	// A GET of some other part of an item could change it.
	if rest != "/data" && !strings.HasPrefix(rest, "/resources/") {
		w.plan.warn("%s: the web style's URL is not that of a file in the item %s, so it is not read; choose the symbol again in ArcGIS", Line(title), id)
		return nil
	}
	return w.reader.sharing("/content/items/" + id + rest)
}

// symbolFile admits the item that holds a file, and returns its ID and the path
// within it, or "". A picture is no reason to open a service.
func (w *walker) symbolFile(ctx context.Context, base *url.URL, text, title string) (id, rest string) {
	if text == "" || strings.HasPrefix(text, "data:") || w.overLimit() {
		return "", ""
	}
	u := resolve(base, text)
	if u == nil {
		w.plan.warn("%s: a symbol's URL is malformed or not http, and is not allowed; choose the symbol again in ArcGIS", Line(title))
		return "", ""
	}
	switch id, rest, ok := w.trust.item(u); {
	case ok:
		if w.item(ctx, id, title) != nil {
			return id, rest
		}
	case w.trust.service(u) == nil:
		w.plan.leaveOut(title, host(u))
	default:
		w.plan.warn("%s: a symbol on %s is in no item, so nothing is allowed for it; if it is private and no route covers it, add one", Line(title), Line(host(u)))
	}
	return "", ""
}
