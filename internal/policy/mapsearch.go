package policy

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// firstWithFieldNames is the version that brought returnFieldName.
const firstWithFieldNames = 10.5

// A mapLookup is an identify or a find. Its results have every field, so they are rebuilt.
type mapLookup struct {
	*mapCall
	layers []*mapLayer
	// byName is set if the visitor wants fields' names, and not their aliases.
	byName bool
}

func newMapLookup(c *call, wanted func(*mapCall, wish) bool) (*mapLookup, error) {
	m, err := newMapCall(c)
	if err != nil {
		return nil, err
	}
	s := &mapLookup{mapCall: m, byName: m.params["returnFieldName"] == "true"}
	if s.layers, err = m.open(func(w wish) bool { return wanted(m, w) }); err != nil || len(s.layers) == 0 {
		return s, err
	}
	for _, l := range s.layers {
		if len(l.hidden) > 0 && m.service.version < firstWithFieldNames {
			return nil, cannotDraw("This server is older than 10.5, so its results do not say which field is which. Query layer %d instead.", l.id)
		}
	}
	m.params["returnFieldName"] = "true"
	return s, mapFilter{m, s.layers}.apply()
}

func noResults() object { return object{"results": []any{}} }

func identify(c *call) error {
	selected, err := readSelection(c.params["layers"], "top visible all")
	if err != nil {
		return err
	}
	s, err := newMapLookup(c, func(m *mapCall, w wish) bool {
		if m.tree.nodes[w.source].table || selected.ids != nil {
			return !m.tree.nodes[w.source].table && m.names(selected, w)
		}
		return m.dynamic || selected.verb == "all" || m.tree.drawnByDefault(w.source)
	})
	if err != nil {
		return err
	}
	if len(s.layers) == 0 {
		c.Answer = noResults()
		return nil
	}
	p, ids := s.state(s.layers)
	if p["layers"] = cmp.Or(selected.verb, "top"); !s.dynamic {
		p["layers"] += ":" + ids
	}
	c.params, c.Rebuild = p, rebuildList("results", s.layers, s.fitResult)
	return nil
}

func findText(c *call) error {
	selected, err := readSelection(c.params["layers"], "all")
	if err != nil {
		return err
	}
	asked, err := splitList(c.params["searchFields"])
	if err != nil {
		return err
	}
	if c.params["searchText"] == "" || c.params["layers"]+c.params["dynamicLayers"] == "" {
		return malformed("The parameter searchText or layers is missing.")
	}
	s, err := newMapLookup(c, func(m *mapCall, w wish) bool { return selected.ids == nil || m.names(selected, w) })
	if err != nil {
		return err
	}
	searches := s.searches(asked)
	if len(searches) == 1 {
		c.params, c.Rebuild = s.stateOf(searches[0]), rebuildList("results", searches[0].layers, s.fitResult)
		return nil
	}
	results := []any{}
	for _, b := range searches {
		found, err := s.ask(b)
		if err != nil {
			return err
		}
		results = append(results, found...)
	}
	place := map[int]int{}
	for i, l := range s.layers {
		place[l.shownID] = i
	}
	placeOf := func(result any) int { return place[idOf(asObject(result)["layerId"])] }
	slices.SortStableFunc(results, func(a, b any) int { return placeOf(a) - placeOf(b) })
	c.Answer = object{"results": results}
	return nil
}

// A search is some layers, and the fields in which one find looks.
type search struct {
	layers []*mapLayer
	fields map[string]string // by name in lower case
}

// searches divides the layers so that no find names a field that is hidden in one of
// its own. To drop those results would not do: they would crowd out the others.
func (s *mapLookup) searches(asked []string) (searches []search) {
	for _, l := range s.layers {
		own := search{[]*mapLayer{l}, l.searched(asked)}
		if len(own.fields) == 0 {
			continue
		}
		// Joining the first that fits, a layer that is named many times costs one call.
		fits := func(other search) bool { return !other.hidesAny(own) && !own.hidesAny(other) }
		if i := slices.IndexFunc(searches, fits); i >= 0 {
			searches[i].layers = append(searches[i].layers, l)
			maps.Copy(searches[i].fields, own.fields)
		} else {
			searches = append(searches, own)
		}
	}
	return searches
}

// hidesAny reports whether a layer of b hides a field in which another search looks.
func (b search) hidesAny(other search) bool {
	return slices.ContainsFunc(b.layers, func(l *mapLayer) bool {
		return slices.ContainsFunc(l.Fields, func(f describedField) bool { return !l.shows(f.Name) && other.fields[strings.ToLower(f.Name)] != "" })
	})
}

// searched returns the visible fields among those that were asked for, or all.
func (l *mapLayer) searched(asked []string) map[string]string {
	fields := map[string]string{}
	for _, f := range l.Fields {
		wanted := asked == nil || slices.ContainsFunc(asked, func(name string) bool { return strings.EqualFold(name, f.Name) })
		if wanted && l.shows(f.Name) && !listed("esriFieldTypeGeometry esriFieldTypeBlob esriFieldTypeRaster", f.Type) {
			fields[strings.ToLower(f.Name)] = f.Name
		}
	}
	return fields
}

func (s *mapLookup) stateOf(b search) params {
	p, ids := s.state(b.layers)
	p["layers"], p["searchFields"] = ids, strings.Join(slices.Sorted(maps.Values(b.fields)), ",")
	return p
}

func (s *mapLookup) ask(b search) ([]any, error) {
	answer, err := s.view.read("find", s.stateOf(b).values())
	if err == nil {
		err = decodeResult(answer, new(struct{}))
	}
	if err == nil {
		answer, err = rebuildList("results", b.layers, s.fitResult)(answer)
	}
	if err != nil {
		return nil, err
	}
	found, err := decode(answer)
	return asList(asObject(found)["results"]), err
}

// fitResult returns a result without its hidden fields, or nil if it was found in one.
func (s *mapLookup) fitResult(l *mapLayer, theirs object) object {
	ours := pick(theirs, "layerId layerName displayFieldName foundFieldName value geometryType geometry hasZ hasM")
	attributes, display := object{}, any(nil)
	for key, value := range asObject(theirs["attributes"]) {
		if f, ok := l.resultField(key); ok {
			attributes[s.label(f)] = value
			if f.Name == l.display {
				display = value
			}
		}
	}
	ours["attributes"] = attributes
	if key, isFind := theirs["foundFieldName"].(string); isFind {
		f, ok := l.resultField(key)
		if !ok {
			return nil
		}
		ours["foundFieldName"] = s.label(f)
	} else if len(l.hidden) > 0 { // a display expression can read any field
		ours["value"] = asText(cmp.Or(display, any("Null")))
	}
	if _, ok := l.resultField(asText(theirs["displayFieldName"])); !ok {
		ours["displayFieldName"] = l.display
	}
	return ours
}

func (s *mapLookup) label(f describedField) string {
	if s.byName {
		return f.Name
	}
	return cmp.Or(f.Alias, f.Name)
}

// resultField returns the visible field that a result's key stands for. A server may use
// aliases whatever it is asked, so a key that could be a hidden field's is not one.
func (l *mapLayer) resultField(key string) (describedField, bool) {
	if l.resultKeys == nil {
		l.resultKeys = map[string]describedField{}
		for _, f := range l.Fields {
			l.resultKeys[strings.ToLower(f.Alias)] = f
		}
		for _, f := range l.Fields {
			l.resultKeys[strings.ToLower(f.Name)] = f
		}
		for _, f := range l.Fields {
			if !l.shows(f.Name) {
				l.resultKeys[strings.ToLower(f.Alias)] = f
			}
		}
	}
	if f, known := l.resultKeys[strings.ToLower(key)]; known && key != "" {
		return f, l.shows(f.Name)
	}
	return describedField{Name: key}, l.rule.Fields == nil // such as a raster's pixel value
}
