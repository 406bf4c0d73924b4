// Package guides follows each page of docs/guides against the demo's simulator.
package guides

import (
	"image/color"
	"path/filepath"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/guidetest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestMain(m *testing.M) { proxytest.Main(m) }

func TestGuides(t *testing.T) {
	pages, err := filepath.Glob("../../docs/guides/*.md")
	if err != nil || len(pages) == 0 {
		t.Fatalf("found %d guides: %v", len(pages), err)
	}
	for _, page := range pages {
		name := filepath.Base(page)
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			reader := guidetest.Follow(t, name)
			if name == "contractors.md" {
				wantDistrictsDrawn(t, reader)
			}
		})
	}
}

// wantDistrictsDrawn looks at the two images, as the page tells its reader to.
func wantDistrictsDrawn(t *testing.T, reader *guidetest.Reader) {
	t.Helper()
	marker := color.RGBA{R: 34, G: 120, B: 60}
	for user, want := range map[string][2]bool{"ana": {true, false}, "bo": {false, true}} {
		picture := proxytest.DecodePicture(t, user, []byte(reader.File(user+".png")))
		var drawn [2]bool
		size := picture.Bounds().Size()
		for y := range size.Y {
			for x := range size.X {
				if picture.Shows(x, y, marker) {
					drawn[2*x/size.X] = true
				}
			}
		}
		if drawn != want {
			t.Errorf("%s.png has works in the west and the east: %v, want %v", user, drawn, want)
		}
	}
}

func TestOnlyAnEllipsisStandsForOtherOutput(t *testing.T) {
	for _, tc := range []struct {
		shown, printed string
		want           bool
	}{
		{"{\"count\": 8}\n", `{"count":8}`, true},
		{"… DENIED …", "{\n DENIED }", true},
		{"a\nb", "a b c", false},
		{"25", "125", false},
		{"a.c", "abc", false},
		{"… b … a …", "a b", false},
	} {
		if got := guidetest.Matches(tc.shown, tc.printed); got != tc.want {
			t.Errorf("Matches(%q, %q) = %t", tc.shown, tc.printed, got)
		}
	}
}
