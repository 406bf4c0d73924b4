package policy

import "slices"

// Rows are those that an edit is checked against, by layer.
type Rows map[int]layerRows

// layerRows has sorted values of one ID field. With no field, it stands for any row.
type layerRows struct {
	key string
	ids []string
}

func (r Rows) add(ch *changes) {
	if ids := slices.Concat(ch.changed, ch.parents, ch.added); len(ids) > 0 {
		slices.Sort(ids)
		r[ch.id] = layerRows{ch.key.Name, ids}
	}
}

// Overlap reports whether two edits may concern the same row.
func (r Rows) Overlap(other Rows) bool {
	for id, ours := range r {
		if theirs, ok := other[id]; ok && ours.overlap(theirs) {
			return true
		}
	}
	return false
}

func (r layerRows) overlap(other layerRows) bool {
	return r.key == "" || r.key != other.key || slices.ContainsFunc(r.ids, func(id string) bool {
		_, found := slices.BinarySearch(other.ids, id)
		return found
	})
}

func (v *View) hold(rows Rows) error {
	if v.Hold == nil || len(rows) == 0 {
		return nil
	}
	return v.Hold(rows)
}
