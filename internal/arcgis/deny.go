package arcgis

import (
	"net/url"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/text/unicode/norm"
)

// A reach says where in a path a word is refused.
type reach uint8

const (
	// anywhere: no honest name is spelled like this.
	anywhere reach = iota
	// unlessName: except as the name of a folder, service, task, user or file.
	unlessName
	// inPortal: likewise, and only after "sharing".
	inPortal
	// inStream: likewise, and only after "StreamServer".
	inStream
)

// A ban is a word that makes a call Forbidden.
type ban struct {
	word  string
	reach reach
}

// urlInput names a call that hands ArcGIS a URL to read its input from.
const urlInput = "urlInput"

var bans = sync.OnceValue(func() map[string]ban {
	m := map[string]ban{}
	for _, group := range []struct {
		reach reach
		words string
	}{
		// Mint or reveal credentials.
		{anywhere, "generateToken getToken exchangeToken revokeToken platformSelf oauth2 registerApp registeredAppInfo"},
		{unlessName, "tokens token oauth login logout signin signout sessions"},
		{inPortal, "apiKeys reset expirePassword"},
		// Administer.
		{anywhere, "portaladmin arcgissystem PublishingTools PublishingToolsEx CachingTools CachingControllers"},
		{unlessName, "admin manager addToDefinition updateDefinition deleteFromDefinition"},
		{inPortal, "portals signup createUser enable disable"},
		{inStream, "broadcast"},
		// Make the portal fetch a URL.
		{anywhere, "checkUrl usrsvcs"},
		{unlessName, "appservices"},
		{inPortal, "proxy proxies createProxies servers kml rss tools addItem update updateItems addResources updateResources analyze generate"},
	} {
		for word := range strings.FieldsSeq(group.words) {
			m[strings.ToLower(word)] = ban{word, group.reach}
		}
	}
	return m
})

// denial returns the name under which a call is Forbidden, or "". The op is
// the table's entry for it, if any. A banned word in a path that the table
// matched is harmless: the table has vouched for it, or it is somebody's name.
func denial(c Call, at place, op *Operation) string {
	var portal, stream bool
	for i, segment := range c.Path {
		isName := op != nil && i >= len(at.site) || i >= at.nameAt && i < at.nameAt+len(at.name)
		for rest := fold(segment); rest != ""; {
			var word string
			word, rest = nextWord(rest)
			if b, ok := lookup(bans(), word); ok {
				applies := b.reach == unlessName || b.reach == inPortal && portal || b.reach == inStream && stream
				if b.reach == anywhere || applies && !isName {
					return b.word
				}
			}
			portal = portal || !isName && equalASCII(word, "sharing")
			stream = stream || !isName && equalASCII(word, "StreamServer")
		}
	}
	if word, _ := nextWord(fold(c.param("request"))); equalASCII(word, "getToken") {
		return "getToken"
	}
	for name := range strings.FieldsSeq(urlInputs(at.service)) {
		if pointsToURL(c.param(name)) {
			return urlInput
		}
	}
	return ""
}

// urlInputs names the parameters that a type of service will fetch from a URL.
func urlInputs(service string) string {
	switch service {
	case "NAServer":
		return "stops facilities incidents origins destinations barriers polylineBarriers polygonBarriers"
	case "GeometryServer":
		return "geometries geometries1 geometries2 geometry geometry1 geometry2 polygons polylines target cutter reshaper trimExtendTo"
	}
	return ""
}

// nextWord returns the first word of s, without a suffix such as ".json" or
// ";x", and what follows the next slash or backslash.
func nextWord(s string) (word, rest string) {
	start := 0
	for start < len(s) && !isWordByte(s[start]) {
		start++
	}
	end := start
	for end < len(s) && isWordByte(s[end]) {
		end++
	}
	for i := end; i < len(s); i++ {
		if s[i] == '/' || s[i] == '\\' {
			return s[start:end], s[i+1:]
		}
	}
	return s[start:end], ""
}

// fold reduces s to what the laxest server might take it for: decoded again,
// with look-alike letters made plain and invisible ones dropped.
func fold(s string) string {
	if madeOf(s, func(c byte) bool { return ' ' <= c && c < utf8.RuneSelf && c != '%' }) || s == "" {
		return s
	}
	for range 3 {
		if decoded, err := url.PathUnescape(s); err == nil {
			s = decoded
		}
	}
	return strings.Map(func(r rune) rune {
		switch {
		case r == 0:
			return ' ' // ends a string in C
		case r == utf8.RuneError, unicode.In(r, unicode.Mn, unicode.Cf, unicode.Cc):
			return -1
		}
		return unicode.ToLower(unicode.ToUpper(r)) // by way of upper case, "ı" becomes "i"
	}, norm.NFKD.String(s))
}

// pointsToURL reports whether an input is an object with a "url" of its
// own. ArcGIS accepts sloppy JSON, so an object that might have one and does
// not parse counts too.
func pointsToURL(value string) bool {
	if !strings.Contains(value, "{") || !strings.Contains(value, `\`) && !strings.Contains(strings.ToLower(value), "url") {
		return false
	}
	dec := jsontext.NewDecoder(strings.NewReader(value))
	if open, err := dec.ReadToken(); err != nil || open.Kind() != '{' {
		return true
	}
	for dec.PeekKind() != '}' {
		key, err := dec.ReadToken()
		if err != nil || strings.EqualFold(key.String(), "url") || dec.SkipValue() != nil {
			return true
		}
	}
	return false
}
