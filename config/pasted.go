package config

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// A word in two alphabets, as when a Cyrillic а stands in "app".
var mixedWord = regexp.MustCompile(`[A-Za-z]([\p{Cyrillic}\p{Greek}])|([\p{Cyrillic}\p{Greek}])[A-Za-z]`)

// oddCharacter names a character in text that is not what it looks like, or
// returns "". A URL is read decoded, as an address bar shows it.
func oddCharacter(text string) string {
	isURL := strings.Contains(text, "://") || strings.HasPrefix(text, "/")
	if decoded, err := url.PathUnescape(text); isURL && err == nil {
		text = decoded
	}
	for _, r := range withoutJoiners(text) {
		switch {
		case r == '\u00a0' || r == '\u202f':
			return fmt.Sprintf("a no-break space (%U)", r)
		case invisible(r) && r != '\t' && r != '\n':
			return fmt.Sprintf("an invisible character (%U)", r)
		}
	}
	if isASCII(text) {
		return ""
	}
	if m := mixedWord.FindStringSubmatch(text); m != nil {
		return fmt.Sprintf("a Cyrillic or Greek letter among Latin ones (%U)", []rune(m[1] + m[2])[0])
	}
	if utf8.RuneCountInString(norm.NFC.String(text)) < utf8.RuneCountInString(text) {
		return "an accent stored apart from its letter, as macOS file names have"
	}
	return ""
}

// paddedSecrets warns of the secrets that are used exactly as written. They are
// not trimmed, since a space may be part of one.
func (v *validator) paddedSecrets() {
	secrets := map[string]Secret{"admin.token": v.cfg.Admin.Token}
	for i, s := range v.cfg.SecretKeys {
		secrets[item("secret_keys", i)] = s
	}
	for name, c := range v.cfg.Credentials {
		secrets[child("credentials", name)+".password"] = c.Password
	}
	for name, s := range v.cfg.Sessions {
		secrets[child("sessions", name)+".hmac_secret"] = s.HMACSecret
	}
	for key, s := range secrets {
		if text := s.Reveal(); text != strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || invisible(r) }) {
			v.warn(key, "starts or ends with a space or an invisible character, which counts as part of the secret; "+
				"if that is a mistake, fix it in the same steps as you would rotate the secret")
		}
	}
}

// notService says what a URL is, if it is one that people copy in place of a
// service's or a portal's. Otherwise it returns "".
func notService(text string) string {
	address, _, _ := strings.Cut(strings.ToLower(text), "?")
	address, _, _ = strings.Cut(address, "#")
	_, address, _ = strings.Cut(strings.TrimRight(address, "/"), "://")
	// A folder or a service may have any name.
	isREST := directoryTail(address) != ""
	for _, p := range pastedURLs {
		if (p.anywhere || !isREST) && p.pattern.MatchString(address) {
			return p.what
		}
	}
	return ""
}

var pastedURLs = []struct {
	pattern  *regexp.Regexp
	anywhere bool // even under /rest/services
	what     string
}{
	{regexp.MustCompile(`/home/item\.html$`), false, "is an item's page"},
	{regexp.MustCompile(`/home(/.*\.html)?$`), false, "is a page of a portal's website"},
	{regexp.MustCompile(`/apps/(mapviewer|instant|dashboards|webappviewer|experiencebuilder|storymaps|sites)(/|$)|^(experience|storymaps|survey123)\.arcgis\.com(/|$)|^arcg\.is/`), false, "is a map or an app"},
	{regexp.MustCompile(`^([^/]+\.)?(hub|opendata)\.arcgis\.com($|/(datasets|maps|search))|/(datasets|maps)/.+/(about|explore)$`), false, "is an ArcGIS Hub page"},
	{regexp.MustCompile(`/(manager(/.*\.html)?|portaladmin(/.*)?|admin(/services.*)?)$`), false, "is an administration URL"},
	{regexp.MustCompile(`/services/.+/(map|feature|image|geocode|gp)server(/\d+)?$`), false, "lacks /rest before /services, as a SOAP URL does"},
	{regexp.MustCompile(`\.html?$|^developers\.arcgis\.com(/|$)`), false, "is a web page"},
	{regexp.MustCompile(`/(\{|%7b)`), true, "is a template, with { } in its path"},
	{regexp.MustCompile(`/[a-z]+server(/\d+)?([.,)>\]"']+|( |%20|%22)[^/]*)$`), true, "has punctuation or other text after its end"},
}

var operationURL = regexp.MustCompile(`(?i)/(map|feature|image)server(/\d+)?/(query|export|exportImage|tile/\d+/\d+/\d+)/?(\?|$)`)

// pastedUpstream notes an upstream that is not a service.
func (v *validator) pastedUpstream(key string, r *Route) {
	const fix = "; use the service's own URL, which its item's page shows under URL, such as https://gis.example.com/arcgis/rest/services/Trees/FeatureServer"
	if what := notService(r.Upstream); what != "" {
		v.suspect(key, what+fix)
	} else if operationURL.MatchString(r.Upstream) && !r.Exact {
		v.suspect(key, "is one request to a service, so clients cannot read the service's metadata; "+
			"end the URL at the service or the layer, or set `exact: true` if you intend that")
	}
}

// pastedPortal notes a portal's root that is something else.
func (v *validator) pastedPortal(key, root string) {
	what := notService(root)
	if directoryTail(root) != "" {
		what = "is a service's URL"
	}
	if what != "" {
		v.suspect(key, what+"; use the portal's root, such as https://gis.example.com/portal")
	}
}
