package wiring

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// shortestMasked keeps a password that is an ordinary word from masking data.
const shortestMasked = 8

func (in *Instance) openWebTiers() (err error) {
	in.webTiers = map[string]http.RoundTripper{}
	for name, c := range in.Settings.Credentials {
		if !credential.IsWebTier(c) {
			continue
		}
		if c.Type == "basic" { // the only kind whose password a server learns
			in.builder.secrets.Add(strings.TrimRight(credential.BasicValue(c).Reveal(), "="), time.Time{})
			if len(c.Password.Reveal()) >= shortestMasked {
				in.builder.secrets.Add(c.Password.Reveal(), time.Time{})
			}
		}
		in.webTiers[name], err = obtain(in.lease, func() (credential.WebTier, error) {
			tier, err := credential.NewWebTier(c, in.transport)
			in.shareTries(tier, c)
			return tier, err
		}, name, c, in.environment())
		if err != nil {
			return fmt.Errorf("credentials.%s: %w", name, err)
		}
	}
	return nil
}

// webTierOf returns the web-tier login that a credential is or names, or nil.
func (in *Instance) webTierOf(name string) http.RoundTripper {
	return in.webTiers[cmp.Or(in.Settings.Credentials[name].WebTier, name)]
}

// transportOf returns what carries a credential's own calls.
func (in *Instance) transportOf(name string) http.RoundTripper {
	if tier := in.webTierOf(name); tier != nil {
		return tier
	}
	return in.transport
}

// behindWebTier is a source whose tokens may stand for the web-tier account, and
// so must not be shared through Redis with a login that has another.
type behindWebTier struct {
	tokencache.Source
	tier config.Credential
}

func (s behindWebTier) Identity() string {
	return fmt.Sprintf("%q", []string{"web_tier", s.tier.Username, s.tier.Cert, s.Source.Identity()})
}
