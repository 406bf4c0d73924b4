package arcgis

import (
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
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

// Folding can make a text eleven times longer, and comes before the caller is
// known, so these bound the bytes that are folded.
const (
	maxFoldedPath    = 2 << 10
	maxFoldedRequest = 256
)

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
func denial(c Call, at location, op *Operation) string {
	var portal, stream bool
	folded := 0
	for i, segment := range c.Path {
		if !isFolded(segment) {
			folded += len(segment)
			if folded > maxFoldedPath {
				return "overlongPath"
			}
		}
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
	if asksForToken(c.param("request")) {
		return "getToken"
	}
	for name := range strings.FieldsSeq(urlInputs(at.service)) {
		if pointsToURL(c.param(name)) {
			return urlInput
		}
	}
	return ""
}

// asksForToken reports whether a value of "request" may be read as getToken.
// Only the start of a long one is read, which must rule that out.
func asksForToken(value string) bool {
	const getToken = "getToken"
	if len(value) <= maxFoldedRequest {
		word, _ := nextWord(fold(value))
		return equalASCII(word, getToken)
	}
	start := strings.TrimRight(value[:maxFoldedRequest], "%0123456789abcdefABCDEF") // the cut may split an escape
	word, _ := nextWord(fold(start))
	return equalASCII(word, getToken[:min(len(word), len(getToken))])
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
	if isFolded(s) {
		return s
	}
	for range 3 {
		s = request.Unescape(s)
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

func isFolded(s string) bool {
	return s == "" || madeOf(s, func(c byte) bool { return ' ' <= c && c < utf8.RuneSelf && c != '%' })
}
