package config

import (
	"maps"
	"regexp"
	"slices"
)

// restriction matches the keys that restrict nobody when they are absent. An
// access key's claim is one, since a policy may single out those who have it.
var restriction = regexp.MustCompile(`^(guards\.[^.]+\.(origins|sessions?|captcha|ip\.\w+)` +
	`|sessions\.[^.]+\.(claims(\..+)?|cookies|keys\.[^.]+\.(expires|claims\..+))|credentials\.[^.]+\.organization` +
	`|captcha\.(action|min_score|max_risk)|routes\.[^.]+\.(guard|exact|params))$`)

// unsetRestrictions refuses a restriction whose variable came to nothing.
func (v *validator) unsetRestrictions() {
	for _, key := range slices.Sorted(maps.Keys(v.blank)) {
		if v.blank[key] && restriction.MatchString(key) {
			v.fail(key, "would restrict nothing, because its variable is empty or not set; set the variable, or remove the key")
		}
	}
}

// emptyRestrictions refuses a restriction that is written with no entry. A key's
// claim may be an empty list, which says that its holder has none.
func (v *validator) emptyRestrictions() {
	for _, key := range slices.Sorted(maps.Keys(v.empty)) {
		if v.empty[key] && restriction.MatchString(key) && !keyClaim.MatchString(key) {
			v.fail(key, "is empty, so it would restrict nothing; fill it, or remove the key")
		}
	}
}

var keyClaim = regexp.MustCompile(`^sessions\.[^.]+\.keys\.`)
