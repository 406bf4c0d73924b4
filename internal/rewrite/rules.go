package rewrite

import (
	"net/url"
	"slices"
	"strings"
)

// A place is what a JSON value means, as far as rewriting cares.
type place uint8

const (
	metadata place = iota // anywhere without a rule of its own
	root
	data    // never changed
	dropped // removed with its key

	version    // of a style
	glyphs     // of a style
	sprite     // of a style: a reference, or a list of objects with a url
	sources    // of a style
	source     // a member of sources
	sourceType // of a source
	reference  // a URL that may be relative, or a list of them

	user
	trustedOrigins
	groupQuery // a search for one of the organisation's groups
	streamURLs
	capabilities

	pointer // of a receipt: where the status or the result is
)

// element returns the place of the elements of an array at p.
func (p place) element() place {
	switch p {
	case data, reference, sprite:
		return p
	}
	return metadata
}

// rules decide what becomes of each part of one JSON document.
type rules struct {
	*Options
	style               bool // the document is known to be a vector style
	failed              bool // the document is an error envelope
	hasUser, hasOrigins bool
}

// enter returns the place of the member key in an object at parent.
func (r *rules) enter(parent place, key []byte) place {
	if r.Kind == Receipt {
		return inReceipt(parent, key)
	}
	if r.private(key) {
		return dropped
	}
	if parent == data {
		return data
	}
	if parent == sources {
		return source
	}
	switch string(key) {
	case "features", "attributes", "featureSet":
		return data
	case "preferredHost", "tileServers":
		return dropped
	case "url":
		if parent == source || parent == sprite {
			return reference
		}
	case "tiles":
		if parent == source || (parent == root && r.Kind == TileService) {
			return reference
		}
	case "type":
		if parent == source {
			return sourceType
		}
	}
	if parent == root {
		return r.topLevel(string(key))
	}
	return metadata
}

// inReceipt picks by name, because a receipt repeats what the visitor wrote, such
// as a replica's name, and that could be the URL of anyone's file.
func inReceipt(parent place, key []byte) place {
	if parent == root {
		switch strings.ToLower(string(key)) {
		case "statusurl", "resulturl", "responseurl", "url":
			return pointer
		}
	}
	return data
}

// private reports whether key is hidden at any depth.
func (r *rules) private(key []byte) bool {
	switch string(key) {
	case "token":
		return r.Kind == Stream
	case "owner", "ownerFolder", "itemControl":
		return r.User != nil && (r.Kind == Item || r.Kind == Self)
	}
	return false
}

func (r *rules) topLevel(key string) place {
	if key == "error" && r.Kind.strict() {
		r.failed = true
		return data
	}
	switch r.Kind {
	case Self:
		return r.inSelf(key)
	case Stream:
		switch key {
		case "streamUrls":
			return streamURLs
		case "capabilities":
			return capabilities
		}
	case Document, Style:
		switch key {
		case "version":
			return version
		case "glyphs":
			return glyphs
		case "sprite":
			return sprite
		case "sources":
			return sources
		}
	}
	return metadata
}

func (r *rules) inSelf(key string) place {
	switch key {
	case "urlKey", "customBaseUrl", "appInfo", "authorizedCrossOriginNoCorsDomains":
		return dropped
	case "authorizedCrossOriginDomains":
		r.hasOrigins = true
		return trustedOrigins
	case "contacts", "subscriptionInfo", "availableCredits", "mfaAdmins":
		if r.User != nil {
			return dropped
		}
	case "user":
		if r.User != nil {
			r.hasUser = true
			return user
		}
	}
	if r.User != nil && strings.HasSuffix(key, "Query") {
		return groupQuery
	}
	return metadata
}

// replacement returns the JSON that stands in for the value at p, or nil.
func (r *rules) replacement(p place) []byte {
	switch p {
	case user:
		return marshal(map[string]any{
			"username":   r.User.Name,
			"fullName":   r.User.Name,
			"role":       "org_user",
			"privileges": append([]string{}, r.User.Privileges...),
			"groups":     []string{},
		})
	case trustedOrigins:
		origins := []string{}
		if u, err := url.Parse(r.PublicURL); err == nil && u.Host != "" {
			origins = append(origins, u.Scheme+"://"+u.Host)
		}
		return marshal(origins)
	case streamURLs:
		transport := map[string]any{"transport": "ws", "urls": []string{r.StreamURL}}
		if r.StreamToken != "" {
			transport["token"] = r.StreamToken
		}
		return marshal([]any{transport})
	}
	return nil
}

// missing returns the members to add at the end of the document.
func (r *rules) missing() (members [][]byte) {
	if r.Kind != Self || r.failed {
		return nil
	}
	if !r.hasOrigins {
		members = append(members, append([]byte(`"authorizedCrossOriginDomains":`), r.replacement(trustedOrigins)...))
	}
	if !r.hasUser && r.User != nil {
		members = append(members, append([]byte(`"user":`), r.replacement(user)...))
	}
	return members
}

// word notes a number or literal at p.
func (r *rules) word(p place, raw []byte) {
	r.style = r.style || (p == version && string(raw) == "8")
}

// text returns what to write for raw, the inside of a string at p.
func (r *rules) text(p place, raw []byte) []byte {
	if p == data || r.Kind == Receipt && p != pointer {
		return raw
	}
	switch p {
	case capabilities:
		return respell(jsonSpelling{}, raw, withoutBroadcast)
	case groupQuery:
		return respell(jsonSpelling{}, raw, withoutOwner)
	case glyphs, sprite, reference:
		return respell(jsonSpelling{}, raw, r.absolute)
	case sourceType:
		r.style = r.style || string(raw) == "vector"
	}
	if len(raw) == 0 || (!mayStartURL(raw[0]) && raw[0] != '\\') {
		return raw
	}
	return respell(jsonSpelling{}, raw, r.mapURL)
}

// absolute rewrites a reference of a style or tile service. A style's version
// may come after its references, too late for a stream, so a reference that only
// a style would hold is also proof of one.
func (r *rules) absolute(ref string) string {
	r.style = r.style || strings.HasPrefix(ref, "../") || strings.Contains(ref, "{fontstack}") || strings.Contains(ref, "{z}")
	if isRelative(ref) && (r.style || r.Kind == TileService) {
		return r.resolve(ref)
	}
	return r.mapURL(ref)
}

func withoutBroadcast(list string) string {
	return strings.Join(slices.DeleteFunc(strings.Split(list, ","), func(name string) bool {
		return strings.EqualFold(strings.TrimSpace(name), "broadcast")
	}), ",")
}

// withoutOwner empties a query that names an account other than Esri's. Taking
// out only that term would make it find strangers' groups.
func withoutOwner(query string) string {
	for _, term := range strings.Split(strings.ToLower(query), "owner:")[1:] {
		account, _, _ := strings.Cut(strings.TrimLeft(term, `" `), " ")
		if account = strings.TrimRight(account, `")`); account != "esri" && !strings.HasPrefix(account, "esri_") {
			return ""
		}
	}
	return query
}
