package config

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/preset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/loopback"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

// defaultReferer binds generateToken's tokens. It names no real site, so no page
// sends it.
const defaultReferer = "https://arcgis-proxy.invalid/"

const fromVariable = `write "${NAME}" to take it from a variable, or "${file:PATH}" from a file`

func (v *validator) credentials() {
	oauth := []string{"portal", "client_id", "client_secret", "token_url"}
	keysOf := map[string][]string{
		"client_credentials": append([]string{"expiration", "web_tier"}, oauth...),
		"user":               append([]string{"expiration", "organization", "subject_prefix"}, oauth...),
		"broker":             append([]string{"redirect_uris", "allow_generate_token"}, oauth...),
		"generate_token":     {"portal", "server", "username", "password", "token_url", "expiration", "web_tier"},
		"api_key":            {"portal", "key", "fallback_key", "web_tier"},
		"basic":              {"username", "password"},
		"ntlm":               {"username", "password"},
		"certificate":        {"cert_file", "key_file"},
	}
	brokers := map[string]string{} // by client ID
	each(v, "credentials", v.cfg.Credentials, func(key, _ string, c *Credential) {
		v.require(key+".type", "write `type: client_credentials`, or see docs/reference/logins.md for the others")
		v.oneOf(key+".type", &c.Type, "", "client_credentials", "api_key", "generate_token", "user", "broker", "basic", "ntlm", "certificate")
		own, known := keysOf[c.Type]
		for _, names := range keysOf {
			if known {
				v.notFor(key, "type "+c.Type, slices.DeleteFunc(slices.Clone(names), func(n string) bool { return slices.Contains(own, n) })...)
			}
		}
		if v.given(key+".expiration") && c.Expiration < time.Minute {
			v.fail(key+".expiration", "is under a minute, and ArcGIS counts in minutes; use 1m or more")
		}
		if v.given(key + ".token_url") {
			if u := v.outboundURL(key+".token_url", c.TokenURL); u != nil {
				c.TokenURL = u.String()
				c.inferOwner(*u)
			}
		}
		if c.Server == "" && !c.isWebTier() {
			v.portal(key+".portal", &c.Portal)
		}
		if strings.ContainsFunc(c.Referer, invisible) {
			v.fail(key+".referer", "has more than one line, or an invisible character; write one such as https://app.example.com")
		}
		switch c.Type {
		case "client_credentials":
			v.oauthClient(key, c)
		case "user":
			v.oauthClient(key, c)
			v.needsHTTPS(key, "holds users' sign-ins")
			if strings.EqualFold(c.Organization, "any") {
				c.Organization = ""
			}
		case "broker":
			v.oauthClient(key, c)
			v.broker(key, c, brokers)
		case "generate_token":
			v.generateToken(key, c)
		case "basic", "ntlm":
			v.webTierPassword(key, c)
		case "certificate":
			v.clientCertificate(key, c)
		case "api_key":
			v.require(key+".key", fromVariable)
			v.apiKey(key+".key", &c.Key)
			v.apiKey(key+".fallback_key", &c.FallbackKey)
		}
	})
}

// portalTokenService matches what follows a portal's root in its token URLs.
var portalTokenService = regexp.MustCompile(`(?i)/sharing(/rest)?/(generateToken|oauth2/token)/?$`)

// inferOwner takes the portal or server from the token URL where neither is
// named. The default portal would be sent tokens that it did not issue.
func (c *Credential) inferOwner(tokenURL url.URL) {
	path := tokenURL.Path
	switch {
	case c.Portal != "" || c.Server != "":
	case portalTokenService.MatchString(path):
		tokenURL.Path = portalTokenService.ReplaceAllString(path, "")
		c.Portal = tokenURL.String()
	case c.Type == "generate_token":
		tokenURL.Path = serverPage.ReplaceAllString(path, "")
		c.Server = tokenURL.String()
	}
}

// standsForApp reports whether every visitor shares the credential's access.
func (c Credential) standsForApp() bool {
	return c.Type != "" && c.Type != "user" && c.Type != "broker"
}

func (v *validator) oauthClient(key string, c *Credential) {
	v.require(key+".client_id", "copy it from the OAuth credentials' item page in ArcGIS")
	v.require(key+".client_secret", fromVariable)
	v.pasted(key+".client_secret", &c.ClientSecret)
	c.TokenURL = cmp.Or(c.TokenURL, c.Portal+"/sharing/rest/oauth2/token")
}

// pasted trims a secret that ArcGIS makes, and never with spaces.
func (v *validator) pasted(key string, s *Secret) {
	*s = secret.New(strings.TrimSpace(s.Reveal()))
	if strings.ContainsFunc(s.Reveal(), invisible) {
		v.fail(key, "has more than one line, or an invisible character; copy only the secret")
	}
}

// apiKey checks a key, which must be able to follow "Bearer " in a header.
func (v *validator) apiKey(key string, s *Secret) {
	v.pasted(key, s)
	if !v.failed(key) && !secret.FitsHeader(s.Reveal()) {
		v.fail(key, "has a space, or a character that no API key has; copy only the key")
	}
}

// serverPage matches what follows a server's root in the URLs that people copy.
var serverPage = regexp.MustCompile(`(?i)/(rest(/.*)?|manager(/.*)?|tokens(/.*)?)$`)

func (v *validator) generateToken(key string, c *Credential) {
	v.require(key+".username", "name the account that the proxy logs in with")
	v.require(key+".password", fromVariable)
	c.Referer = cmp.Or(c.Referer, defaultReferer)
	switch {
	case v.given(key+".server") && v.given(key+".portal"):
		v.fail(key+".server", "cannot be used together with portal; for a federated server, keep portal and put `federated: true` on its routes")
	case v.given(key + ".server"):
		if u := v.outboundURL(key+".server", c.Server); u != nil {
			u.Path = serverPage.ReplaceAllString(u.Path, "")
			c.Server = u.String()
		}
	case !v.given(key + ".token_url"):
		v.require(key+".portal", "say where the password goes: a portal, or a standalone server")
	}
	for name, r := range v.cfg.Routes {
		if c.Server != "" && key == "credentials."+r.Credential && strings.EqualFold(r.Preset, preset.Portal) && r.Upstream == "" {
			v.fail("routes."+name+".credential", "logs in to a standalone server, which has no portal; give the credential a portal in place of its server")
		}
	}
	where, address := "token_url", c.TokenURL
	if address == "" && c.Server != "" {
		where, address = "server", c.Server
	} else if address == "" {
		where, address = "portal", c.Portal
	}
	if isCleartext(address) {
		v.fail(key+"."+where, "is plain http, and a password goes only over https, whatever outbound.allow_http says")
	}
}

func isCleartext(address string) bool {
	u, err := url.Parse(address)
	return err == nil && u.Scheme == "http" && !loopback.Host(u.Hostname())
}

func (v *validator) needsHTTPS(key, because string) {
	if isCleartext(v.cfg.PublicURL) {
		v.fail(key+".type", because+", so public_url must be https; set tls, or put an https load balancer or web server in front and give its address in public_url")
	}
}

func (v *validator) broker(key string, c *Credential, brokers map[string]string) {
	v.needsHTTPS(key, "carries users' tokens")
	v.require(key+".redirect_uris", "list your app's redirect URLs, exactly as it sends them")
	v.notEmpty(key+".redirect_uris", len(c.RedirectURIs), "list your app's redirect URLs")
	for i, text := range c.RedirectURIs {
		if u, err := url.Parse(text); err != nil || u.Scheme == "" || strings.ContainsAny(text, "*# ") {
			v.fail(item(key+".redirect_uris", i), "is not a whole URI; write one such as myapp://auth, with no * or #")
		}
	}
	if other, taken := brokers[c.ClientID]; taken && c.ClientID != "" {
		v.fail(key+".client_id", "is also used by "+other+", and each broker needs its own; merge the two")
	}
	brokers[c.ClientID] = key
	for _, other := range v.cfg.Credentials {
		// generateToken names no client, so nothing could choose between portals.
		if c.AllowGenerateToken && other.AllowGenerateToken && other.ClientID < c.ClientID {
			v.fail(key+".allow_generate_token", "is set on two credentials, and generateToken cannot tell them apart; keep one")
		}
	}
}

// portalPage matches what follows a portal's root in the URLs that people copy.
var portalPage = regexp.MustCompile(`(?i)/(home(/[^/]+\.html)?|sharing(/rest(/.*)?)?)$`)

func (v *validator) portal(key string, portal *string) {
	if u := v.outboundURL(key, cmp.Or(*portal, "https://www.arcgis.com")); u != nil {
		u.Path = portalPage.ReplaceAllString(u.Path, "")
		*portal = u.String()
		v.pastedPortal(key, *portal)
	}
}
