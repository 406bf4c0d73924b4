package policy

import (
	"net/url"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// Claims are what a session says about a visitor.
type Claims interface {
	Values(name string) []string
	HasAny(name string, values []string) bool
}

// A Reader returns ArcGIS's answer to a read, at a path below the service or, for
// a boundary layer, at a URL on its host. An error inside the answer is its error.
type Reader func(path string, params url.Values) ([]byte, error)

// Policy is one route's rules, and what it has learned of the layers that they
// name. It is safe for concurrent use.
type Policy struct {
	rules  []config.PolicyRule
	memory *Memory
	// fits has each listed layer's fit to each rule that a visitor has needed.
	fits map[int][]atomic.Pointer[fit]
	// documents has layers' metadata as it was last rebuilt.
	documents memo
}

// New returns the policy that a loaded route's rules make, or nil if it has none.
func New(rules []config.PolicyRule) *Policy {
	if len(rules) == 0 {
		return nil
	}
	p := &Policy{rules: rules, memory: NewMemory(), fits: map[int][]atomic.Pointer[fit]{}}
	for _, rule := range rules {
		for id := range rule.Layers.ByID {
			if p.fits[id] == nil {
				p.fits[id] = make([]atomic.Pointer[fit], len(rules))
			}
		}
	}
	return p
}

// A View is the service as one visitor may see it, for the length of one call.
type View struct {
	// Rule is the index of the rule that applies.
	Rule int
	// Report, if not nil, is told why a part of a document was left out.
	Report func(part string, cause error)
	// Hold, if set, is called at most once, before an edit's rows are checked. It
	// returns when no other edit can change them until this one has been made.
	Hold func(Rows) error
	// Cached, if set, reads through the route's cache. It is only for a query whose old
	// answer could leave a row out, and could not show one.
	Cached Reader
	// Reserve, if set, is told of the memory that an area adds to the call.
	Reserve func(bytes int64) error
	// Account names the visitor's own ArcGIS login, if the view reads with it. ArcGIS may
	// show each account other rows.
	Account string
	// SharesLinks is set if a link to an exported file would open for a visitor who sees less.
	SharesLinks bool

	policy *Policy
	claims Claims
	read   Reader
	// join is nil unless the view is shared.
	join func(key string, work func(Reader) readResult) readResult

	// given has the fits to the metadata that the call is rebuilding.
	given map[int]*fit
	// listing is set if that is of all layers, which is too many to sum up each one's rows.
	listing bool
	// incomplete is set once something has been left out that may be there next time.
	incomplete bool
	resolved   map[string]*layer
	distinct   map[string]map[string]bool
}

// View applies the first rule that matches a visitor of a session. It does not call read.
func (p *Policy) View(session string, claims Claims, read Reader) (*View, error) {
	for i, rule := range p.rules {
		if rule.Session != "" && rule.Session != session {
			continue
		}
		if matches(claims, rule.When) {
			return &View{Rule: i, policy: p, claims: claims, read: read}, nil
		}
	}
	return nil, refusal.New(refusal.PolicyDenied, "No rule of this route's policy applies to you.")
}

func matches(claims Claims, when map[string]config.Values) bool {
	for name, values := range when {
		if !claims.HasAny(name, values) {
			return false
		}
	}
	return true
}

// Uniform reports whether every visitor who is served sees the same.
func (p *Policy) Uniform() bool {
	for _, l := range p.rules[0].Layers.ByID {
		if len(l.Claims()) > 0 {
			return false
		}
	}
	return len(p.rules) == 1
}

// Whole reports whether the rule is "layers: all", which narrows nothing.
func (v *View) Whole() bool { return v.policy.rules[v.Rule].Layers.All }

// listed refuses a layer that the rule leaves out, or whose rows need a claim
// that the visitor lacks.
func (v *View) listed(id int) error {
	rule, ok := v.policy.rules[v.Rule].Layers.ByID[id]
	if !ok {
		return noLayer()
	}
	if rule.Area != nil {
		if err := v.hasClaims(rule.Area.Rows); err != nil {
			return err
		}
	}
	return v.hasClaims(rule.Rows)
}

func (v *View) hasClaims(rows map[string]config.RowRule) error {
	missing := ""
	for _, row := range rows {
		if row.Claim != "" && len(v.values(row.Claim)) == 0 {
			missing = max(missing, row.Claim) // the same one each time
		}
	}
	if missing != "" {
		return refusal.New(refusal.PolicyDenied, "This layer needs the claim %s, which you lack. Signing in again may help.", missing)
	}
	return nil
}

// reserve counts a parameter of a length, and its encoded copy.
func (v *View) reserve(length int) error {
	if v.Reserve == nil {
		return nil
	}
	return v.Reserve(3 * int64(length))
}

func (v *View) valuesOf(row config.RowRule) []string {
	if row.Claim != "" {
		return v.values(row.Claim)
	}
	return row.Values
}

// values returns a claim's values. An empty one would match rows that nobody owns.
func (v *View) values(claim string) []string {
	return slices.DeleteFunc(v.claims.Values(claim), func(value string) bool { return value == "" })
}

// parseID reads a whole number in its one plain spelling.
func parseID(text string) (int, bool) {
	id, err := strconv.Atoi(text)
	return id, err == nil && id >= 0 && strconv.Itoa(id) == text
}

// denied refuses an edit.
func denied(format string, args ...any) error {
	return refusal.New(refusal.PolicyDenied, format, args...).In(refusal.EditRule)
}

func malformed(format string, args ...any) error {
	return refusal.New(refusal.Malformed, format, args...)
}

func noLayer() error {
	return refusal.New(refusal.NoRoute, "This service has no such layer.").In(refusal.OutsidePolicy)
}

func noField(name string) error {
	return refusal.New(refusal.Malformed, "The layer has no field %.64q.", name).In(refusal.OutsidePolicy)
}

func unreadable(cause error) error {
	return refusal.New(refusal.UpstreamInvalid, "The service sent an answer that the route's policy cannot check.").In(refusal.Lookup).Because(cause)
}
