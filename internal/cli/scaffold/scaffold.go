package scaffold

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// General returns a configuration for Esri's basemaps and geocoder. caFile is
// for outbound.ca_file, or empty.
func General(caFile string, apiKey bool) ([]byte, error) {
	return render("general", page{CAFile: caFile, APIKey: apiKey, Billed: true})
}

// Config says which web maps and services to read, and how.
type Config struct {
	// Maps are the item IDs of web maps and web scenes, as ParseID returns them.
	Maps     []string
	Services []Service
	// APIKey makes the credential an API key, and not OAuth credentials.
	APIKey bool
	// App is the login, which names the portal.
	App config.Credential
	// CAFile is printed as outbound.ca_file, unless it is empty.
	CAFile string
	// Upstream says how to call ArcGIS. Its TokenIn is chosen for each host.
	Upstream upstream.Config
	// Load reads a configuration as serve would.
	Load func(yaml []byte) (*config.Config, error)
}

// FromPortal returns a configuration that admits the services, and the maps' items
// and layers, for reading, and a warning for each part that may not work. It calls
// no host that it would not trust with the token.
func FromPortal(ctx context.Context, cfg Config) (yaml []byte, warnings []string, _ error) {
	portal, err := url.Parse(cfg.App.Portal)
	if err != nil || slices.ContainsFunc(cfg.Maps, func(id string) bool { return !itemID.MatchString(id) }) {
		return nil, nil, errors.New("the portal's URL or an item ID is malformed")
	}
	token, err := credential.LogIn(ctx, cfg.App, outbound.NewClient(cfg.Upstream.Transport, cfg.Upstream.Timeout))
	if err != nil {
		return nil, nil, fmt.Errorf("cannot log in to %s: %w", cfg.App.Portal, err)
	}
	hidden := scrub.NewSet(token.Reveal(), cfg.App.ClientSecret.Reveal())
	w := newWalker(newReader(cfg.Upstream, portal, token, hidden))
	if err := w.walk(ctx, cfg.Maps, cfg.Services); err != nil {
		return nil, nil, err
	}
	p := w.plan.page()
	p.Portal, p.CAFile, p.APIKey = cfg.App.Portal, cfg.CAFile, cfg.APIKey
	if yaml, err = render("fitted", p); err != nil {
		return nil, nil, err
	}
	if err := w.plan.try(yaml, cfg.Load); err != nil {
		return nil, nil, fmt.Errorf("the configuration would not be valid: %w", err)
	}
	p.Warnings = w.plan.warnings
	yaml, err = render("fitted", p)
	return yaml, p.Warnings, err
}

var (
	itemID   = regexp.MustCompile(`^[0-9a-fA-F]{32}$`)
	itemPath = regexp.MustCompile(`(?i)/sharing/(?:rest/)?content/items/([0-9a-f]{32})(/.*)?$`)
)

// ParseID takes an item ID, or the address of an item's page, of a viewer or
// of the item's JSON. Only the ID is used: a pasted host never gets the login.
func ParseID(text string) (string, error) {
	text = unwrap(text)
	candidates := []string{text}
	if u, err := url.Parse(text); err == nil {
		query := u.Query()
		candidates = append(candidates, query.Get("webmap"), query.Get("webscene"), query.Get("id"))
		if m := itemPath.FindStringSubmatch(u.Path); m != nil {
			candidates = append(candidates, m[1])
		}
	}
	for _, id := range candidates {
		if itemID.MatchString(id) {
			return strings.ToLower(id), nil
		}
	}
	return "", errors.New("holds no item ID; give the map's 32 hexadecimal digits, or the address of its item page or of Map Viewer")
}
