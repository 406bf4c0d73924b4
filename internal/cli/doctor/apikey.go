package doctor

import (
	"context"
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// tryKeys judges each key. Routes get the first that is not refused, as in serve.
func (e *exam) tryKeys(ctx context.Context, a *account) outcome {
	var o outcome
	for i, key := range []secret.Value{a.Key, a.FallbackKey} {
		if key.IsZero() {
			continue
		}
		f := e.tryKey(ctx, a, key)
		o.findings = append(o.findings, a.report(f, []string{"", "fallback_key"}[i]))
		if f.Status != Fail && o.token.IsZero() {
			o.token = key
		}
	}
	return o
}

// tryKey shows the key to the portal and the routes' services, since there is
// nothing to log in to. The key is proved good only by a place that answers
// differently without it.
func (e *exam) tryKey(ctx context.Context, a *account, key secret.Value) Finding {
	refused := func(r resource, got upstream.Document) Finding {
		return found(Fail, "wrong or expired key: %s answered %s", r.url.Host, e.summary(got)).
			fix("generate a new key in the portal; if the key is restricted to referrers, set referer to one of them")
	}
	if r, via, ok := e.portalSelf(a); ok {
		got, err := e.get(ctx, r, via, key)
		if err == nil && got.Failure.Kind == arcgis.TokenInvalid {
			return refused(r, got)
		} else if err == nil && r.servedBy(got) && callerIn(got).AppInfo != nil {
			return found(Pass, "%s accepts the key", a.Portal)
		}
	}
	var refusal *Finding // reported unless another service accepts the key
	for _, m := range e.mountsOf(a) {
		r, ok := description(m)
		if !ok || a.servers[m.Site()] != nil {
			continue
		}
		got, err := e.get(ctx, r, m.Route, key)
		if err == nil && got.Failure.Kind == arcgis.TokenInvalid && refusal == nil {
			refusal = new(refused(r, got))
		} else if err == nil && r.servedBy(got) {
			if bare, err := e.get(ctx, r, m.Route, secret.Value{}); err == nil && bare.RefusesToken() {
				return found(Pass, "%s accepts the key", r.url.Host)
			}
		}
	}
	if refusal != nil {
		return *refusal
	}
	return found(NotChecked, "its routes have no free call that shows whether the key works")
}

func (e *exam) mountsOf(a *account) []*route.Mount {
	return slices.DeleteFunc(slices.Clone(e.routes.Mounts()), func(m *route.Mount) bool { return m.Route.Credential != a.name })
}
