package gate

import (
	"net/http"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/broker"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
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
	rest := strings.TrimPrefix(strings.Join(path[1:], "/"), "rest/")
	for _, endpoint := range [...]string{"oauth2/authorize", "oauth2/token", "oauth2/revokeToken", "generateToken"} {
		if len(rest) == len(endpoint) && strings.EqualFold(rest, endpoint) {
			return endpoint
		}
	}
	return ""
}

// brokerGuards returns the test for the guards that stand before a broker:
// those of its routes. One with no route has none.
func (g *Gate) brokerGuards(brokers ...Broker) func(*guard.Guard) bool {
	return func(candidate *guard.Guard) bool {
		return slices.ContainsFunc(brokers, func(b Broker) bool {
			relies := g.relies(b.Name)
			return relies(candidate) || candidate == g.anyone && !slices.ContainsFunc(g.cfg.Guards, relies)
		})
	}
}

// broker serves a sign-in URL. Which broker is meant shows only in the body, so
// a call enters on any broker's guards, and must then pass those of its own.
func (g *Gate) broker(c *Call, endpoint string) error {
	c.Record.Operation.Name = strings.TrimPrefix(endpoint, "oauth2/")
	enter := g.enter
	if endpoint == "oauth2/authorize" {
		enter = g.navigate
	}
	open, err := enter(c, g.brokerGuards(g.cfg.Brokers...))
	if open == nil {
		return err
	}
	i := slices.IndexFunc(g.cfg.Brokers, func(b Broker) bool {
		if endpoint == "generateToken" {
			return b.AllowGenerateToken
		}
		return b.ClientID == c.param("client_id")
	})
	if i < 0 {
		return refusal.New(refusal.GrantDenied, "The proxy does not broker this client or this kind of sign-in.")
	}
	b := g.cfg.Brokers[i]
	if own := g.brokerGuards(b); !slices.ContainsFunc(open, func(a admitted) bool { return own(a.Guard) }) {
		return refusal.New(refusal.OriginDenied, "This client is not served to your address or page.")
	}
	return map[string]func(http.ResponseWriter, *http.Request, *request.Request) error{
		"oauth2/authorize": b.Authorize, "oauth2/token": b.Token, "oauth2/revokeToken": b.Revoke, "generateToken": b.GenerateToken,
	}[endpoint](c.W, c.In, c.Request)
}
