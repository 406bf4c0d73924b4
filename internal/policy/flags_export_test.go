package policy

// Flags is the table of flags, for the test that walks it.
func Flags() map[string][]string { return flags() }
