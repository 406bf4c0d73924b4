package price

import (
	"slices"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// Call is a request as the upstream will receive it.
type Call struct {
	Operation arcgis.Operation
	Host      string          // the upstream's, in lower case
	Path      []string        // the whole upstream path
	Params    *request.Params // may be nil
	Opaque    bool            // there is a body that was not understood
	// Custom holds the route's prices for a whole call, keyed in lower case by
	// GP task or by operation, "unknown" included. They outrank the table.
	Custom map[string]Override
}

// Quote is what a call may cost. None of its text comes from the visitor.
type Quote struct {
	Amount        // zero in a unit whose cost is unknown
	Basis  string // such as "3 × stored geocode"
	// NoCredits and NoUSD tell the visitor, in a sentence, why the cost in that
	// unit cannot be known. They are empty if it is known.
	NoCredits, NoUSD string
}

// Quote prices a call. A free call gets the zero Quote and allocates nothing.
func (t *Table) Quote(c Call) Quote {
	if custom, ok := c.customPrice(); ok {
		return quoteCustom(custom)
	}
	switch {
	case c.Operation.Class == arcgis.Forbidden:
		return unknown("This operation is never forwarded, so it has no price.")
	case c.Operation.Name == "unknown", c.Operation.Name == "":
		return unknown("The proxy does not know this operation, and the route gives it no price.")
	case !c.Operation.Is(arcgis.Billable) && !c.readsDemographics():
		return Quote{}
	case c.Opaque:
		return unknown("The request's body is in a format that the proxy cannot read.")
	}
	var m meter
	if c.Params != nil {
		m.params = c.Params.All()
	}
	id, units := m.measure(c)
	if m.unknown != "" {
		return unknown(m.unknown)
	}
	var q Quote
	q.add(&t.rows[id], units)
	if m.driveTimes > 0 {
		q.add(&t.rows[serviceArea], m.driveTimes)
	}
	if m.addresses > 0 {
		q.add(&t.rows[geocodeStored], m.addresses)
	}
	return q
}

func (q *Quote) add(r *row, units int64) {
	if q.Basis != "" {
		q.Basis += " + "
	}
	q.Basis += strconv.FormatInt(units, 10) + " × " + r.unit
	if r.Credits == unpriced {
		q.NoCredits = "The price table has no price in credits for " + r.name + "."
	} else {
		q.Credits = plus(q.Credits, times(units, r.Credits))
	}
	if r.USD == unpriced {
		q.NoUSD = "The price table has no price in dollars for " + r.name + "."
	} else {
		q.USD = plus(q.USD, times(units, r.USD))
	}
}

// readsDemographics reports whether the call draws or queries one of Esri's premium
// demographic maps. Only their hosts tell them from any other map service.
func (c Call) readsDemographics() bool {
	rest, ok := strings.CutPrefix(c.Host, "demographics")
	if !ok || strings.TrimLeft(rest, "0123456789") != ".arcgis.com" || c.Operation.Class != arcgis.Read || c.Operation.Service == "directory" {
		return false
	}
	return !slices.Contains([]string{"metadata", "serviceInfo", "legend", "image", "tilemap"}, c.Operation.Name)
}

func unknown(why string) Quote { return Quote{NoCredits: why, NoUSD: why} }

// task returns the GP task that the call runs, or "". Asking after a job runs none.
func (c Call) task() string {
	if c.Operation.Service != "GPServer" || len(c.Path) < 2 || c.Operation.Name != "execute" && c.Operation.Name != "submitJob" {
		return ""
	}
	return c.Path[len(c.Path)-2]
}

// customPrice compares keys in place, since lowering a name would allocate.
func (c Call) customPrice() (price Override, found bool) {
	task := c.task()
	for key, p := range c.Custom {
		if task != "" && strings.EqualFold(key, task) {
			return p, true
		}
		if strings.EqualFold(key, c.Operation.Name) {
			price, found = p, true
		} else if !found && c.Operation.Name == "findAddress" && strings.EqualFold(key, "findAddressCandidates") {
			price, found = p, true // the older form of the same call
		}
	}
	return price, found
}

func quoteCustom(price Override) Quote {
	var q Quote
	q.Credits, q.NoCredits = customAmount(price.Credits, "The route gives this operation no price in credits.")
	q.USD, q.NoUSD = customAmount(price.USD, "The route gives this operation no price in dollars.")
	if q != (Quote{}) {
		q.Basis = "1 × call at the route's price"
	}
	return q
}

func customAmount(price *float64, missing string) (int64, string) {
	if price != nil {
		if n, ok := toMillionths(*price); ok {
			return n, ""
		}
	}
	return 0, missing
}
