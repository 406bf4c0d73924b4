package upstream

import (
	"net/http"
	"sync/atomic"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
)

// carrier is what "token_in: auto" has learned about where an upstream reads the
// token. Only a success teaches it, since an error can have any cause.
type carrier struct {
	headerWorked atomic.Bool
	// wantsParameter is set once a token has failed in the header and then
	// worked as the parameter.
	wantsParameter atomic.Bool
}

func (c *carrier) learn(try attempt, r *Response) {
	succeeded := r.Failure.Kind == arcgis.None && (r.Status/100 == 2 || r.Status == http.StatusNotModified)
	switch {
	case !succeeded || try.token.Value.IsZero():
	case try.moved:
		c.wantsParameter.Store(true)
	case !try.inParameter && !c.headerWorked.Load():
		c.headerWorked.Store(true)
	}
}

// mayMove reports whether an answer is reason to send the token as a parameter.
func (t *transfer) mayMove(try attempt, r *Response) bool {
	if t.client.cfg.TokenIn != "auto" || try.inParameter || try.token.Value.IsZero() {
		return false
	}
	// A portal that ignores the header may answer 403. Unlike 499, that can also
	// come after part of the work, so only a free read is sent again.
	return r.Failure.Kind == arcgis.TokenMissing ||
		r.Failure.Kind == arcgis.Denied && t.Free && !t.client.cfg.State.carrier.headerWorked.Load()
}
