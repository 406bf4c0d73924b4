package doctor

import (
	"context"
	"errors"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
)

func (e *exam) session(ctx context.Context, c config.Session) Finding {
	if c.Type == "keys" {
		return accessKeys(c.Keys)
	}
	checker := session.New(c, nil, outbound.NewClient(e.clocks.over(e.transport), e.timeout), e.cfg.Outbound.AllowHTTP)
	defer checker.Close()
	err := checker.Probe(ctx)
	if problem, ok := errors.AsType[*session.SetupError](err); ok {
		return e.failure(problem.Cause, problem.Fix)
	}
	switch {
	case err != nil:
		return e.failure(err, "check this session's settings")
	case c.Type == "forward":
		return found(Pass, "the endpoint refuses a request with no session; a real session is not checked")
	case !c.HMACSecret.IsZero():
		return found(NotChecked, "hmac_secret can be tried only with a user's JWT")
	}
	return found(Pass, "the provider publishes a usable key; the audience and claims of a real JWT are not checked")
}
