package importer

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strings"
)

// login is a credential, and how a route uses it. The zero one is none.
type login struct {
	credential
	federated  bool
	tokenParam string
}

// credential holds plain strings so that it can be compared. It is never printed.
type credential struct {
	kind                     string
	portal, server, tokenURL string
	id, secret               string
	secretFrom               string // the attribute
}

// login chooses among an entry's logins as the old proxy did.
func (p *plan) login(e *entry, s map[string]string) (err error) {
	queryParam, queryKey, narrows := e.keyInQuery()
	if isTrue(s["useAppPoolIdentity"]) || s["domain"] != "" && (s["username"] == "" || s["password"] == "") {
		e.warn("Windows authentication needs an account's name and password here, so the route has no login; " +
			"give the entry domain, username and password in place of useAppPoolIdentity, and import again")
		return nil
	}
	app, user := e.pair(s, "clientId", "clientSecret"), e.pair(s, "username", "password")
	c := &e.login.credential
	switch {
	case s["domain"] != "":
		*c = credential{kind: "ntlm", id: s["username"], secret: s["password"], secretFrom: "password"}
		if !strings.ContainsAny(c.id, `\@`) {
			c.id = s["domain"] + `\` + c.id
		}
		e.warn("Windows authentication becomes an ntlm login, which has no Kerberos; if the web server asks for Basic, change the credential's type to basic")
	case s["accessToken"] != "" && (p.dialect == DotNet || !app && !user):
		*c = credential{kind: "api_key", secret: s["accessToken"], secretFrom: "accessToken"}
	case app:
		*c = credential{kind: "client_credentials", id: s["clientId"], secret: s["clientSecret"], secretFrom: "clientSecret"}
		err = e.appLogin(s["oauth2Endpoint"])
	case user:
		*c = credential{kind: "generate_token", id: s["username"], secret: s["password"], secretFrom: "password"}
		err = e.userLogin(s["tokenServiceUri"])
	case queryKey != "":
		*c = credential{kind: "api_key", secret: queryKey, secretFrom: "key in the url"} //nolint:gosec // Where the key is, not its value.
		s["tokenParamName"] = cmp.Or(s["tokenParamName"], queryParam)
		e.warn("the key in its url's query becomes the route's credential; remove it from the app, and replace it if browsers have seen it")
	}
	if narrows && c.kind != "" {
		return errors.New("its url's query is no longer matched, so its login would serve any query; " +
			"remove the query and import again, then restrict parameters with the route's params")
	} else if narrows {
		e.warn("its url's query is no longer matched, so any query is served; restrict parameters with the route's params")
	}
	if strings.ContainsRune(c.id+c.secret, 0) {
		return errors.New("its login has a NUL character, which no variable can hold; remove it and import again")
	}
	if name := s["tokenParamName"]; name != "token" && c.kind != "" && c.kind != "ntlm" {
		e.login.tokenParam = name
	}
	p.unusedLogins(e, s)
	return err
}

// unusedLogins warns of attributes that the chosen login makes no use of, or
// that the old proxy made none of.
func (p *plan) unusedLogins(e *entry, s map[string]string) {
	from := e.login.secretFrom
	for _, a := range []struct {
		name          string
		used, ignored bool
	}{
		{"accessToken", from == "accessToken", p.dialect != DotNet},
		{"clientSecret", from == "clientSecret", false},
		{"oauth2Endpoint", from == "clientSecret", false},
		{"password", from == "password", false},
		{"tokenServiceUri", e.login.kind == "generate_token", p.dialect != Java},
		{"tokenParamName", from != "" && e.login.kind != "ntlm", p.dialect != DotNet},
	} {
		switch {
		case s[a.name] == "":
		case !a.used:
			e.warn("%s is left out, since the entry does not log in with it; to use it, keep only one complete login in the entry and import again", a.name)
		case a.ignored && p.certain:
			e.warn("%s now applies, though the %s proxy ignored it; if it is out of date, remove it and import again", a.name, p.dialect)
		}
	}
}

// pair reports whether both halves of a login are there.
func (e *entry) pair(s map[string]string, id, secret string) bool {
	if s[id] != "" && s[secret] == "" {
		e.warn("%s has no %s and is left out; to log in with it, add one and import again", id, secret)
	}
	return s[id] != "" && s[secret] != ""
}

// keyInQuery returns a token or key that is written into the url, and whether
// the query has another parameter that could narrow what the entry serves.
func (e *entry) keyInQuery() (param, key string, narrows bool) {
	for pair := range strings.SplitSeq(e.listed.query, "&") {
		name, value, _ := strings.Cut(strings.TrimPrefix(pair, "amp;"), "=")
		switch strings.ToLower(name) {
		case "", "f":
		case "token", "access_token", "key", "api_key", "apikey":
			if text, err := url.PathUnescape(value); err == nil && key == "" {
				param, key = name, text
			}
		default:
			narrows = true
		}
	}
	return param, key, narrows
}

// endpoint reads the URL of a token service.
func (e *entry) endpoint(name, text string) (url.URL, error) {
	a, err := parseAddress(text)
	if err != nil {
		return url.URL{}, fmt.Errorf("its %s %w", name, err)
	}
	if a.query != "" {
		e.warn("the query of %s is left out; set a lifetime or a referer on the credential", name)
	}
	u := secure(a.url)
	if u != a.url {
		e.warn("%s is plain http, so the login goes to %s; enable https there, or correct the credential", name, e.shown(u))
	}
	return u, nil
}

func (e *entry) appLogin(oauth2Endpoint string) error {
	u, err := e.endpoint("oauth2Endpoint", cmp.Or(oauth2Endpoint, "https://www.arcgis.com/sharing/oauth2"))
	if err != nil {
		return err
	}
	portal, standard := cutAt(u, "sharing")
	if !standard {
		u.Path, u.RawPath = strings.TrimSuffix(u.Path, "/token")+"/token", ""
		portal, _ = cutAt(u, "(oauth2|token)")
		e.login.tokenURL = u.String()
	}
	if portal.Host == "arcgis.com" {
		portal.Host = "www.arcgis.com"
	}
	e.login.portal = portal.String()
	// The old proxy exchanged every token. Only an Enterprise's servers may need
	// that, and the portal's own takes the token as it is.
	if _, toPortal := cutAt(e.upstream, "sharing"); isOnline(portal) || isOnline(e.upstream) || toPortal {
		return nil
	}
	e.login.federated = portal.Host != e.upstream.Host
	if !e.login.federated {
		e.warn(`the app's token is no longer exchanged for the server's; if the server refuses it, add "federated: true" to the route`)
	}
	return nil
}

func (e *entry) userLogin(tokenServiceURI string) error {
	if tokenServiceURI != "" {
		u, err := e.endpoint("tokenServiceUri", tokenServiceURI)
		if strings.HasSuffix(strings.ToLower(u.Path), "/tokens") {
			u.Path, u.RawPath = u.Path+"/generateToken", ""
		}
		e.login.tokenURL = u.String()
		return err
	}
	portal, isPortal := cutAt(e.upstream, "sharing")
	server, isServer := cutAt(e.upstream, "rest")
	switch {
	case isOnline(e.upstream):
		e.login.portal = "https://www.arcgis.com"
	case isPortal && len(portal.Path) < len(server.Path):
		e.login.portal = portal.String()
	default:
		if server.Path == "" && !isServer {
			server.Path = "/arcgis"
			e.warn("its url does not show the server's root, so the login goes to %s; correct the credential's server if that is wrong", e.shown(server))
		}
		e.login.server = server.String()
	}
	return nil
}
