package arcgis

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
)

// Allowlist is the set of operations that a route admits. The zero value
// admits nothing.
type Allowlist struct {
	classes [Forbidden]bool
	grants  []*grant // one for each entry
	ownData bool
}

// A grant is what one entry admits, besides a class. All lists share it.
type grant struct {
	named   map[serviceOp]bool
	formats []string // those of packedFormats that are named
	maps    bool     // exported maps, which share the name "output" with the files of jobs
}

// grants has every valid entry's, by the entry in lower case.
var grants = sync.OnceValue(func() map[string]*grant {
	all := map[string]*grant{}
	for _, entry := range AllowEntries() {
		all[strings.ToLower(entry)] = &grant{named: map[serviceOp]bool{}}
	}
	for _, format := range strings.Fields(packedFormats) {
		all[format].formats = []string{format}
	}
	for _, op := range indexed().operations {
		if g := all[op.Class.String()]; g != nil && !op.Is(Sweeping) {
			g.admit(op)
		}
		if g := all[strings.ToLower(op.Name)]; g != nil {
			g.admit(op)
			if format := op.PackedFormat(); format != "" {
				g.formats = append(g.formats, format)
			}
		}
	}
	return all
})

// dynamicData is the entry that admits a call for which NamesOwnData is true.
const dynamicData = "dynamicData"

type serviceOp struct{ service, name string }

// NewAllowlist builds the list from a route's "allow" entries, which are
// classes, "all" and operation names, in any case. It reports every bad entry.
func NewAllowlist(entries []string) (Allowlist, error) {
	var a Allowlist
	var errs []error
	for _, entry := range entries {
		errs = append(errs, CheckAllowEntry(entry))
		a.ownData = a.ownData || equalASCII(entry, "all") || equalASCII(entry, dynamicData)
		for class := range Forbidden {
			if equalASCII(entry, "all") || equalASCII(entry, class.String()) {
				a.classes[class] = true
			}
		}
		a.grants = append(a.grants, grants()[strings.ToLower(entry)])
	}
	if err := errors.Join(errs...); err != nil {
		return Allowlist{}, err
	}
	return a, nil
}

// admit adds an operation and those without which a client cannot use it.
func (g *grant) admit(op Operation) {
	if isExportedMap(op) {
		g.maps = true
		return
	}
	names := []string{op.Name, "metadata", "GetCapabilities", "DescribeFeatureType", "DescribeCoverage"}
	switch name := op.Name; {
	case op.Is(Receipt) && op.Answer != JobStatus, name == "submitJob", name == "exportTiles", name == "estimateExportTilesSize":
		names = append(names, "jobStatus", "jobResults")
		fallthrough
	case op.Answer == TaskResult:
		g.named[serviceOp{"directory", "output"}] = true
	case op.Answer == MapExport:
		g.maps = true
	}
	for _, name := range names {
		g.named[serviceOp{op.Service, name}] = true
	}
}

// Allows reports whether the list admits the operation.
func (a Allowlist) Allows(op Operation) bool {
	if op.Class == Forbidden {
		return false
	}
	byClass := a.classes[op.Class] && (!op.Is(Sweeping) || a.AllowsAll())
	return byClass || slices.ContainsFunc(a.grants, func(g *grant) bool {
		return g.named[serviceOp{op.Service, op.Name}] || g.maps && isExportedMap(op)
	})
}

// AllowsFormat reports whether the list names a format that PackedFormat returned.
// Not even "all" stands for one, since it may give the token away.
func (a Allowlist) AllowsFormat(format string) bool {
	return slices.ContainsFunc(a.grants, func(g *grant) bool { return slices.Contains(g.formats, format) })
}

// ReachesLayers reports whether the list admits a call that shows or changes
// layers at a service of this type or, if that is empty, of any type.
func (a Allowlist) ReachesLayers(service string) bool {
	if service != "" && !SharesLayers(service) {
		return false
	}
	return a.AllowsAll() || slices.ContainsFunc(indexed().operations, func(op Operation) bool {
		below := service == "" || service == op.Service || hostsOGC(service) && op.IsOGC()
		return below && SharesLayers(op.Service) && a.Allows(op)
	})
}

func isExportedMap(op Operation) bool { return op.Answer == OutputFile && op.Class == Read }

// AllowsEdits reports whether the list admits any edit.
func (a Allowlist) AllowsEdits() bool {
	return slices.ContainsFunc(indexed().operations, func(op Operation) bool { return op.Class == Edit && a.Allows(op) })
}

// AllowsAll reports whether the list has "all".
func (a Allowlist) AllowsAll() bool { return a.classes[Unknown] }

// AllowsOwnData reports whether a call may name its own data. See NamesOwnData.
func (a Allowlist) AllowsOwnData() bool { return a.ownData }

// CheckAllowEntry says why an entry cannot stand in "allow", or returns nil.
func CheckAllowEntry(entry string) error {
	if lower := strings.ToLower(entry); grants()[lower] != nil && equalASCII(lower, entry) {
		return nil
	}
	if _, banned := lookup(bans(), entry); banned || equalASCII(entry, urlInput) {
		return fmt.Errorf("%q is always refused, because it mints or reveals credentials, administers, or makes ArcGIS fetch a URL", entry)
	}
	return fmt.Errorf("%q is not read, edit, jobs, all, dynamicData, a format or an operation in docs/reference/allowlist.md", entry)
}

// AllowEntries returns every valid entry: the classes, "all", "dynamicData" and
// the formats, then the operation names.
func AllowEntries() []string {
	groups := []string{Read.String(), Edit.String(), Job.String(), "all", dynamicData}
	return slices.Concat(groups, strings.Fields(packedFormats), indexed().names)
}

// OperationNames returns the names in the table, in alphabetical order.
func OperationNames() []string { return slices.Clone(indexed().names) }
