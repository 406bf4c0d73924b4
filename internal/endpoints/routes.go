package endpoints

import (
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/preset"
)

// routeEntry tells client.js which URLs to send here, and with what proof.
type routeEntry struct {
	Name     string   `json:"name"`
	Upstream string   `json:"upstream"`
	URL      string   `json:"url"`
	Portal   bool     `json:"portal,omitempty"`
	Items    []string `json:"items,omitempty"`
	Captcha  bool     `json:"captcha,omitempty"`
	Session  string   `json:"session,omitempty"`
	Sessions []string `json:"sessions,omitempty"` // in place of Session, if any of several will do
	Login    string   `json:"login,omitempty"`
}

// routes lists the routes whose guard admits the caller's address and origin.
func (g *Handler) routes(c *Call) error {
	open, err := g.enter(c, g.configured)
	if open == nil {
		return err
	}
	guards := map[string]admitted{}
	for _, a := range open {
		guards[a.Name] = a
	}
	entries, standIns := []routeEntry{}, []routeEntry{}
	for _, m := range slices.Concat(g.cfg.Routes.Mounts(), g.cfg.Routes.InfoMounts()) {
		r := m.Route
		passed, ok := guards[r.Guard]
		if !ok {
			continue
		}
		entry := routeEntry{Name: r.Name, URL: m.URL, Portal: r.Preset == preset.Portal, Items: r.Items, Captcha: passed.Captcha != nil}
		for _, s := range passed.Sessions {
			if len(passed.Sessions) > 1 {
				entry.Sessions = append(entry.Sessions, s.Name)
			} else if s.User == nil {
				entry.Session = s.Name
			}
			if s.User != nil && entry.Login == "" {
				entry.Login = s.Name
			}
		}
		if g.cfg.Users[r.Credential] != nil {
			entry.Login = r.Credential
		}
		for _, entry.Upstream = range m.Upstreams() {
			// The first entry wins, and a geocoder's own route must beat the other's.
			if other := arcgis.OtherGeocoder(m.Upstream.Host); other != "" && strings.HasPrefix(entry.Upstream, "https://"+other) {
				standIns = append(standIns, entry)
			} else {
				entries = append(entries, entry)
			}
		}
	}
	return c.answer(map[string]any{"url": g.cfg.PublicURL, "routes": append(entries, standIns...)})
}
