package doctor

import (
	"context"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
)

func (e *exam) session(ctx context.Context, c config.Session) Finding {
	if c.Type == "keys" {
		return accessKeys(c.Keys)
	}
	checker := session.New(c, nil, e.client, e.cfg.Outbound.AllowHTTP)
	defer checker.Close()
	err := checker.Probe(ctx)
	switch {
	case err != nil:
		// Probe's errors are a cause, a semicolon and a fix.
		f := e.failure(err, "check this session's settings")
		if i := strings.LastIndex(f.Text, "; "); i >= 0 {
			if _, network := e.unreachable(err, ""); !network {
				f.Fix = f.Text[i+2:]
			}
			f.Text = f.Text[:i]
		}
		return f
	case c.Type == "forward":
		return found(Pass, "the endpoint refuses a request with no session; a real session is not checked")
	case !c.HMACSecret.IsZero():
		return found(NotChecked, "hmac_secret can be tried only with a user's JWT")
	}
	return found(Pass, "the provider publishes a usable key; the audience and claims of a real JWT are not checked")
}
