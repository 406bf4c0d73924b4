package importer

import (
	"fmt"
	"strings"
)

// An anchor names keys that several routes, or their guards, have in common.
type anchor struct{ Name, Keys string }

// share moves to an anchor the keys that more than one route has, and merges that in their place.
func share(kind string, routes []routeView, keysOf func(*routeView) *string) (anchors []anchor) {
	uses := map[string]int{}
	for i := range routes {
		uses[*keysOf(&routes[i])]++
	}
	names := map[string]string{}
	for i := range routes {
		keys := keysOf(&routes[i])
		if *keys == "" || uses[*keys] == 1 {
			continue
		}
		if names[*keys] == "" {
			names[*keys] = fmt.Sprintf("%s-%d", kind, len(anchors)+1)
			anchors = append(anchors, anchor{names[*keys], *keys})
		}
		*keys = "<<: *" + names[*keys]
	}
	return anchors
}

func (r routeView) guardKeys(hasOrigins bool) string {
	var keys []string
	if hasOrigins {
		keys = append(keys, "origins: *origins")
	}
	if r.Requests > 0 {
		keys = append(keys, fmt.Sprintf("rate_limits: [{per: ip, requests: %d, window: %s}]", r.Requests, r.Window))
	}
	if r.Budgeted {
		keys = append(keys, fmt.Sprintf("budgets: [{usd: %d, period: day}]", dailyUSD))
	}
	return strings.Join(keys, ", ")
}

func (r routeView) commonKeys() string {
	var keys []string
	if r.Credential != "" {
		keys = append(keys, "credential: "+r.Credential)
	}
	if r.Federated {
		keys = append(keys, "federated: true")
	}
	if r.TokenParam != "" {
		keys = append(keys, "token_param: "+r.TokenParam)
	}
	keys = append(keys, "allow: ["+r.Allow+"]")
	if r.Prices != "" {
		keys = append(keys, "prices: {"+r.Prices+"}")
	}
	return strings.Join(keys, ", ")
}
