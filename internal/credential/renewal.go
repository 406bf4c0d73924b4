package credential

import (
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// maxReplacements allows for a token from memory, one from Redis and a login.
const maxReplacements = 3

// Renewal decides how long one call goes on replacing refused tokens. The zero
// value is ready.
type Renewal struct {
	firstRefusal time.Time
	replacements int
}

// MayReplace notes that a token was refused, and reports whether another is
// worth trying. A replacement issued before the first refusal may have been
// revoked along with the first token, so only a later one settles the matter.
func (r *Renewal) MayReplace(refused tokencache.Token) bool {
	r.replacements++
	if r.replacements == 1 {
		r.firstRefusal = time.Now()
		return true
	}
	return r.replacements <= maxReplacements && !refused.Issued.IsZero() && refused.Issued.Before(r.firstRefusal)
}
