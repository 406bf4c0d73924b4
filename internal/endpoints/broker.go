package endpoints

import (
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/broker"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// Broker is a credential of type broker.
type Broker struct {
	*broker.Broker
	Name, ClientID     string
	AllowGenerateToken bool
}

// brokerEndpoint returns which of a portal's sign-in URLs a path is, or "".
func brokerEndpoint(path []string) string {
	if len(path) < 2 || len(path) > 4 || !strings.EqualFold(path[0], "sharing") {
		return ""
	}
	path = path[1:]
	if strings.EqualFold(path[0], "rest") {
		path = path[1:]
	}
	rest := strings.Join(path, "/")
	for _, endpoint := range [...]string{"oauth2/authorize", "oauth2/token", "oauth2/revokeToken", "generateToken"} {
		if len(rest) == len(endpoint) && strings.EqualFold(rest, endpoint) {
			return endpoint
		}
	}
	return ""
}

// brokerGuards returns the test for the guards that stand before a broker:
// those of its routes. One with no route has none.
func (g *Handler) brokerGuards(brokers ...Broker) func(*guard.Guard) bool {
	return func(candidate *guard.Guard) bool {
		return slices.ContainsFunc(brokers, func(b Broker) bool {
			relies := g.relies(b.Name)
			return relies(candidate) || candidate == g.anyone && !slices.ContainsFunc(g.cfg.Guards, relies)
		})
	}
}

// broker serves a sign-in URL. Which broker is meant shows only in the body, so
// a call enters on any broker's guards, and must then pass those of its own.
func (g *Handler) broker(c *Call, endpoint string) error {
	c.Record.Operation.Name = strings.TrimPrefix(endpoint, "oauth2/")
	enter := g.enter
	if endpoint == "oauth2/authorize" {
		enter = g.navigate
	}
	open, err := enter(c, g.brokerGuards(g.cfg.Brokers...))
	if open == nil {
		return err
	}
	if err := visitor.RefuseStrayKey(&c.Request.Params, g.cfg.Issuer.IsKey); err != nil {
		return err
	}
	if endpoint == "generateToken" && slices.ContainsFunc(c.Request.Params.Tokens(), g.cfg.Issuer.IsKey) {
		return refusal.New(refusal.Malformed, "The token parameter holds an access key, which ArcGIS does not take.")
	}
	meant := g.meantBrokers(c, endpoint)
	if len(meant) == 0 {
		return refusal.New(refusal.GrantDenied, "The proxy does not handle sign-ins of this kind, or for this client ID.")
	}
	meant = slices.DeleteFunc(meant, func(b Broker) bool {
		own := g.brokerGuards(b)
		return !slices.ContainsFunc(open, func(a admitted) bool { return own(a.Guard) })
	})
	if len(meant) == 0 {
		return refusal.New(refusal.OriginDenied, "This client ID cannot be used from your IP address or page.").In(refusal.BrokerGuard)
	}
	b := meant[max(0, slices.IndexFunc(meant, func(b Broker) bool { return b.AllowGenerateToken }))]
	switch {
	case endpoint == "oauth2/authorize":
		return b.Authorize(c.W, c.In, c.Request)
	case endpoint == "oauth2/token":
		return b.Token(c.W, c.In, c.Request)
	case endpoint == "oauth2/revokeToken":
		return b.Revoke(c.W, c.In, c.Request)
	case b.AllowGenerateToken:
		return b.GenerateToken(c.W, c.In, c.Request)
	}
	return b.KeepToken(c.W, c.In, c.Request)
}

// meantBrokers returns those that a call may be for. generateToken names no
// client, but a server behind the proxy shows whose token is to be exchanged,
// and that token must go to no other broker's portal.
func (g *Handler) meantBrokers(c *Call, endpoint string) []Broker {
	means := func(b Broker) bool { return b.ClientID == c.param("client_id") }
	if endpoint == "generateToken" {
		means = func(b Broker) bool { return b.AllowGenerateToken }
		if site, ok := g.cfg.Routes.UpstreamOf(c.param("serverUrl")); ok && c.param("password") == "" {
			means = func(b Broker) bool {
				return slices.ContainsFunc(g.cfg.Routes.Mounts(), func(m *route.Mount) bool {
					return m.Route.Credential == b.Name && m.Site() == site
				})
			}
		}
	}
	return slices.DeleteFunc(slices.Clone(g.cfg.Brokers), func(b Broker) bool { return !means(b) })
}
