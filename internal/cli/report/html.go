package report

import (
	"bufio"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html/template"
	"io"
	"strings"
)

var (
	//go:embed page.html
	pageHTML string
	//go:embed page.css
	pageCSS string
)

func writeHTML(w io.Writer, r result) error {
	page, err := template.New("").Funcs(template.FuncMap{"visible": visible}).Parse(pageHTML)
	if err != nil {
		return err
	}
	// A browser hashes the style with its line endings made plain.
	css := strings.ReplaceAll(pageCSS, "\r", "")
	hash := sha256.Sum256([]byte(css))
	out := bufio.NewWriter(w)
	err = page.Execute(out, map[string]any{
		"CSS":     template.CSS(css), //nolint:gosec // It is our own file.
		"CSSHash": base64.StdEncoding.EncodeToString(hash[:]),
		"Title":   r.title, "Overview": r.overview, "Notes": r.notes,
		"Columns": r.columns, "Rows": r.rows, "Total": r.total,
	})
	if err != nil {
		return err
	}
	return out.Flush()
}
