package scaffold

import "testing"

const (
	pastedService = "https://gis.example.com/arcgis/rest/services/Trees/FeatureServer"
	pastedID      = "0123456789abcdef0123456789abcdef"
)

func TestTextAroundAPastedURLIsDropped(t *testing.T) {
	const layer, page = pastedService + "/0", "https://org.example/home/item.html?id=" + pastedID
	for _, around := range [][2]string{
		{"", ","}, {"", "."}, {"", ";"}, {"(", ")."}, {"<", ">"}, {"'", "'"}, {"“", "”"}, {"`", "`"}, {"\ufeff", "\u200b"},
	} {
		wrap := func(text string) string { return around[0] + text + around[1] }
		if s, err := ParseService(wrap(layer)); err != nil || s.url.String() != layer {
			t.Errorf("%q: got %v and %v", wrap(layer), s.url, err)
		}
		if id, err := ParseID(wrap(page)); id != pastedID {
			t.Errorf("%q: got %q and %v", wrap(page), id, err)
		}
	}
}

func TestADamagedLayerURLNeverOpensItsWholeService(t *testing.T) {
	for _, rest := range []string{"//0", "/0,1", "/0-3", "/0\u200b/query", "/0 " + pastedService + "/1", "/0/query," + pastedService + "/1"} {
		if s, err := ParseService(pastedService + rest); err == nil {
			t.Errorf("%q: got %v", rest, s.url)
		}
	}
	if s, err := ParseService("https://org.example/home/item.html?id=" + pastedID + "&amp;sublayer=3"); s.layer != "3" {
		t.Errorf("a URL from HTML: got %+v and %v", s, err)
	}
}

func FuzzParseService(f *testing.F) {
	for _, text := range []string{
		"https://u:p@gis.example.com/arcgis/rest/services/A/FeatureServer/0/query?token=t", "a/rest/services/A/SceneServer/layers/0",
		"org.example/?url=b/rest/services/A/GPServer/Task", "hub.example/datasets/0123456789abcdef0123456789abcdef_3", "%",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		s, err := ParseService(text)
		switch u := s.url; {
		case err != nil:
		case u == nil && !itemID.MatchString(s.itemID):
			t.Errorf("the item is %q", s.itemID)
		case u != nil && (u.RawQuery != "" || u.User != nil || presetOf(u) == "" && splitService(u.Path, true).Type == ""):
			t.Errorf("the URL is %s", u)
		}
	})
}
