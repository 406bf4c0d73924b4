package ticket

import (
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
)

// A file ticket is filePrefix, then a File as sealed JSON. Both name the version
// of the format.
const (
	filePrefix  = "agf1."
	filePurpose = "file:v1"
)

// File is a ticket for a link in an img or an anchor, where nothing can add the
// visitor's proof. People pass such links on, so it opens that file alone.
type File struct {
	Grant
	Route string `json:"route"`
	// Path is the file's at the upstream, percent-encoded.
	Path string `json:"path"`
	// Expires is in Unix seconds.
	Expires int64 `json:"exp"`
}

// IsFile reports whether a token is meant as a file ticket, valid or not.
func IsFile(token string) bool { return strings.HasPrefix(token, filePrefix) }

// Encode returns the ticket as a token, which is safe in a URL as it is.
func (f File) Encode(ring *seal.Keyring) (string, error) {
	text, err := ring.SealJSON(filePurpose, f)
	return filePrefix + text, err
}

// DecodeFile returns the content of a genuine file ticket that has not expired.
func DecodeFile(ring *seal.Keyring, token string, now time.Time) (f File, ok bool) {
	text, ok := strings.CutPrefix(token, filePrefix)
	if !ok || ring.OpenJSON(filePurpose, text, &f) != nil || now.Unix() >= f.Expires {
		return File{}, false
	}
	return f, true
}
