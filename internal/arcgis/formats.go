package arcgis

import (
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// packedFormats hold links to the service, which may carry the token, inside an
// archive or a binary file where it cannot be masked.
const packedFormats = "kmz lyr nmf"

// PackedFormat returns the format that a parameter asks for, if a token in it
// could not be masked, and otherwise "".
func PackedFormat(p request.Param) string {
	if !listed("f format outputFormat", p.Name) {
		return ""
	}
	for format := range strings.FieldsSeq(packedFormats) {
		if mentions(p.Value, format) { // OGC services take a media type
			return format
		}
	}
	return ""
}

// PackedFormat returns the format in which the operation always answers, if a
// token in it could not be masked, and otherwise "".
func (o Operation) PackedFormat() string {
	if o.Name == "generateKml" {
		return "kmz"
	}
	return ""
}
