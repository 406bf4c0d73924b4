package arcgis

import "net/http"

// SniffLen is how much of a body Sniff needs.
const SniffLen = 4096

// FailureKind says what the proxy can do about a failure.
type FailureKind uint8

// The kinds of failure.
const (
	None FailureKind = iota
	TokenInvalid
	TokenMissing
	Denied
	Other
)

// Failure is an error that ArcGIS reported.
type Failure struct {
	Kind FailureKind
	Code int
}

// Sniff recognises a failure from the start of a response.
func Sniff(int, http.Header, []byte) Failure { return Failure{} }
