package proxy

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/userlogin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// A viewer decides which entries of the directory one caller may see, by the
// pipeline's own steps. It screens once for each guard and identifies once for
// each demand, however many routes share them.
type viewer struct {
	x *exchange
	// proofs is the request without the parameters that identify has no use for.
	proofs   *request.Request
	screened map[*guard.Guard]screening
	verdicts map[demand]verdict

	// What the proofs have come to so far.
	visitor string
	banned  bool
	refused error
	keyed   *route.Mount // one that an access key would open
}

type screening struct {
	trust origin.Trust
	err   error
}

// A demand is all that identify's verdict on one request depends on.
type demand struct {
	session                       *guard.Session
	user                          *userlogin.Login
	captcha, own, report, trusted bool
	// narrowed is the route, if it has a policy.
	narrowed *route.Route
}

// A verdict is what came of a demand.
type verdict struct {
	who visitor.Identity
	err error
}

func newViewer(x *exchange) *viewer {
	return &viewer{x: x, screened: map[*guard.Guard]screening{}, verdicts: map[demand]verdict{}}
}

func (v *viewer) screenBy(g *guard.Guard) screening {
	s, done := v.screened[g]
	if !done {
		if s.trust, s.err = g.Screen(v.x.address, v.x.conn.in); g.Report {
			s.err = nil
		}
		v.screened[g] = s
	}
	return s
}

// screen refuses a caller whose address and origin no guard of a folder admits.
// Otherwise it returns the mount that should tell the caller how to sign in.
func (v *viewer) screen(folder *route.Folder) (front *route.Mount, err error) {
	best := origin.Refused
	for _, entry := range folder.Entries {
		for _, m := range entry.Mounts {
			s := v.screenBy(v.x.proxy.backends[m].guard)
			best, err = max(best, s.trust), cmp.Or(err, s.err)
			if s.err == nil && (front == nil || v.rank(m) > v.rank(front)) {
				front = m
			}
		}
	}
	switch {
	case front != nil:
		origin.Allow(v.x.conn.Header(), v.x.header, best)
		return front, nil
	case folder.Root && err != nil:
		return nil, err
	}
	return nil, route.NotFound()
}

// rank orders mounts by how well their rest/info speaks for a whole directory.
func (v *viewer) rank(m *route.Mount) int {
	switch {
	case m.Route.Brokered:
		return 0
	case v.x.offersSignIn(m):
		return 2
	}
	return 1
}

// admits reports whether the caller would pass the guard of a mount, and its policy.
func (v *viewer) admits(m *route.Mount) bool {
	g := v.x.proxy.backends[m].guard
	if v.screenBy(g).err != nil {
		return false
	}
	passes := func(s *guard.Session) bool {
		got := v.proves(m, s)
		return got.err == nil && policyAllows(m.Root(), got.who) == nil
	}
	return len(g.Sessions) == 0 && passes(nil) || slices.ContainsFunc(g.Sessions, passes)
}

// proves returns how the caller would be identified at a mount, if its guard had
// only this one of its sessions.
func (v *viewer) proves(m *route.Mount, only *guard.Session) verdict {
	b := v.x.proxy.backends[m]
	d := demand{only, b.login.User, b.guard.Captcha != nil, b.login.Own, b.guard.Report, v.screenBy(b.guard).trust == origin.Trusted, nil}
	if b.reads != nil {
		d.narrowed = m.Route
	}
	got, done := v.verdicts[d]
	if done {
		return got
	}
	got = v.identify(m, b.guard.Only(only, v.x.proxy.sessions))
	v.verdicts[d] = got
	if got.err != nil && only != nil && only.Keys != nil && (v.keyed == nil || v.rank(m) > v.rank(v.keyed)) {
		v.keyed = m
	}
	return got
}

// identify tries the caller's proofs at a mount, with g for its guard, and notes
// what they come to.
func (v *viewer) identify(m *route.Mount, g *guard.Guard) verdict {
	trial, err := v.x.tryProofs(v.proofs, m, g)
	if v.visitor = cmp.Or(v.visitor, trial.who.Name()); err == nil {
		return verdict{who: trial.who}
	}
	// "Cannot decide" outranks "sign in", which might be untrue.
	reason := refusal.From(err).Reason
	if v.refused == nil || reason.Status() >= refusal.From(v.refused).Reason.Status() {
		v.refused = err
	}
	v.banned = v.banned || reason == refusal.Banned
	return verdict{err: err}
}

// list returns the page of those entries that the caller may use.
func (v *viewer) list(entries []*route.Entry) (page catalog, err error) {
	format, _ := v.x.req.Params.Lookup("f")
	query := url.Values{"token": v.x.req.Params.Tokens(), "f": {format}}
	if v.proofs, err = request.New(http.MethodGet, v.x.req.Path, query.Encode()); err != nil {
		return page, err
	}
	page = catalog{CurrentVersion: serverVersion, Folders: []string{}, Services: []catalogService{}}
	for _, entry := range entries {
		switch {
		case !slices.ContainsFunc(entry.Mounts, v.admits):
		case entry.Type == "":
			page.Folders = append(page.Folders, entry.Name)
		default:
			page.Services = append(page.Services, catalogService{entry.Name, entry.Type})
		}
	}
	return page, nil
}

// refusal returns what to answer in place of the page that list made, if anything.
func (v *viewer) refusal(page catalog) error {
	prompt := false
	if v.keyed != nil && v.visitor == "" {
		// Here a wrong key counts as a failed sign-in, once for the whole page.
		g := *v.x.proxy.backends[v.keyed].guard
		first := slices.IndexFunc(g.Sessions, func(s *guard.Session) bool { return s.Keys != nil })
		g.Sessions = g.Sessions[first : first+1]
		prompt = v.identify(v.keyed, &g).err != nil && v.x.offersSignIn(v.keyed)
	}
	switch {
	case v.banned:
		return refusal.Ban()
	case prompt, len(page.Folders)+len(page.Services) == 0:
		return v.refused
	}
	return nil
}
