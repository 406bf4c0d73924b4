package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// legend leaves out a layer that cannot be served, as metadata does.
func legend(c *call) error {
	m, err := newMapCall(c)
	if err != nil {
		return err
	}
	var layers []*mapLayer
	for _, w := range m.wishes {
		if m.tree.nodes[w.source].table {
			continue
		}
		l, err := m.openOne(w)
		if err == nil {
			err = m.restyle(l)
		}
		switch {
		case err == nil:
			layers = append(layers, l)
		case w.more != nil: // the visitor has asked for this one
			return err
		default:
			c.view.leftOut(fmt.Sprintf("the legend of layer %d", w.source), err)
		}
	}
	if len(layers) == 0 {
		c.Answer = object{"layers": []any{}}
		return nil
	}
	if m.dynamic {
		if err := m.confirm(byDynamicLayers, layers); err != nil {
			return err
		}
	}
	c.params, _ = m.state(layers)
	c.Rebuild = rebuildList("layers", layers, func(l *mapLayer, theirs object) object {
		ours := pick(theirs, "layerId layerName layerType minScale maxScale legend legendGroups")
		l.cutLegend(ours)
		return ours
	})
	return nil
}

// rebuildList returns a Plan.Rebuild for an answer that is a list of objects, each with
// a layerId. It keeps those of some layers, as far as fit returns them.
func rebuildList(key string, layers []*mapLayer, fit func(*mapLayer, object) object) func([]byte) ([]byte, error) {
	byID := map[int]*mapLayer{}
	for _, l := range layers {
		byID[l.shownID] = l
	}
	return func(answer []byte) ([]byte, error) {
		return rebuild(answer, func(document any) (any, error) {
			list := []any{}
			for _, theirs := range asList(asObject(document)[key]) {
				l := byID[idOf(asObject(theirs)["layerId"])]
				if l == nil {
					continue
				}
				if ours := fit(l, asObject(theirs)); ours != nil {
					list = append(list, ours)
				}
			}
			ours := pick(asObject(document), "exceededTransferLimit")
			ours[key] = list
			return ours, nil
		})
	}
}

// cutLegend removes the published classes that are other visitors'.
func (l *mapLayer) cutLegend(described object) {
	info, _ := decode(l.more["drawingInfo"]) // it is valid, or absent
	renderer := asObject(l.drawing["renderer"])
	if renderer == nil {
		renderer = asObject(l.published()["renderer"])
	}
	if l.filter.all() || asObject(info)["renderer"] != nil || listed("simple classBreaks heatmap", asText(renderer["type"])) {
		return
	}
	fields, isOwn := valueLists{l.layer}.classTest(renderer)
	isForeign := func(value any) bool {
		return !isOwn(strings.SplitN(asText(value), cmp.Or(asText(renderer["fieldDelimiter"]), ","), max(len(fields), 1)))
	}
	byLabel := map[string][]any{} // for a server that gives no values
	for _, class := range asList(renderer["uniqueValueInfos"]) {
		label := asText(asObject(class)["label"])
		byLabel[label] = append(byLabel[label], asObject(class)["value"])
	}
	groups := map[string]bool{}
	keep(described, "legend", func(entry object) bool {
		label, values := asText(entry["label"]), asList(entry["values"])
		if values == nil {
			values = byLabel[label]
		}
		own := slices.DeleteFunc(slices.Clone(values), isForeign)
		if len(own) > 0 && len(own) < len(values) {
			entry["values"], entry["label"] = own, asText(own[0]) // the label may list them all
		}
		stays := len(own) > 0 || values == nil && label == asText(renderer["defaultLabel"])
		groups[asText(entry["groupId"])] = groups[asText(entry["groupId"])] || stays
		return stays
	})
	keep(described, "legendGroups", func(group object) bool { return groups[asText(group["id"])] })
}
