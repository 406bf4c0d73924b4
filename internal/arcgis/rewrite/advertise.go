package rewrite

import "net/url"

// account records which members a portal's document has had so far.
type account struct{ hasUser, hasOrigins bool }

// advertises returns the role of the member key in an object with role parent, if it
// is one that this file decides.
func (r *rules) advertises(parent role, key []byte) (role, bool) {
	p := metadata
	switch {
	case r.Offer != nil:
		p = r.inService(parent, key)
	case parent != root:
	case r.Kind == Self:
		p = r.inSelf(string(key))
	case r.Kind == Stream && string(key) == "streamUrls":
		p = streamURLs
	case r.Kind == Stream && string(key) == "capabilities":
		p = streamCapabilities
	}
	return p, p != metadata
}

// private reports whether key is hidden at any depth.
func (r *rules) private(key []byte) bool {
	return r.Kind == Stream && string(key) == "token"
}

// inSelf is for a visitor's own login, where only what would lead a client away
// from the proxy changes.
func (r *rules) inSelf(key string) role {
	switch key {
	case "urlKey", "customBaseUrl", "appInfo", "authorizedCrossOriginNoCorsDomains":
		return dropped
	case "authorizedCrossOriginDomains":
		r.hasOrigins = true
		return trustedOrigins
	}
	return metadata
}

// replacement returns the JSON that stands in for the value with role p, or nil.
func (r *rules) replacement(p role) []byte {
	switch p {
	case user:
		return r.visitor()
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
	if r.Offer != nil {
		return r.missingPageSize()
	}
	if r.Kind == CurrentUser && r.User != nil && !r.failed {
		visitor := r.visitor()
		return [][]byte{visitor[1 : len(visitor)-1]}
	}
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

func withoutBroadcast(list string) string {
	return filterList(list, func(word string) bool { return word != "broadcast" })
}
