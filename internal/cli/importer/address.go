package importer

import (
	"errors"
	"net/url"
	"regexp"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
)

// address is a URL from the file. Only its url may be printed.
type address struct {
	url       url.URL // as a configuration spells it
	anyScheme bool
	query     string
}

var withScheme = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*://`)

// parseAddress also takes //host and a bare host. Its errors do not quote text.
func parseAddress(text string) (a address, _ error) {
	if before, _, found := strings.Cut(text, "@"); found && !strings.Contains(before, "=") {
		return a, errors.New("holds a user name or password; remove it, and use the username and password attributes")
	}
	if i := strings.IndexAny(text, "?&#"); i >= 0 {
		text, a.query = strings.TrimSpace(text[:i]), text[i+1:]
	}
	if strings.Contains(text, "*") {
		return a, errors.New("has a *, which was never a wildcard there; list each server, with matchAll")
	}
	a.anyScheme = !withScheme.MatchString(text)
	if a.anyScheme {
		text = "https://" + strings.TrimPrefix(text, "//")
	}
	u, err := setting.ParseURL(text)
	if err != nil {
		return a, err
	}
	a.url = *u
	return a, nil
}

// secure returns the https form of a plain-http URL beyond this machine, with
// ArcGIS's own http ports changed to their https ones.
func secure(u url.URL) url.URL {
	if !setting.IsPlainHTTP(&u) {
		return u
	}
	u.Scheme = "https"
	if port := u.Port(); port == "6080" || port == "7080" {
		u.Host = strings.TrimSuffix(u.Host, "080") + "443"
	}
	return u
}

var (
	onlinePortal = regexp.MustCompile(`^((www|[^.]+\.maps)\.)?arcgis\.com$`)
	portalRoot   = regexp.MustCompile(`(?i)^(/sharing(/rest)?(/content(/items)?)?)?$`)
	tokenService = regexp.MustCompile(`(?i)/(tokens|generateToken|oauth2)(/|$)`)
)

func isOnline(u url.URL) bool { return strings.HasSuffix("."+u.Hostname(), ".arcgis.com") }

// isTokenService allows for a folder or a service that is named Tokens.
func isTokenService(u url.URL) bool {
	site, _ := cutAt(u, "services")
	return tokenService.MatchString(site.Path)
}

// place is what a legacy URL is matched on: a host and path in lower case, with
// a last slash so that prefixes end on whole segments.
func place(u url.URL) string { return strings.ToLower(u.Host+u.Path) + "/" }

// cutAt returns the part of u before a path segment.
func cutAt(u url.URL, segment string) (url.URL, bool) {
	at := regexp.MustCompile(`(?i)/` + segment + `(/|$)`).FindStringIndex(u.Path)
	if at != nil {
		u.Path, u.RawPath = u.Path[:at[0]], ""
	}
	return u, at != nil
}
