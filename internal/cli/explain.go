package cli

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/price"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/endpoints"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/budget"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/printing"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

func explain(flags *flag.FlagSet) action {
	src := sourceFlags(flags)
	method := flags.String("method", http.MethodGet, "the request's `METHOD` (default: GET)")
	claimsText := flags.String("claims", "", "the visitor's claims as `JSON`, for a route with a policy")
	sessionName := flags.String("session", "", "the `NAME` of the session that gives those claims, if the guard has several")
	return func(ctx context.Context, c console, operands []string) error {
		claims, err := parseClaims(*claimsText)
		if err != nil {
			return err
		}
		path, query, ok := splitTarget(operands[0])
		if !ok {
			return usageError("URL must be a whole URL, or a path that starts with a slash")
		}
		cfg, err := src.loadOrReport(c)
		if err != nil {
			return err
		}
		table, err := route.NewTable(cfg)
		if err != nil {
			return err
		}
		e := explainer{cfg: cfg, table: table, claims: claims, session: *sessionName, say: func(label, text string) { fmt.Fprintf(c.out, "%-11s %s\n", label, text) }}
		err = e.request(ctx, strings.ToUpper(*method), path, query)
		if r, refused := errors.AsType[*refusal.Error](err); refused {
			e.say("refused", fmt.Sprintf("%d %s: %s", r.Reason.Status(), r.Reason, r.Message))
			withoutQuery, _, _ := strings.Cut(operands[0], "?")
			if ours, ok := table.Translate(withoutQuery, nil); ok && r.Kind() == (refusal.Kind{Reason: refusal.NoRoute}) {
				fmt.Fprintf(c.err, "arcgis-proxy explain: that is the upstream's URL; the proxy serves it at %s\n", ours)
			} else if r.Case != "" { // the reasons' own fixes send the reader here
				e.say("fix", r.Kind().Fix())
			}
			return errReported
		}
		return err
	}
}

// splitTarget returns what a client would send for a URL, undecoded.
func splitTarget(target string) (path, query string, ok bool) {
	target, _, _ = strings.Cut(target, "#")
	path, query, _ = strings.Cut(target, "?")
	if scheme, rest, whole := strings.Cut(path, "://"); whole && !strings.Contains(scheme, "/") {
		_, path, _ = strings.Cut(rest, "/")
		path = "/" + path
	}
	return path, query, strings.HasPrefix(path, "/")
}

// explainer takes the steps of the pipeline that need no visitor.
type explainer struct {
	cfg     *config.Config
	table   *route.Table
	session string
	claims  claimset.Set
	say     func(label, text string)
}

func (e explainer) request(ctx context.Context, method, path, query string) error {
	call, err := e.table.Parse(method, path, query)
	if errors.Is(err, route.ErrPing) {
		e.say("allowed", "a ping, which the proxy answers itself")
		return nil
	} else if err != nil {
		return err
	}
	if path := call.Path.Segments; call.LegacyHost == "" && len(path) > 0 && (path[0] == route.ReservedSegment || endpoints.IsSignIn(call.Path)) {
		return errors.New("this is one of the proxy's own URLs, and explain covers only routes")
	}
	if e.directory(call) {
		return nil
	}
	target, err := e.table.Resolve(call)
	if err != nil {
		return err
	}
	req := call.Request
	op, err := target.Interpret(req)
	if err != nil {
		return err
	}
	e.say("route", target.Route.Name)
	e.say("upstream", target.UpstreamURL().String())
	e.say("operation", strings.TrimSpace(fmt.Sprintf("%s %s (%s)", op.Service, op.Name, op.Class)))
	e.say("credential", cmp.Or(target.Route.Credential, "none"))
	if tier := e.cfg.Credentials[target.Route.Credential].WebTier; tier != "" {
		e.say("web tier", tier)
	}
	e.guard(target.Route.Guard)
	if err := visitor.RefuseStrayKey(&req.Params, session.KeyRecognizer(e.cfg.Sessions)); err != nil {
		return err
	}
	decision, err := target.Decide(op, req)
	if err != nil {
		return err
	}
	for _, name := range decision.Pinned {
		value, _ := req.Params.Lookup(name)
		e.say("pinned", name+"="+value)
	}
	if err := e.narrow(ctx, target, op, req); err != nil {
		return err
	}
	if own := e.cfg.Routes[target.Route.Name].Timeout; own > 0 {
		e.say("timeout", own.String())
	}
	if err := e.webMap(call, target, op); err != nil {
		return err
	}
	e.cache(target, op, req, decision.Quote)
	e.cost(decision.Quote)
	if g := e.cfg.Guards[target.Route.Guard]; g.Mode != "report" {
		if err := budget.New(budget.Config{Budgets: g.Budgets}).Check(decision.Quote); err != nil {
			return err
		}
	}
	e.say("allowed", "for a visitor who passes the guard")
	return nil
}

// directory explains a call that the proxy answers from its routes, if this is one.
func (e explainer) directory(call route.Call) bool {
	switch folder, info := e.table.Folder(call); {
	case call.IsHome():
		e.say("allowed", "one line that says what this is, which the proxy answers itself")
	case folder == nil:
		return false
	case info:
		e.say("allowed", "the services directory's rest/info, which the proxy answers itself")
	default:
		for _, entry := range folder.Entries {
			var guards []string
			for _, m := range entry.Mounts {
				guards = append(guards, cmp.Or(m.Route.Guard, "none"))
			}
			slices.Sort(guards)
			e.say(cmp.Or(entry.Type, "folder"), fmt.Sprintf("%s (guard %s)", entry.Name, strings.Join(slices.Compact(guards), " or ")))
		}
		e.say("allowed", "a page of the services directory; a visitor sees the entries whose guard they pass")
	}
	return true
}

// webMap names the routes that a print's ticket would open.
func (e explainer) webMap(call route.Call, target route.Target, op arcgis.Operation) error {
	text, err := printing.MapText(target, op, call.Request)
	if err != nil || text == "" {
		return err
	}
	job, err := printing.ParseMap(e.table, text, call, target, func(s string) string { return s })
	if err != nil {
		return err
	}
	for _, layer := range job.Layers {
		e.say("print", fmt.Sprintf("a ticket for the route %s, if the visitor passes its guard (%s)", layer.Route.Name, cmp.Or(layer.Route.Guard, "none")))
	}
	return nil
}

func (e explainer) guard(name string) {
	e.say("guard", cmp.Or(name, "none"))
	g := e.cfg.Guards[name]
	if g.Mode == "report" {
		e.say("", "mode: report, so none of this is enforced")
	}
	if g.IP != nil {
		e.say("", fmt.Sprintf("addresses: %d ranges allowed, %d denied", len(g.IP.Allow), len(g.IP.Deny)))
	}
	if len(g.Origins) > 0 {
		e.say("", "origins: "+strings.Join(g.Origins, ", "))
	}
	if g.Session != "" {
		e.say("", "session: "+g.Session)
	}
	if len(g.Sessions) > 0 {
		e.say("", "session: any one of "+strings.Join(g.Sessions, ", "))
	}
	if g.Captcha {
		e.say("", "captcha: "+e.cfg.Captcha.Provider)
	}
	for _, l := range g.RateLimits {
		e.say("", fmt.Sprintf("rate limit: %d requests in %s per %s", l.Requests, l.Window, strings.TrimSpace(l.Per+" "+l.Claim)))
	}
	for _, b := range g.Budgets {
		limit := fmt.Sprintf("%v credits", b.Credits)
		if b.USD > 0 {
			limit = fmt.Sprintf("%v usd", b.USD)
		}
		e.say("", fmt.Sprintf("budget: %s each %s per %s", limit, b.Period, strings.TrimSpace(b.Per+" "+b.Claim)))
	}
}

// cache says whether the answer may be kept, on a route that has a cache.
func (e explainer) cache(target route.Target, op arcgis.Operation, req *request.Request, quote price.Quote) {
	if rules := target.Route.Cache; rules != nil {
		if why := cache.Uncached(target, op, req, quote); why != "" {
			e.say("cache", "never kept: "+why)
		} else {
			e.say("cache", "may be kept for "+rules.TTL.String())
			if rules.StaleIfError > 0 {
				e.say("", "and for "+rules.StaleIfError.String()+" more while ArcGIS fails")
			}
			e.renewal(rules.MaxAge, op, req)
		}
	}
	if e.cfg.Cache.Size > 0 && op.MayEdit() {
		e.say("cache", "discards what any route has kept of this service")
	}
}

func (e explainer) renewal(maxAge time.Duration, op arcgis.Operation, req *request.Request) {
	if maxAge == 0 {
		return
	}
	if _, err := cache.QueryFields(op, req); err != nil {
		e.say("", "never renewed: "+err.Error())
		return
	}
	e.say("", "renewed for up to "+maxAge.String()+" while the layer is unchanged, if each name in its SQL is a field; doctor checks the layer")
}

func (e explainer) cost(q price.Quote) {
	if q == (price.Quote{}) {
		e.say("cost", "free")
		return
	}
	amount := func(millionths int64, unit, unknown string) string {
		if unknown != "" {
			return "unknown " + unit
		}
		return price.Format(millionths) + " " + unit
	}
	e.say("cost", amount(q.Credits, "credits", q.NoCredits)+" or "+amount(q.USD, "usd", q.NoUSD)+" (an estimate)")
	for _, note := range slices.Compact([]string{q.Basis, q.NoCredits, q.NoUSD}) {
		if note != "" {
			e.say("", note)
		}
	}
}
