package cache

import (
	"bytes"
	"io"
	"net/http"
	"sync"

	"github.com/klauspost/compress/gzip"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/capacity"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// Answer is one of ArcGIS's answers as it arrived, before any rewriting. Visitors
// share it, so its fields must not change once it is handed on.
type Answer struct {
	upstream.Stored
	// Validator is ArcGIS's own ETag, or empty.
	Validator string

	mu      sync.Mutex
	clean   bool
	checked *scrub.Set // what clean is true of
	limit   int64
	readers int
	memory  capacity.Account
}

func (a *Answer) isResult() bool { return a.Status == http.StatusOK && a.Failure.Kind == arcgis.None }

// Clean reports whether the answer holds none of the secrets, and inflates whole
// to at most limit bytes. It reads the answer again only for another limit or Set: a
// text in it may have become a secret since it was kept.
func (a *Answer) Clean(secrets *scrub.Set, limit int64) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.clean || a.checked != secrets || a.limit != limit {
		a.clean, a.checked, a.limit = a.scan(secrets, limit), secrets, limit
	}
	return a.clean
}

func (a *Answer) scan(secrets *scrub.Set, limit int64) bool {
	for _, values := range a.Header {
		for _, value := range values {
			if secrets.Contains(value) {
				return false
			}
		}
	}
	// Compressed bytes too: the gzip header has room for a name and a comment.
	if _, matches, _ := secrets.Copy(io.Discard, bytes.NewReader(a.Body)); matches > 0 || !a.Gzip {
		return matches == 0
	}
	plain, err := gzip.NewReader(bytes.NewReader(a.Body))
	if err != nil {
		return false
	}
	n, matches, err := secrets.Copy(io.Discard, io.LimitReader(plain, limit+1))
	return err == nil && matches == 0 && n <= limit
}

// Hold counts the body against the share of a reader's account until Release, and reports whether there
// is room. A slow reader keeps a body in memory after the Store has let it go.
// However many read it at once, it counts once.
func (a *Answer) Hold(reader *capacity.Account) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.readers == 0 {
		a.memory = reader.Another()
		if !a.memory.Take(int64(cap(a.Body))) {
			return false
		}
	}
	a.readers++
	return true
}

// Release ends a Hold that succeeded.
func (a *Answer) Release() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.readers--
	if a.readers == 0 {
		a.memory.Close()
	}
}
