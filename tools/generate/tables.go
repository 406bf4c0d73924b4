package main

import (
	"cmp"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
	"github.com/arcgis-proxy/arcgis-proxy/internal/textfile"
)

const (
	allowlistPage = "docs/reference/allowlist.md"
	budgetsPage   = "docs/reference/budgets.md"
)

// A table's first row holds its headings, by which it is found in a page.
type table [][]string

func allowlistTables(root string) ([]byte, error) {
	return withTables(filepath.Join(root, allowlistPage), operations(), refusedWords())
}

func budgetsTables(root string) ([]byte, error) {
	page, err := withTables(filepath.Join(root, budgetsPage), prices())
	if err != nil {
		return nil, err
	}
	return replace(page, `(?m)^## Prices as of .*`, "## Prices as of "+price.AsOf)
}

// withTables returns a page with new rows in the tables, and its prose as it was.
func withTables(path string, tables ...table) ([]byte, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	page := []byte(text)
	for _, t := range tables {
		page, err = replace(page, regexp.QuoteMeta(line(t[0]))+`(\|.*\n)*`, t.markdown())
		if err != nil {
			return nil, err
		}
	}
	return page, nil
}

func replace(page []byte, pattern, text string) ([]byte, error) {
	old := regexp.MustCompile(pattern)
	if !old.Match(page) {
		return nil, fmt.Errorf("nothing in the page matches %q", pattern)
	}
	return old.ReplaceAllLiteral(page, []byte(text)), nil
}

func (t table) markdown() string {
	lines := []string{line(t[0]), "|" + strings.Repeat("---|", len(t[0])) + "\n"}
	for _, cells := range t[1:] {
		lines = append(lines, line(cells))
	}
	return strings.Join(lines, "")
}

func line(cells []string) string { return "| " + strings.Join(cells, " | ") + " |\n" }

func codeList(names ...string) string {
	return "`" + strings.Join(slices.Compact(slices.Sorted(slices.Values(names))), "`, `") + "`"
}

func operations() table {
	const byName = "by name only"
	type group struct{ service, class string }
	var services []string
	names := map[group][]string{}
	for _, op := range arcgis.Operations() {
		if !slices.Contains(services, op.Service) {
			services = append(services, op.Service)
		}
		g := group{op.Service, op.Class.String()}
		if op.Class == arcgis.Unknown || op.Is(arcgis.Sweeping) {
			g.class = byName
		}
		names[g] = append(names[g], op.Name)
	}
	t := table{{"Service", "Class", "Names"}}
	for _, service := range services {
		for _, class := range []string{arcgis.Read.String(), arcgis.Edit.String(), arcgis.Job.String(), byName} {
			if found := names[group{service, class}]; found != nil {
				t = append(t, []string{service, class, codeList(found...)})
			}
		}
	}
	return t
}

func refusedWords() table {
	words := arcgis.Refused()
	return table{
		{"Where", "Words"},
		{"Anywhere", codeList(words.Anywhere...)},
		{"Except as a name", codeList(words.UnlessName...)},
		{"Under `/sharing`", codeList(words.InPortal...)},
		{"Under a StreamServer", codeList(words.InStream...)},
	}
}

func prices() table {
	t := table{{"Row", "Unit", "Credits", "USD"}}
	for _, r := range price.List() {
		t = append(t, []string{codeList(r.Name), r.Unit, cmp.Or(r.Credits, "no price"), cmp.Or(r.USD, "no price")})
	}
	return t
}
