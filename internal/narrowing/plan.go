package narrowing

import (
	"cmp"
	"maps"
	"net/http"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/rewrite"
	"github.com/arcgis-proxy/arcgis-proxy/internal/policy"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// A Plan is what the policies have made of a call. The zero Plan changes nothing.
type Plan struct {
	policy.Plan
	// Personal is set if the answer depends on who the visitor is.
	Personal bool
	// Narrowed is set if the visitor must not learn what was sent, which ArcGIS's
	// errors and redirects may quote.
	Narrowed bool
}

// Header returns the visitor's headers without those that would keep the answer from
// coming whole. What the browser holds may be another visitor's.
func (p Plan) Header(h http.Header, op arcgis.Operation) http.Header {
	if !p.Personal {
		return h
	}
	needsWhole := p.Rebuild != nil || p.Narrowed && !op.Is(arcgis.Download)
	h = maps.Clone(h)
	maps.DeleteFunc(h, func(name string, _ []string) bool {
		return upstream.IsConditional(name) || needsWhole && (name == "Range" || name == "If-Range")
	})
	return h
}

// Apply replaces ArcGIS's answer with one that shows nothing hidden from the visitor.
// If that was an error, it returns the start of it for the operator.
func (p Plan) Apply(r *upstream.Response, op arcgis.Operation) (withheld string, _ error) {
	if !p.Narrowed {
		if r.Failed() || p.Rebuild == nil || !r.HasBody || !rewrite.IsJSON(r.Prefix()) {
			return "", nil
		}
		return "", r.Rebuild(p.Rebuild)
	}
	mayRemember := r.Vetted != nil && !p.Image
	vetted := mayRemember && r.Vetted.Load()
	inspected := r.HasBody && !op.Is(arcgis.Download) && !vetted // a file may hold anything
	switch {
	case r.Status == http.StatusRequestedRangeNotSatisfiable:
		return "", nil
	case r.Failed() || inspected && hasError(r.Prefix()):
		withheld = excerpt(r.Prefix())
		r.SetBody(stockError(cmp.Or(r.Failure.Code, max(r.Status, http.StatusBadRequest)), r.Prefix()))
	case inspected && !p.expects(r.Prefix()):
		return excerpt(r.Prefix()), refusal.New(refusal.UpstreamInvalid, "The service sent an answer that the route's policy cannot check.").In(refusal.Lookup)
	case r.HasBody && p.Filter != nil:
		r.Filter(p.Filter)
		return "", nil
	case p.Rebuild == nil || !r.HasBody:
		if inspected && mayRemember {
			r.Vetted.Store(true)
		}
		return "", nil
	default:
		if err := r.Rebuild(p.Rebuild); err != nil {
			return "", err
		}
	}
	r.Header.Set("Content-Type", "application/json; charset=utf-8")
	return withheld, nil
}

// expects reports whether an answer starts as the one that was asked for does.
func (p Plan) expects(prefix []byte) bool {
	if p.Image {
		return strings.HasPrefix(http.DetectContentType(prefix), "image/")
	}
	return rewrite.IsJSON(prefix) || isPBF(prefix)
}
