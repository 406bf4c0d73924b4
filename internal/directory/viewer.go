package directory

import (
	"cmp"
	"context"
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/internal/access"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// A Viewer decides which entries one caller may see, by the routes' own gates. It
// screens once for each guard and identifies once for each kind of gate, however
// many routes share them.
type Viewer struct {
	// Visitor is the caller's name, once a gate has found one.
	Visitor string

	*Directory
	caller   access.Caller
	format   string // the parameter f
	screened map[*guard.Guard]access.Verdict
	verdicts map[verdictKey]access.Verdict

	// What the proofs have come to so far.
	banned  bool
	refused error
	keyed   *route.Mount // one that an access key would open
}

// A verdictKey is all that a gate's verdict on one request depends on.
type verdictKey struct {
	session, user                 *guard.Session
	captcha, own, report, trusted bool
	// narrowed is the route, if it has a policy.
	narrowed *route.Route
}

// Viewer returns the directory as one caller sees it.
func (d *Directory) Viewer(c access.Caller) *Viewer {
	return &Viewer{Directory: d, caller: c, screened: map[*guard.Guard]access.Verdict{}, verdicts: map[verdictKey]access.Verdict{}}
}

func (v *Viewer) screenAt(m *route.Mount) access.Verdict {
	gate := v.gates[m]
	got, done := v.screened[gate.Guard]
	if !done {
		got = gate.Screen(v.caller)
		v.screened[gate.Guard] = got
	}
	return got
}

// Screen refuses a caller whose address and origin no guard of a folder admits.
// Otherwise it returns the mount that should tell the caller how to sign in, and the
// most that any of the guards trusts the caller.
func (v *Viewer) Screen(folder *route.Folder) (front *route.Mount, trust origin.Trust, err error) {
	trust = origin.Refused
	for _, entry := range folder.Entries {
		for _, m := range entry.Mounts {
			got := v.screenAt(m)
			trust, err = max(trust, got.Trust), cmp.Or(err, got.Err)
			if got.Err == nil && (front == nil || v.rank(m) > v.rank(front)) {
				front = m
			}
		}
	}
	switch {
	case front != nil:
		return front, trust, nil
	case folder.Root && err != nil:
		return nil, trust, err
	}
	return nil, trust, route.NotFoundIn(refusal.HiddenFolder)
}

// rank orders mounts by how well their rest/info speaks for a whole directory.
func (v *Viewer) rank(m *route.Mount) int {
	switch {
	case m.Route.Brokered:
		return 0
	case v.gates[m].OffersSignIn(v.caller.In.Header):
		return 2
	}
	return 1
}

// admits reports whether the caller would pass the guard of a mount, and its policy.
func (v *Viewer) admits(ctx context.Context, m *route.Mount) bool {
	if v.screenAt(m).Err != nil {
		return false
	}
	passes := func(s *guard.Session) bool {
		got := v.proves(ctx, m, s)
		return got.Err == nil && access.PolicyAllows(m.Root(), got.Who) == nil
	}
	sessions := v.gates[m].Guard.Sessions
	return len(sessions) == 0 && passes(nil) || slices.ContainsFunc(sessions, passes)
}

// proves returns how the caller would be identified at a mount, if its guard had
// only this one of its sessions.
func (v *Viewer) proves(ctx context.Context, m *route.Mount, only *guard.Session) access.Verdict {
	gate := v.gates[m]
	key := verdictKey{only, gate.Login.User, gate.Guard.Captcha != nil, gate.Login.Own, gate.Guard.Report, v.screenAt(m).Trust == origin.Trusted, nil}
	if m.Route.Policy != nil {
		key.narrowed = m.Route
	}
	got, done := v.verdicts[key]
	if done {
		return got
	}
	got = v.identify(ctx, m, guard.Only{Session: only, Rivals: v.rivals, Quiet: true})
	v.verdicts[key] = got
	if got.Err != nil && only != nil && only.Keys != nil && (v.keyed == nil || v.rank(m) > v.rank(v.keyed)) {
		v.keyed = m
	}
	return got
}

// identify tries the caller's proofs at a mount, and notes what they come to.
func (v *Viewer) identify(ctx context.Context, m *route.Mount, only guard.Only) access.Verdict {
	got := v.gates[m].Identify(ctx, v.caller, v.screenAt(m), only)
	v.Visitor = cmp.Or(v.Visitor, got.Who.Name())
	if got.Err == nil {
		return got
	}
	// "Cannot decide" outranks "sign in", which might be untrue.
	reason := refusal.From(got.Err).Reason
	if v.refused == nil || reason.Status() >= refusal.From(v.refused).Reason.Status() {
		v.refused = v.gates[m].Challenge(got, v.caller.In.Header, v.format)
	}
	v.banned = v.banned || reason == refusal.Banned
	return got
}

// List returns the page of those entries that the proofs in params open.
func (v *Viewer) List(ctx context.Context, params *request.Params, entries []*route.Entry) Catalog {
	v.caller.Tokens = params.Tokens()
	v.format, _ = params.Lookup("f")
	page := Catalog{CurrentVersion: serverVersion, Folders: []string{}, Services: []catalogService{}}
	for _, entry := range entries {
		switch {
		case !slices.ContainsFunc(entry.Mounts, func(m *route.Mount) bool { return v.admits(ctx, m) }):
		case entry.Type == "":
			page.Folders = append(page.Folders, entry.Name)
		default:
			page.Services = append(page.Services, catalogService{entry.Name, entry.Type})
		}
	}
	return page
}

// Refusal returns what to answer in place of the page that List made, if anything.
func (v *Viewer) Refusal(ctx context.Context, page Catalog) error {
	prompt := false
	if v.keyed != nil && v.Visitor == "" {
		// Here a wrong key counts as a failed sign-in, once for the whole page.
		gate := v.gates[v.keyed]
		first := slices.IndexFunc(gate.Guard.Sessions, func(s *guard.Session) bool { return s.Keys != nil })
		got := v.identify(ctx, v.keyed, guard.Only{Session: gate.Guard.Sessions[first]})
		prompt = got.Err != nil && gate.OffersSignIn(v.caller.In.Header)
	}
	switch {
	case v.banned:
		return refusal.Ban()
	case prompt, len(page.Folders)+len(page.Services) == 0:
		return v.refused
	}
	return nil
}
