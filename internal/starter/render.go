package starter

import (
	"bytes"
	_ "embed"
	"strconv"
	"strings"
	"text/template"
	"unicode"
)

//go:embed config.tmpl
var templates string

// page is what the templates print. They pass text from outside through line
// in a comment, and through quote in a value.
type page struct {
	Portal, CAFile string
	Items          []listedItem // the map first
	Routes         []route
	Narrowed       bool // some route is for one layer
	Basemaps       bool
	Geocoder       string
	Billed         bool // some route needs the guard for costly calls
	// LeftOut and Warnings are safe in a comment as they are.
	LeftOut, Warnings []string
}

type route struct {
	Name, Title, Upstream, Path string
	DescriptionOnly             bool
}

func render(name string, p page) ([]byte, error) {
	t, err := template.New("").Funcs(template.FuncMap{"line": oneLine, "quote": quote}).Parse(templates)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	if err := t.ExecuteTemplate(&out, name, p); err != nil {
		return nil, err
	}
	return out.Bytes(), nil
}

// oneLine makes text short, and safe in a YAML comment and on a terminal.
func oneLine(text string) string {
	const longest = 160
	printable := strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return ' '
		}
		return r
	}, text)
	runes := []rune(strings.Join(strings.Fields(printable), " "))
	if len(runes) > longest {
		return string(runes[:longest]) + "..."
	}
	return string(runes)
}

// quote returns a YAML string in which nothing is substituted.
func quote(text string) string { return strconv.Quote(strings.ReplaceAll(text, "${", "$${")) }
