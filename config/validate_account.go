package config

import (
	"maps"
	"net/url"
	"regexp"
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
)

// A claimForm is what the values of one of an ArcGIS user's claims look like.
type claimForm struct {
	pattern *regexp.Regexp
	mistake string
}

// accountClaims are those that the portal gives a visitor who signs in with ArcGIS.
var accountClaims = map[string]claimForm{
	"groups": {
		regexp.MustCompile(`^[0-9a-f]{32}$`),
		"is not a group's ID, and a title proves nothing, since members choose their groups' titles; write the 32 characters after id= in the address of the group's page",
	},
	"org": {
		regexp.MustCompile(`^[0-9A-Za-z]{16}$`),
		"is not an organization's ID; write the 16 characters of `id` in the portal's sharing/rest/portals/self",
	},
	"role": {
		regexp.MustCompile(`^(org_(admin|publisher|user)|[0-9A-Za-z]{16})$`),
		"is not an ArcGIS role; write org_admin, org_publisher, org_user, or another role's ID from the portal's sharing/rest/portals/self/roles",
	},
}

func isAccountClaim(name string) bool { return accountClaims[name].pattern != nil }

// accountRule checks what a rule asks of those who sign in with ArcGIS. A rule
// that can never match lets the next one apply, which may show more.
func (v *validator) accountRule(key string, when map[string]Values, login Credential) {
	for _, claim := range slices.Sorted(maps.Keys(when)) {
		form, known := accountClaims[claim]
		if known && !v.faultWithin(child(key, claim)) && slices.ContainsFunc(when[claim], func(value string) bool { return !form.pattern.MatchString(value) }) {
			v.fail(child(key, claim), form.mistake)
		}
	}
	portal, err := url.Parse(login.Portal)
	admitsAnyone := err == nil && setting.IsPortalHost(portal.Hostname()) && login.Organization == ""
	if admitsAnyone && when["role"] != nil && when["org"] == nil && when["groups"] == nil && when["sub"] == nil && !v.faultWithin(key) {
		v.fail(key+".role", "could be met by anyone who starts an ArcGIS Online organization of their own; add `org: ID` beside it, or `organization: ID` to the login")
	}
}
