package arcgis

import (
	"slices"
	"strings"
)

// ServiceName returns the name of the service at path, in lower case, or "" for a
// portal or a directory. upstream is as in Call.
//
// It leaves out the type, because a feature service, its map service and their OGC
// services show the same data. It leaves out the server and the folder, because one
// service can be reached under several.
func ServiceName(path, upstream []string) string {
	at := locate(withoutRelay(path, upstream))
	name := at.name
	if len(name) == 0 {
		name = at.site
	}
	if len(name) == 0 || at.service == "portal" || at.service == "directory" {
		return ""
	}
	return strings.ToLower(name[len(name)-1])
}

// IsLocationService reports whether a URL is that of one of Esri's location
// services or basemaps, whose terms let an answer serve one user only. The path
// tells those that are reached through a portal's item or a gateway.
func IsLocationService(host string, path, upstream []string) bool {
	switch label, domain, _ := strings.Cut(HostKey(host), "."); {
	case domain == "arcgisonline.com" && listed("services server", label),
		domain == "arcgis.com" && (strings.HasSuffix(label, "-api") ||
			listed("geocode route logistics traffic geoenrich basemaps elevation hydro demographics", strings.TrimRight(label, "0123456789"))):
		return true
	}
	at := locate(withoutRelay(path, upstream))
	if len(at.name) == 0 {
		return listed("places elevation styles staticTiles staticMaps", at.service)
	}
	name := strings.Join(at.name, "/")
	return at.service == "GeoEnrichmentServer" || listed(vectorBasemaps, name) || listed(rasterBasemaps, name) || equalASCII(name, "World/Traffic") ||
		equalASCII(at.name[0], "World") && slices.Contains([]string{"GeocodeServer", "NAServer", "GPServer"}, at.service)
}

// MayEdit reports whether the operation can change what a read of its service
// answers. One that the table lacks can.
func (o Operation) MayEdit() bool {
	if o.Service == "portal" {
		return o.Name == "unknown" // the table has only its reads
	}
	return o.Class == Unknown || o.Class == Edit && o.Name != "uploads"
}

// ShowsEdits reports whether an edit can change the operation's answer at once. Tiles
// and other stored files change only when they are published again.
func (o Operation) ShowsEdits() bool {
	return o.Name == "attachment" || !o.Is(Download) && o.Name != "tilemap"
}
