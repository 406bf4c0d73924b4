package arcgis

import (
	"slices"
	"strings"
	"testing"
)

var parsedPaths = map[string]string{ // site|folder|name|type|layer|rest
	"":                             "|||||",
	"/arcgis/rest/services/City":   "/arcgis|||||",
	"/portal/sharing/rest/content": "/portal|||||",
	"/a/rest/services/City/Parks/FeatureServer/3/query":      "/a|City|Parks|FeatureServer|3|/query",
	"/ORG/ArcGIS/REST/Services/Parks/mapserver":              "/ORG/ArcGIS||Parks|MapServer||",
	"/services/rest/services/Parks/MapServer/export":         "/services||Parks|MapServer||/export",
	"/a/rest/services/Parks/SceneServer/layers/0":            "/a||Parks|SceneServer||/layers/0",
	"/a/rest/services/Dem/ImageServer/7":                     "/a||Dem|ImageServer||/7",
	"/a/services/City/Parks/MapServer/WFSServer":             "/a|City|Parks|WFS||",
	"/a/rest/services/Parks/MapServer/WMTS/1.0.0":            "/a||Parks|WMTS||/1.0.0",
	"/files/parks/FeatureServer/0":                           "/files||parks|FeatureServer|0|",
	"/p/sharing/servers/i1/rest/services/Parks/MapServer/2":  "/p/sharing/servers/i1||Parks|MapServer|2|",
	"/usrsvcs/servers/i1/rest/services/Parks/MapServer":      "/usrsvcs/servers/i1||Parks|MapServer||",
	"/a/rest/services/A/GPServer/MapServer":                  "/a|||||",
	"/a/services/Parks/MapServer":                            "/a|||||",
	"/a/rest/services/A/MapServer/rest/services/B/MapServer": "/a||A|MapServer||/rest/services/B/MapServer",
}

func TestParsePath(t *testing.T) {
	for path, want := range parsedPaths {
		p := ParsePath(Segments(path))
		if got := strings.Join([]string{JoinSegments(p.Site), p.Folder, p.Name, p.Type, p.Layer, JoinSegments(p.Rest)}, "|"); got != want {
			t.Errorf("%s: got %s, want %s", path, got, want)
		}
	}
}

// A service's parts add up to its path.
func FuzzParsePath(f *testing.F) {
	for path := range parsedPaths {
		f.Add(path)
	}
	f.Fuzz(func(t *testing.T, text string) {
		path := Segments(text)
		p := ParsePath(path)
		if p.Type == "" {
			return
		}
		whole := slices.Concat(p.Service, strings.Fields(p.Layer), p.Rest)
		if !slices.Equal(whole, path) || !slices.Equal(p.Service[:len(p.Site)], p.Site) || !slices.Contains(p.Service, p.Name) {
			t.Errorf("%q: got %+v", text, p)
		}
	})
}
