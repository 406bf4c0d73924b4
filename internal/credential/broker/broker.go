package broker

import (
	"net/http"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
)

// Broker serves the sign-in endpoints of one client. It is safe for concurrent
// use.
//
// Its methods take a request whose body has been read into req. An error that
// they return is a *refusal.Error, and means that nothing has been written.
type Broker struct {
	cfg        config.Credential
	rest       string
	client     *http.Client
	upstreamOf func(string) (string, bool)
	hidden     *scrub.Set
}

// New returns the Broker of a credential. client should have a timeout. upstreamOf
// turns a URL that names the proxy into the real server's.
func New(c config.Credential, client *http.Client, upstreamOf func(proxyURL string) (string, bool)) *Broker {
	return &Broker{cfg: c, rest: c.Portal + "/sharing/rest", client: client, upstreamOf: upstreamOf, hidden: scrub.NewSet(c.ClientSecret.Reveal())}
}
