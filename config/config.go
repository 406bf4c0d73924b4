// Package config reads and validates arcgis-proxy's configuration.
//
// A file is strict YAML. Loading reports every mistake at once, each with its
// line and the way to fix it, and never prints a secret. A loaded Config has
// its defaults filled in, its URLs normalised and its presets expanded.
package config

import (
	"net/netip"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

// Secret is a string that prints, logs and marshals as "[redacted]". Its
// Reveal method returns the text.
type Secret = secret.Value

// NewSecret wraps text, for programs that use this module's packages without a
// configuration file.
func NewSecret(text string) Secret { return secret.New(text) }

// Size is a number of bytes, written as 1024, 64KiB, 16MiB or 1GiB.
type Size int64

// Config is a whole configuration.
type Config struct {
	// Version is the format of the file. It must be 1.
	Version int `yaml:"version"`
	// Listen is the address that visitors reach. Default 127.0.0.1:8080.
	Listen string `yaml:"listen"`
	// PublicURL is the proxy's address as visitors write it, with no trailing
	// slash. Everything is served under its path. Default: from Listen.
	PublicURL string `yaml:"public_url"`
	// TLS makes the proxy serve https. Default: plain HTTP.
	TLS *TLS `yaml:"tls"`
	// Admin is the listener for the status page, metrics and health checks.
	Admin Admin `yaml:"admin"`
	// Log sets the format and detail of the log.
	Log Log `yaml:"log"`
	// TrustedProxies are the load balancers whose X-Forwarded-For is trusted.
	// Default: none, so a visitor's address is the one that connected.
	TrustedProxies []netip.Prefix `yaml:"trusted_proxies"`
	// Redis holds what replicas share. Default: none, for a single replica.
	Redis *Redis `yaml:"redis"`
	// StateFile keeps budgets, bans and long rate limits through a restart, when there is
	// no Redis. Default: ARCGIS_PROXY_STATE_FILE, or else beside the configuration file,
	// as proxy.state for proxy.yaml. It loads as empty if there is nothing for it to keep.
	StateFile string `yaml:"state_file"`
	// SecretKeys encrypt what the proxy stores and hands out. Each has 32 or more
	// characters. New data is encrypted with the first key, and the others still
	// decrypt older data. Required with Redis. Default: a random key at each start.
	SecretKeys []Secret `yaml:"secret_keys"`
	// Outbound configures the connections that the proxy makes.
	Outbound Outbound `yaml:"outbound"`
	// Limits set the sizes and timeouts of requests.
	Limits Limits `yaml:"limits"`
	// Shutdown sets how long the proxy goes on serving after it is told to stop.
	Shutdown Shutdown `yaml:"shutdown"`
	// Credentials are the ways in which the proxy logs in to ArcGIS, by name.
	Credentials map[string]Credential `yaml:"credentials"`
	// Sessions are the ways in which the proxy recognises your app's users, by name.
	Sessions map[string]Session `yaml:"sessions"`
	// Captcha configures the CAPTCHA that guards may require.
	Captcha *Captcha `yaml:"captcha"`
	// Guards say who may use a route and how much, by name.
	Guards map[string]Guard `yaml:"guards"`
	// Cache bounds what the routes with a cache keep.
	Cache Cache `yaml:"cache"`
	// Prices override rows of the built-in price table.
	Prices map[string]Price `yaml:"prices"`
	// Routes are the services that visitors can reach, by name.
	Routes map[string]Route `yaml:"routes"`
	// Legacy serves the URLs of Esri's resource-proxy. Default: not served.
	Legacy *Legacy `yaml:"legacy"`

	// OnlyHost, if set, is the one name besides loopback's that a request's Host
	// may have. It is set when Listen is a loopback address.
	OnlyHost string `yaml:"-"`
	// Files are the files that the configuration names: secrets, certificates and
	// address lists.
	Files []string `yaml:"-"`
	// Warnings are settings that work but deserve a second look.
	Warnings []Problem `yaml:"-"`
}

// TLS names the listener's PEM files.
type TLS struct {
	// CertFile holds the certificate, then its chain.
	CertFile string `yaml:"cert_file"`
	// KeyFile holds the certificate's private key.
	KeyFile string `yaml:"key_file"`
}

// Admin is the listener for operators.
type Admin struct {
	// Listen is the admin listener's address. Keep it out of visitors' reach. Default
	// 127.0.0.1:9090. "off" turns the listener off, and loads as empty.
	Listen string `yaml:"listen"`
	// Token is the bearer token for bans, of 32 or more characters. Without
	// one, the admin listener is read-only.
	Token Secret `yaml:"token"`
	// OnlyHost is Config.OnlyHost for this listener.
	OnlyHost string `yaml:"-"`
}

// Log configures the log.
type Log struct {
	// File receives the log, and is rotated and compressed daily. Each replica needs
	// its own. Default: standard error.
	File string `yaml:"file"`
	// Keep is how long rotated files are kept, in whole days. Default 400d.
	Keep time.Duration `yaml:"keep"`
	// Format is json, console for people to read, or auto. Default auto: console
	// on a terminal, and json elsewhere.
	Format string `yaml:"format"`
	// Level is debug, info, warn or error. Default info.
	Level string `yaml:"level"`
	// Access writes one line for each request. Default true.
	Access bool `yaml:"access"`
	// Params names the parameters whose values are logged. Default: none, since
	// an address searched for is personal data.
	Params []string `yaml:"params"`
}

// Redis says where shared state lives.
type Redis struct {
	// Mode is "standalone" (the default), "sentinel" or "cluster".
	Mode string `yaml:"mode"`
	// URL is redis:// or rediss://. It may hold a password.
	URL Secret `yaml:"url"`
	// CAFile holds PEM certificates to trust in place of the system's.
	CAFile string `yaml:"ca_file"`
	// CertFile and KeyFile hold a PEM client certificate and its key.
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
	// CA, Cert and Key are the content of those files, as loaded.
	CA   string `yaml:"-"`
	Cert string `yaml:"-"`
	Key  Secret `yaml:"-"`
	// Prefix starts every key, so that deployments can share a server.
	// Default "arcgis-proxy".
	Prefix string `yaml:"prefix"`
	// Timeout limits each command, and so how long a frozen Redis can delay a
	// request. Default 1s.
	Timeout time.Duration `yaml:"timeout"`
}

// Outbound configures the calls that the proxy makes.
type Outbound struct {
	// CAFile holds PEM certificates to trust in addition to the system's.
	CAFile string `yaml:"ca_file"`
	// AllowHTTP permits plain http to hosts other than loopback. Secrets and
	// tokens then cross the network unencrypted.
	AllowHTTP bool `yaml:"allow_http"`
}

// Shutdown configures what follows SIGTERM.
type Shutdown struct {
	// Delay is how long to go on serving while /readyz fails, so that a load
	// balancer can notice. Default 0s.
	Delay time.Duration `yaml:"delay"`
	// Timeout is how long the requests in progress then have to finish. Default 25s.
	Timeout time.Duration `yaml:"timeout"`
}

// Limits bound what one request can cost the proxy.
type Limits struct {
	// URL limits the length of the path and query. Default 64KiB.
	URL Size `yaml:"url"`
	// Form limits what is read into memory: a form, a JSON body, or the text
	// fields of a multipart body. Default 16MiB.
	Form Size `yaml:"form"`
	// Upload limits any other body. Default 256MiB.
	Upload Size `yaml:"upload"`
	// Decompressed limits the size of a response once it is decompressed.
	// Default 256MiB.
	Decompressed Size `yaml:"decompressed"`
	// UpstreamURL is the longest GET sent to ArcGIS, token included. A longer
	// one goes as a POST where the operation takes one. Default 2000.
	UpstreamURL Size `yaml:"upstream_url"`
	// Concurrent limits the calls in progress. One route may hold half of what the
	// others leave. Default 4096.
	Concurrent int `yaml:"concurrent"`
	// Memory limits what connections and calls use together. Above it the proxy
	// answers 503. Default 256MiB, or more where form or concurrent is raised.
	Memory Size `yaml:"memory"`
	// SignIns limits one address's calls to /_proxy in a minute. Default 120.
	SignIns int `yaml:"sign_ins"`
	// HeaderTimeout is how long a visitor has to send its headers. Default 10s.
	HeaderTimeout time.Duration `yaml:"header_timeout"`
	// ConnectTimeout is the time to connect to an upstream. Default 5s.
	ConnectTimeout time.Duration `yaml:"connect_timeout"`
	// UpstreamTimeout is how long an upstream has to start answering. Default 60s.
	UpstreamTimeout time.Duration `yaml:"upstream_timeout"`
	// StallTimeout is how long a body may make no progress, in either
	// direction. Default 30s.
	StallTimeout time.Duration `yaml:"stall_timeout"`
}

// Route publishes an upstream under a path.
type Route struct {
	// Preset names one of Esri's services, and fills in the other keys.
	Preset string `yaml:"preset"`
	// Upstream is the URL of a service, a layer or a folder of services.
	Upstream string `yaml:"upstream"`
	// Aliases are other URLs that web maps and legacy clients use for Upstream.
	// They are never called.
	Aliases []string `yaml:"aliases"`
	// Exact serves Upstream itself and nothing below it.
	Exact bool `yaml:"exact"`
	// Path is where the route is served. Default: /NAME, then the upstream's
	// path from /rest/services on.
	Path string `yaml:"path"`
	// Credential names the login whose token is added. Default: none.
	Credential string `yaml:"credential"`
	// Guard names the guard that says who may call. A route with a credential
	// must have one, or say "none".
	Guard string `yaml:"guard"`
	// Allow lists what visitors may do: read, edit, jobs, all, or the name of an operation or a format.
	// Default: read, or what the preset allows.
	Allow []string `yaml:"allow"`
	// Items are the IDs of the items that the portal preset serves, or of the
	// custom styles that the basemaps preset serves, or "all". Default: none.
	Items []string `yaml:"items"`
	// Params are rules for parameters, by name.
	Params map[string]ParamRule `yaml:"params"`
	// Policy narrows what each visitor sees and edits. The first rule that matches
	// applies, and a visitor whom none matches is refused. Default: no narrowing.
	// The one rule "layers: all" says that the route is meant to serve what another
	// route's policy hides, and loads as no policy.
	Policy []PolicyRule `yaml:"policy"`
	// Prices are for each call of an operation or a geoprocessing task, by name.
	// They override the price table.
	Prices map[string]Price `yaml:"prices"`
	// Federated exchanges the portal's token for one of the upstream's federated server.
	Federated bool `yaml:"federated"`
	// TokenIn is auto, header or query. Default auto: the header, until the
	// upstream shows that it reads only the parameter.
	TokenIn string `yaml:"token_in"`
	// TokenParam names the parameter that carries the token, and implies
	// TokenIn query. Default token.
	TokenParam string `yaml:"token_param"`
	// Print lets a print service fetch, through the proxy, the layers that the
	// visitor may read.
	Print bool `yaml:"print"`
	// Timeout replaces Limits.UpstreamTimeout for this route.
	Timeout time.Duration `yaml:"timeout"`
	// Cache keeps the answers to free reads, and shares them between visitors.
	// Default: nothing is kept.
	Cache *RouteCache `yaml:"cache"`

	// Mounts are what the keys above come to. A preset may have several.
	Mounts []Mount `yaml:"-"`
}

// Cache bounds the answers that each replica keeps in memory.
type Cache struct {
	// Size is in addition to limits.memory. Default 64MiB. Once loaded, it is
	// zero if no route has a cache.
	Size Size `yaml:"size"`
}

// RouteCache says how long a route's answers are used.
type RouteCache struct {
	// TTL is how long an answer is served without asking ArcGIS, and so how long
	// an edit made elsewhere can go unseen. Default 30s.
	TTL time.Duration `yaml:"ttl"`
	// StaleIfError is how much longer it is served while ArcGIS is down or its
	// quota is spent. Default 0s.
	StaleIfError time.Duration `yaml:"stale_if_error"`
	// MaxAge lets one check that a layer is unchanged renew the answers to all its
	// queries, up to this age. It must be longer than ttl. Off unless set.
	MaxAge time.Duration `yaml:"max_age"`
}

// Legacy configures the "proxy.ashx?TARGET" protocol.
type Legacy struct {
	// Paths are where your apps call the old proxy, such as /proxy.ashx.
	Paths []string `yaml:"paths"`
}

// Mount pairs a path under the public URL with the upstream served there.
// Neither ends in a slash, and both are percent-encoded.
type Mount struct {
	Path     string
	Upstream string
}

// Problem is one mistake or warning.
type Problem struct {
	Line    int    // 0 when no line is at fault
	Key     string // such as routes.trees.upstream
	Message string // what is wrong, then the fix
}
