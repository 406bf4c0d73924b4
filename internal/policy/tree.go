package policy

import (
	"slices"
	"strconv"
)

// A node is a layer's place in a map.
type node struct {
	id, parent            int // -1 at the top
	name, kind            string
	group, table, visible bool
	// The scales are the tightest of the layer's own and its groups'. Zero is no limit.
	minScale, maxScale float64
}

// A tree is a map's layers, from the top of the drawing down.
type tree struct {
	order []int
	nodes map[int]node
}

// idOf returns a decoded ID, or -1.
func idOf(value any) int {
	if id, ok := parseID(asText(value)); ok {
		return id
	}
	return -1
}

func asFloat(value any) float64 {
	n, _ := strconv.ParseFloat(asText(number(value)), 64) // what is not a number is zero
	return n
}

// readTree reads the lists of a service's metadata, or of a web map's entry for it.
func readTree(layers, tables []any) tree {
	t, holders := tree{nodes: map[int]node{}}, map[int]int{}
	for i, value := range slices.Concat(layers, tables) {
		entry := asObject(value)
		n := node{
			id: idOf(entry["id"]), parent: idOf(entry["parentLayerId"]), name: asText(entry["name"]), kind: asText(entry["type"]),
			table: i >= len(layers), visible: entry["defaultVisibility"] != false, minScale: asFloat(entry["minScale"]), maxScale: asFloat(entry["maxScale"]),
		}
		n.group = n.kind == "Group Layer" || len(asList(entry["subLayerIds"])) > 0
		for _, child := range asList(entry["subLayerIds"]) {
			holders[idOf(child)] = n.id
		}
		if _, twice := t.nodes[n.id]; n.id >= 0 && !twice {
			t.order, t.nodes[n.id] = append(t.order, n.id), n
		}
	}
	for child, holder := range holders {
		if n, ok := t.nodes[child]; ok {
			n.parent = holder
			t.nodes[child] = n
		}
	}
	for id, n := range t.nodes {
		for _, above := range t.lineage(id) {
			if n.minScale == 0 || above.minScale > 0 && above.minScale < n.minScale {
				n.minScale = above.minScale
			}
			n.maxScale = max(n.maxScale, above.maxScale)
		}
		t.nodes[id] = n
	}
	return t
}

// lineage returns a layer, and then the groups that hold it.
func (t tree) lineage(id int) (line []node) {
	const deepest = 64 // which ends a loop
	for n, ok := t.nodes[id]; ok && len(line) < deepest; n, ok = t.nodes[n.parent] {
		line = append(line, n)
	}
	return line
}

// only returns the tree of some layers. Each moves up to the nearest group that stays.
func (t tree) only(stays func(id int) bool) tree {
	left := tree{nodes: map[int]node{}}
	for _, id := range t.order {
		if !stays(id) {
			continue
		}
		n, above := t.nodes[id], t.lineage(id)[1:]
		n.parent = -1
		if i := slices.IndexFunc(above, func(group node) bool { return stays(group.id) }); i >= 0 {
			n.parent = above[i].id
		}
		left.order, left.nodes[id] = append(left.order, id), n
	}
	return left
}

func (t tree) children(id int) []int {
	return slices.DeleteFunc(append([]int{}, t.order...), func(child int) bool { return t.nodes[child].parent != id })
}

// among reports whether a layer, or a group that holds it, is in a set.
func (t tree) among(id int, set map[int]bool) bool {
	return slices.ContainsFunc(t.lineage(id), func(n node) bool { return set[n.id] })
}

// drawnByDefault reports whether a layer and all its groups are switched on.
func (t tree) drawnByDefault(id int) bool {
	return !slices.ContainsFunc(t.lineage(id), func(n node) bool { return !n.visible })
}

// place makes an entry of a list of layers agree with the tree.
func (t tree) place(entry object) {
	id := idOf(entry["id"])
	if entry["parentLayerId"] != nil {
		entry["parentLayerId"] = t.nodes[id].parent
	}
	if entry["subLayerIds"] != nil {
		entry["subLayerIds"] = t.children(id)
	}
}
