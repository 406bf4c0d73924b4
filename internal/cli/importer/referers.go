package importer

import (
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
)

// referers turns allowedReferers into origins.
func (p *plan) referers(list string) {
	items := strings.Split(list, ",")
	for i := range items {
		items[i] = strings.TrimSpace(items[i])
	}
	if list == "" || list == "*" {
		return
	}
	if p.dialect == PHP && (slices.Contains(items, "*") || slices.Contains(items, "")) {
		p.warn("allowedReferers has a * or an empty item, so the PHP proxy allowed everyone, and so does this configuration; remove that item and import again")
		return
	}
	for i, item := range items {
		switch {
		case item == "*" && i == 0:
			p.origins = append(p.origins, "none")
			p.warn("the * that starts allowedReferers allowed only callers with no Referer, and becomes the origin none; remove origins to allow everyone")
		case item != "":
			p.referer(i+1, item)
		}
	}
	if p.origins == nil {
		p.origins = []string{"https://your-app.invalid"}
		p.warn("no item of allowedReferers carries over, so no other site's page is allowed; put your app's address in origins")
	}
}

func (p *plan) referer(number int, item string) {
	schemes := []string{"https://", "http://"}
	if scheme := withScheme.FindString(item); scheme != "" {
		schemes, item = []string{scheme}, item[len(scheme):]
	}
	host, path := strings.TrimPrefix(item, "//"), ""
	if i := strings.IndexAny(host, "/?#"); i >= 0 {
		host, path = host[:i], host[i:]
	}
	if p.certain && p.dialect != DotNet && !strings.Contains(host[strings.LastIndex(host, "]")+1:], ":") {
		host += ":*" // Only .NET compared ports.
	}
	var origin string
	for _, scheme := range schemes {
		var err error
		origin, err = setting.NormalOrigin(scheme + host)
		if err != nil {
			p.warn("item %d of allowedReferers is left out: it %v; add the pages that it stood for to origins", number, err)
			return
		}
		if !slices.Contains(p.origins, origin) {
			p.origins = append(p.origins, origin)
		}
	}
	if p.secrets.in(origin) {
		p.warn("item %d of allowedReferers holds a secret, so it becomes a variable; every visitor sees that address, so replace the secret", number)
	}
	if path != "" && path != "/" && path != "/*" {
		p.warn("item %d of allowedReferers has a path, which browsers no longer send to other sites, so every page of its host is allowed; "+
			"add a session to the guard to allow fewer", number)
	}
	if strings.Contains(origin, "://*.") {
		p.warn("the * in item %d of allowedReferers now covers subdomains at any depth; list the hosts in origins to allow fewer", number)
	}
}
