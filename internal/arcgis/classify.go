package arcgis

// Classify names the operation that a call asks for.
func Classify(Call) Operation { return Operation{Name: "unknown"} }

// ItemID returns the ID in the path of a portal item or of something under it.
func ItemID([]string) (string, bool) { return "", false }
