package starter

// Line makes outside text short, and safe in a YAML comment and on a terminal.
func Line(text string) string { return oneLine(text) }

// Quote returns a YAML string that a configuration reads back as text.
func Quote(text string) string { return quote(text) }
