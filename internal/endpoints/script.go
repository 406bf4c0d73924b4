package endpoints

import (
	"crypto/sha256"
	_ "embed"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/limiter"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
)

// clientModule is the modules in clientjs as one, so that a page makes one request
// and an app can copy one file. tools/generate writes it.
//
//go:embed client.js
var clientModule string

// script serves client.js to any page. It is the same for every proxy, and a
// page that no guard lists learns why from the module's first call.
func (g *Handler) script() func(*Call) error {
	etag := fmt.Sprintf(`"%.8x"`, sha256.Sum256([]byte(clientModule)))
	return func(c *Call) error {
		h := c.W.Header()
		origin.Allow(h, c.In.Header, origin.Tolerated)
		if origin.IsPreflight(c.In) {
			origin.Preflight(c.W, c.In)
			return nil
		}
		if err := g.downloads.Admit(c.W, c.In, limiter.Caller{Address: c.Address}, nil); err != nil {
			return err
		}
		h.Set("Content-Type", "text/javascript; charset=utf-8")
		h.Set("Cache-Control", "max-age=300")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Etag", etag)
		http.ServeContent(c.W, c.In, "", time.Time{}, strings.NewReader(clientModule))
		return nil
	}
}
