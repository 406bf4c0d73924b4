package doctor

import (
	"cmp"
	"slices"
)

// fold puts the failures first, and lists under each the checks that it prevented.
// On a machine that is offline, one failure stands for those of every host.
func fold(all []Finding, offline bool) (out []Finding) {
	at := map[string]int{} // by subject: where in out the finding is, or its cause
	for _, f := range all {
		cause := -1
		if i, ok := at[f.needs]; ok && out[i].Status == Fail && f.Status == NotChecked {
			cause = i
		} else if f.network != "" && f.onRoute {
			cause = slices.IndexFunc(out, func(c Finding) bool { return c.network == f.network && (offline || c.host == f.host) })
		}
		if cause >= 0 {
			out[cause].Affected = append(out[cause].Affected, cmp.Or(f.group, f.Subject))
		} else {
			cause, out = len(out), append(out, f)
		}
		at[f.Subject] = cause
	}
	rank := map[Status]int{Fail: -2, Warn: -1}
	slices.SortStableFunc(out, func(a, b Finding) int { return cmp.Compare(rank[a.Status], rank[b.Status]) })
	return out
}
