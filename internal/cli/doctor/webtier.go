package doctor

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
)

const webTierRefusedFix = `check type, username (DOMAIN\user) and password, and that the account is unlocked; a few wrong tries lock it; ` +
	"a site that requires Kerberos or Extended Protection refuses every login"

var errWebTierRefused = errors.New("its web-tier login was refused, and another refusal could lock the account")

// webTierOf returns the web-tier login that a is or names, or nil. a may be nil.
func (e *exam) webTierOf(a *account) *account {
	if a == nil || a.transport != nil {
		return a
	}
	return e.accounts[a.WebTier]
}

// transportFor returns what carries the calls of a, which may be nil. It waits
// until a's web-tier login has been tried.
func (e *exam) transportFor(a *account) (http.RoundTripper, error) {
	switch tier := e.webTierOf(a); {
	case tier == nil:
		return e.clocks.over(e.transport), nil
	case tier.login().refused:
		return nil, errWebTierRefused
	default:
		return e.clocks.over(tier.transport), nil
	}
}

// tryWebTier tries a password at the first server that asks for one.
func (e *exam) tryWebTier(ctx context.Context, a *account) outcome {
	login, ok := a.transport.(*credential.PasswordLogin)
	if !ok {
		return a.noToken(e.clientCertificate(a), false)
	}
	ctx, cancel := context.WithTimeout(ctx, e.timeout)
	defer cancel()
	f := found(NotChecked, "no server of its routes asked for a web-tier login")
	for _, address := range e.addressesBehind(a) {
		wanted, err := login.Verify(ctx, address)
		if err != nil {
			f = e.failure(err, "check upstream")
		} else if wanted {
			f = found(Pass, "the web server at %s accepts the %s login", address.Host, a.Type)
		}
		if wanted {
			return a.noToken(f, is[*credential.WebTierRefusedError](err))
		}
	}
	return a.noToken(f, false)
}

// addressesBehind lists what is called with a web-tier login: services first,
// and then portals and servers that give tokens.
func (e *exam) addressesBehind(tier *account) []*url.URL {
	var services, logins []*url.URL
	for _, m := range e.routes.Mounts() {
		a := e.accounts[m.Route.Credential]
		if e.webTierOf(a) != tier {
			continue
		}
		r, _ := description(m)
		services = append(services, r.url)
		if u, err := url.Parse(cmp.Or(a.TokenURL, cmp.Or(a.Server, a.Portal)+"/")); err == nil && u.Host != "" && a.Type != "api_key" {
			logins = append(logins, u)
		}
	}
	return append(services, logins...)
}

// clientCertificate judges the dates. The routes show whether a server accepts it.
func (e *exam) clientCertificate(a *account) Finding {
	pair, err := tls.X509KeyPair([]byte(a.Cert), []byte(a.CertKey.Reveal()))
	if err != nil {
		return e.failure(err, "give a PEM certificate and its own key")
	}
	if f, bad := certificateDates(pair.Leaf, "cert_file"); bad {
		return f
	}
	return found(Pass, "the certificate of %q is valid until %s", e.quote(pair.Leaf.Subject.CommonName), pair.Leaf.NotAfter.UTC().Format(time.RFC3339))
}
