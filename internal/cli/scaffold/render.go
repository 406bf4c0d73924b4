package scaffold

import (
	"bytes"
	_ "embed"
	"text/template"
)

//go:embed config.tmpl
var templates string

// page is what the templates print. They pass text from outside through line
// in a comment, and through quote in a value.
type page struct {
	Portal, CAFile string
	APIKey         bool
	Fitted         bool // to services or maps, unlike the starter
	Presets        []string
	Items          []listedItem
	Routes         []listedRoute
	Narrowed       bool // some route is for one layer
	Basemaps       bool
	Styles         []string
	Geocoder       string
	Billed         bool // some route needs the guard for costly calls
	RelatedItems   bool
	// These are safe in a comment as they are.
	Maps, LeftOut, NoFeatures, Warnings []string
}

type listedRoute struct {
	Name, Title, Upstream, Path string
	DescriptionOnly, Anonymous  bool
}

func render(name string, p page) ([]byte, error) {
	t, err := template.New("").Funcs(template.FuncMap{"line": Line, "quote": Quote}).Parse(templates)
	if err != nil {
		return nil, err
	}
	p.Fitted = name == "fitted"
	var out bytes.Buffer
	if err := t.ExecuteTemplate(&out, name, p); err != nil {
		return nil, err
	}
	return out.Bytes(), nil
}
