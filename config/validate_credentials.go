package config

import (
	"cmp"
	"regexp"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

func (v *validator) credentials() {
	each(v, "credentials", v.cfg.Credentials, func(key, _ string, c *Credential) {
		v.require(key+".type", "write `type: client_credentials`")
		v.oneOf(key+".type", &c.Type, "", "client_credentials")
		v.portal(key+".portal", &c.Portal)
		if v.given(key+".expiration") && c.Expiration < time.Minute {
			v.fail(key+".expiration", "is under a minute, and ArcGIS counts in minutes; use 1m or more")
		}
		if c.Type == "client_credentials" {
			v.clientCredentials(key, c)
		}
		if v.given(key + ".token_url") {
			if u := v.outboundURL(key+".token_url", c.TokenURL); u != nil {
				c.TokenURL = u.String()
			}
		}
	})
}

func (v *validator) clientCredentials(key string, c *Credential) {
	v.require(key+".client_id", "copy it from the OAuth credentials' item page in ArcGIS")
	v.require(key+".client_secret", `write "${NAME}" to take it from a variable, or "${file:PATH}" from a file`)
	// ArcGIS makes these secrets, and never with spaces. Pasting adds them.
	c.ClientSecret = secret.New(strings.TrimSpace(c.ClientSecret.Reveal()))
	if strings.ContainsFunc(c.ClientSecret.Reveal(), invisible) {
		v.fail(key+".client_secret", "has more than one line, or an invisible character; copy only the secret")
	}
	c.TokenURL = cmp.Or(c.TokenURL, c.Portal+"/sharing/rest/oauth2/token")
}

// portalPage matches what follows a portal's root in the URLs that people copy.
var portalPage = regexp.MustCompile(`(?i)/(home(/[^/]+\.html)?|sharing(/rest(/.*)?)?)$`)

func (v *validator) portal(key string, portal *string) {
	if u := v.outboundURL(key, cmp.Or(*portal, "https://www.arcgis.com")); u != nil {
		u.Path = portalPage.ReplaceAllString(u.Path, "")
		*portal = u.String()
	}
}
