package arcgis

// Allowlist is the set of operations that a route admits.
type Allowlist struct{}

// NewAllowlist builds the list from a route's "allow" entries.
func NewAllowlist([]string) (Allowlist, error) { return Allowlist{}, nil }

// Allows reports whether the list admits the operation.
func (Allowlist) Allows(Operation) bool { return false }

// CheckAllowEntry says why an entry cannot stand in "allow", or returns nil.
func CheckAllowEntry(string) error { return nil }

// AllowEntries returns every valid entry.
func AllowEntries() []string { return nil }
