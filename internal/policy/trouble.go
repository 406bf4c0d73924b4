package policy

import "fmt"

// A document may describe many layers. One that cannot be served is left out of it,
// and the operator is told.

// leftOut records why a part of a document is missing.
func (v *View) leftOut(part string, cause error) {
	v.incomplete = true
	if v.Report != nil {
		v.Report(part, cause)
	}
}

// described returns a layer that a document names, or nil if it is hidden or in trouble.
func (v *View) described(layerID any) *layer {
	if !v.shows(layerID) {
		return nil
	}
	id, _ := parseID(asText(layerID))
	return v.resolveOnce(fmt.Sprintf("layer %d", id), func() (*layer, error) { return v.layer(id) })
}

// across returns the layer at the other end of a relationship that a document names,
// or nil if it is hidden or in trouble.
func (l *layer) across(relationshipID any) *layer {
	id, ok := parseID(asText(relationshipID))
	if !ok {
		return nil
	}
	return l.view.resolveOnce(fmt.Sprintf("relationship %d of layer %d", id, l.id), func() (*layer, error) { return l.related(id) })
}

// resolveOnce keeps a layer that is named many times from being asked for, and
// reported, as often.
func (v *View) resolveOnce(part string, resolve func() (*layer, error)) *layer {
	if l, tried := v.resolved[part]; tried {
		return l
	}
	l, err := resolve()
	if err != nil {
		v.leftOut(part, err)
	}
	put(&v.resolved, part, l)
	return l
}

// put sets a key of a map that most calls never need.
func put[K comparable, V any](m *map[K]V, key K, value V) {
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[key] = value
}
