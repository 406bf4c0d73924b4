// Package status renders the admin listener's page for people.
//
// The page has names from the configuration, its warnings, the routes' public
// URLs, numbers and fixed text. No error's text reaches it, since one can name an
// address.
package status

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"maps"
	"math"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/buildinfo"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
	"github.com/arcgis-proxy/arcgis-proxy/internal/wiring"
)

var (
	//go:embed page.html
	markup string
	//go:embed page.css
	styles string

	css  = strings.ReplaceAll(styles, "\r", "") // a browser hashes it with line feeds alone
	page = template.Must(template.New("").Funcs(template.FuncMap{
		"css":     func() template.CSS { return template.CSS(css) }, //nolint:gosec // an embedded file
		"version": buildinfo.Version, "routes": Page.routes, "refusals": Page.refusals, "join": strings.Join,
		"now": time.Now, "up": func(up *bool) bool { return *up },
		"time":    func(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 UTC") },
		"mib":     func(n int64) string { return fmt.Sprintf("%.1f MiB", float64(n)/(1<<20)) },
		"amount":  func(n float64) string { return strconv.FormatFloat(math.Round(n*1e6)/1e6, 'f', -1, 64) },
		"latency": latency, "setting": setting,
		"prose": prose, "budgetsUnread": func(p Page) bool { return p.State.Budgets == nil },
	}).Parse(markup))
)

// Page is one replica's state at one moment.
type Page struct {
	Started                time.Time
	Draining, ReloadFailed bool
	Warnings               []config.Problem
	State                  telemetry.State
	Counts                 telemetry.Counts
	Mounts                 []*route.Mount
	Logins                 []wiring.LoginState
}

// ServeHTTP writes the page, under a policy that allows only its own stylesheet.
func (p Page) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	var body bytes.Buffer
	if err := page.Execute(&body, p); err != nil {
		http.Error(w, "cannot render the status page: "+err.Error(), http.StatusInternalServerError)
		return
	}
	hash, h := sha256.Sum256([]byte(css)), w.Header()
	h.Set("Content-Security-Policy", "default-src 'none'; img-src data:; style-src 'sha256-"+base64.StdEncoding.EncodeToString(hash[:])+
		"'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'")
	h.Set("Content-Type", "text/html; charset=utf-8")
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	w.Write(body.Bytes())
}

type routeRow struct {
	Name, Guard, Credential string
	URLs                    []string
	Outcomes                map[string]int64
	Median, Slow            telemetry.Latency
}

func (p Page) routes() (rows []*routeRow) {
	outcomes := p.Counts.By("requests_total", "route", "outcome")
	median, slow := p.Counts.Latencies(50), p.Counts.Latencies(95)
	for _, m := range p.Mounts { // a route's mounts come together
		if r := m.Route; len(rows) == 0 || rows[len(rows)-1].Name != r.Name {
			rows = append(rows, &routeRow{
				Name: r.Name, Guard: r.Guard, Credential: r.Credential,
				Outcomes: outcomes[r.Name], Median: median[r.Name], Slow: slow[r.Name],
			})
		}
		row := rows[len(rows)-1]
		row.URLs = append(row.URLs, m.URL)
	}
	return rows
}

// latency gives a bucket's bound, which is all that a histogram knows.
func latency(l telemetry.Latency) string {
	sign := "≤"
	if l.Over {
		sign = ">"
	}
	switch {
	case l.Bound == 0:
		return ""
	case l.Bound < time.Second:
		return fmt.Sprintf("%s %d ms", sign, l.Bound.Milliseconds())
	}
	return fmt.Sprintf("%s %g s", sign, l.Bound.Seconds())
}

var accessKey = regexp.MustCompile(`^(sessions\.[^.]+\.keys\.)(".*"|[^.]+)`)

// setting returns a warning's key without the name of an access key, which is a visitor's.
func setting(key string) string { return accessKey.ReplaceAllString(key, "${1}NAME") }

type refusalRow struct {
	refusal.Kind
	Count  int64
	Routes []string
}

// refusals lists the kinds that were enforced, or only reported, the most frequent first.
func (p Page) refusals(enforced bool) (rows []refusalRow) {
	for kind, routes := range p.Counts.Refusals(enforced) {
		row := refusalRow{Kind: kind}
		for _, name := range slices.Sorted(maps.Keys(routes)) {
			row.Count += routes[name]
			if name != "" {
				row.Routes = append(row.Routes, name)
			}
		}
		rows = append(rows, row)
	}
	slices.SortFunc(rows, func(a, b refusalRow) int {
		return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Reason, b.Reason), cmp.Compare(a.Case, b.Case))
	})
	return rows
}

type phrase struct {
	Text string
	Code bool
}

// prose splits text at its backticks.
func prose(text string) (phrases []phrase) {
	for i, part := range strings.Split(text, "`") {
		phrases = append(phrases, phrase{part, i%2 == 1})
	}
	return phrases
}
