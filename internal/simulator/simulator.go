// Package simulator imitates the parts of ArcGIS that the proxy talks to, with
// their awkward habits: errors inside HTTP 200, tokens echoed in responses,
// cookies, a short limit on GET requests and redirects to signed URLs.
//
// It is written from public descriptions of ArcGIS and shares no code with the
// proxy, so that a mistake in one is not hidden by the same mistake in the other.
// The exception is the SQL parser, which test/policy holds to the Maps SDK's.
package simulator

import (
	"errors"
	"net/http"
	"strings"
	"sync"
	"time"
)

// Paths of the simulated services, to be appended to the server's base URL.
// The base URL itself is the portal's.
const (
	TokenPath       = "/sharing/rest/oauth2/token"
	ServicesPath    = "/arcgis/rest/services"
	TreesPath       = ServicesPath + "/Trees/FeatureServer"
	ParksPath       = ServicesPath + "/Parks/MapServer"
	PublicPath      = ServicesPath + "/Public/MapServer"
	ToolsPath       = ServicesPath + "/Tools/GPServer"
	GeocodePath     = ServicesPath + "/World/GeocodeServer"
	RoutePath       = ServicesPath + "/World/Route/NAServer"
	TrafficPath     = ServicesPath + "/World/Traffic/MapServer"
	EnrichPath      = ServicesPath + "/World/geoenrichmentserver"
	PlacesPath      = ServicesPath + "/places-service/v1"
	ElevationPath   = ServicesPath + "/elevation-service/v1"
	StylesPath      = ServicesPath + "/styles/v2"
	VectorTilesPath = ServicesPath + "/World_Basemap_v2/VectorTileServer"
	// SignedPath is where attachment downloads are redirected.
	SignedPath = "/itemdata"
)

// Paths of the logins, and of the services that tell users apart.
const (
	// AuthorizePath shows a form with the IDs username, password, signIn and
	// cancel. A test may instead POST username and password, or cancel=true,
	// to the same URL, query included.
	AuthorizePath     = "/sharing/rest/oauth2/authorize"
	RevokePath        = "/sharing/rest/oauth2/revokeToken"
	GenerateTokenPath = "/sharing/rest/generateToken"  //nolint:gosec // A URL path, not a credential.
	ServerTokenPath   = "/arcgis/tokens/generateToken" //nolint:gosec // A URL path, not a credential.
	// NotesPath is open to every named user. The rows of its layer 0 have the
	// caller's name in the attribute "owner".
	NotesPath = ServicesPath + "/Notes/FeatureServer"
	// PrivatePath is like NotesPath, but answers code 403 to all but the first of Config.Users.
	PrivatePath = ServicesPath + "/Private/FeatureServer"
)

// Config describes the registered apps, the users and the server's limits.
type Config struct {
	// ClientID and ClientSecret are required.
	ClientID, ClientSecret string
	// RedirectURIs are those of that app. See also Server.AddRedirectURI.
	RedirectURIs []string
	// OtherClients are further registered apps.
	OtherClients []Client
	Users        []User
	// FederatedSites name further servers. The site "gis" serves under /gis what
	// is under /arcgis, but only to tokens exchanged for a serverUrl under /gis.
	FederatedSites []string
	// TokenLifetime, if set, is granted to access tokens whatever expiration is asked for.
	TokenLifetime time.Duration
	// RefreshLifetime, if set, is granted to refresh tokens likewise.
	RefreshLifetime time.Duration
	// MaxExpiration is the longest expiration that an app may ask for; a longer
	// one is refused. The default is two weeks.
	MaxExpiration time.Duration
	// MaxQueryLength is the longest query string accepted. The default is 2048, as in IIS.
	MaxQueryLength int
	// BaseURL starts the absolute URLs in responses. The default is the request's own origin.
	BaseURL string
	// Now is the clock for token expiry. The default is time.Now.
	Now func() time.Time
}

// Server is the simulated ArcGIS. It is safe for concurrent use.
type Server struct {
	cfg      Config
	mux      *http.ServeMux
	tokens   tokenStore
	features featureStore
	jobs     jobStore
	items    itemStore
	meter    meter

	mu       sync.Mutex
	faults   Faults
	info     Info
	clients  map[string]Client
	groups   []Group
	requests []Request
}

// New returns a server with fresh data and no tokens.
func New(cfg Config) (*Server, error) {
	if cfg.ClientID == "" || cfg.ClientSecret == "" {
		return nil, errors.New("simulator: ClientID and ClientSecret are required")
	}
	if cfg.TokenLifetime < 0 || cfg.RefreshLifetime < 0 || cfg.MaxExpiration < 0 || cfg.MaxQueryLength < 0 {
		return nil, errors.New("simulator: TokenLifetime, RefreshLifetime, MaxExpiration and MaxQueryLength cannot be negative")
	}
	if cfg.MaxExpiration == 0 {
		cfg.MaxExpiration = 20160 * time.Minute
	}
	if cfg.MaxQueryLength == 0 {
		cfg.MaxQueryLength = 2048
	}
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	cfg.BaseURL = strings.TrimRight(cfg.BaseURL, "/")

	s := &Server{cfg: cfg, mux: http.NewServeMux()}
	s.tokens = tokenStore{
		lifetime: cfg.TokenLifetime, refreshLifetime: cfg.RefreshLifetime,
		grants: map[Grant]int{}, tickets: map[string]ticket{}, codes: map[string]authorization{},
	}
	s.clients = map[string]Client{cfg.ClientID: {cfg.ClientID, cfg.ClientSecret, cfg.RedirectURIs}}
	for _, client := range cfg.OtherClients {
		if _, taken := s.clients[client.ID]; taken || client.ID == "" || client.Secret == "" {
			return nil, errors.New("simulator: each of OtherClients needs a Secret and an ID of its own")
		}
		s.clients[client.ID] = client
	}
	s.features = featureStore{services: map[string]*service{}, mounted: map[string]bool{}, signed: map[string]Attachment{}, images: map[string]picture{}}
	if err := s.plantTrees(); err != nil {
		return nil, err
	}
	s.mountOAuth()
	s.mountGenerateToken()
	s.mountUsers()
	s.mountDirectory()
	s.handle(SignedPath+"/{attachment}", s.downloadAttachment)
	s.mountMaps()
	s.mountGeoprocessing()
	s.mountPrint()
	s.mountGeocode()
	s.mountLocation()
	s.mountBasemaps()
	s.mountRasterBasemaps()
	s.mountPortal()
	s.addStockItems()
	return s, nil
}

// ServeHTTP records the request and answers it.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c, err := s.parse(w, r)
	s.record(c)
	// IIS stands in front of ArcGIS, so its refusal is HTML whatever was asked for.
	if len(r.URL.RawQuery) > s.cfg.MaxQueryLength {
		c.html(http.StatusNotFound, "HTTP Error 404.15 - Not Found", "<p>The query string is too long.</p>")
		return
	}
	if err != nil {
		c.fail(400, "Unable to complete operation.", "The request could not be parsed.")
		return
	}
	// ArcGIS ignores a trailing slash and the case of the site name.
	routed := r.WithContext(withCall(r.Context(), c))
	u := *r.URL
	u.Path, u.RawPath = strings.TrimSuffix(u.Path, "/"), ""
	if rest, ok := strings.CutPrefix(u.Path, "/ArcGIS/"); ok {
		u.Path = "/arcgis/" + rest
	}
	for _, site := range s.cfg.FederatedSites {
		if rest, ok := strings.CutPrefix(u.Path, "/"+site+"/"); ok {
			c.site, u.Path = site, "/arcgis/"+rest
			break
		}
	}
	if u.Path == "" {
		u.Path = "/"
	}
	if !hostServes(r.Host, u.Path) {
		c.fail(400, "Invalid URL", "Invalid URL")
		return
	}
	routed.URL = &u
	s.mux.ServeHTTP(w, routed)
}

// handle mounts h with no token check.
func (s *Server) handle(pattern string, h func(*call)) {
	s.mux.HandleFunc(pattern, func(_ http.ResponseWriter, r *http.Request) {
		c := callFrom(r.Context())
		c.r = r
		h(c)
	})
}

// secured mounts h behind the token check. refusal is how that resource turns a token down.
func (s *Server) secured(pattern string, refusal Refusal, h func(*call)) {
	s.handle(pattern, func(c *call) {
		if s.admit(c, refusal) {
			s.serveWithFaults(c, h)
		}
	})
}
