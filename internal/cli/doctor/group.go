package doctor

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// namedGroup is an ArcGIS group that a policy names, with the login that its members use.
type namedGroup struct {
	id    string
	login *account
}

func (e *exam) groupsOf(r *route.Route) (groups []namedGroup) {
	// A rule that has `when` names its session, unless the route has only one.
	only := r.Credential
	if sessions := e.cfg.Guards[r.Guard].SessionNames(); len(sessions) > 0 {
		only = sessions[0]
	}
	for _, rule := range e.cfg.Routes[r.Name].Policy {
		login := e.accounts[cmp.Or(rule.Session, only)]
		for _, id := range rule.When["groups"] {
			if g := (namedGroup{id, login}); login != nil && login.Type == "user" && !slices.Contains(groups, g) {
				groups = append(groups, g)
			}
		}
	}
	return groups
}

// group looks a group up with the route's login if that is the same portal's, and
// otherwise with none.
func (e *exam) group(ctx context.Context, g namedGroup, reader *account) Finding {
	hidden := tokenendpoint.Secrets{}
	if reader == nil || reader.Portal != g.login.Portal || reader.Server != "" || reader.Type == "api_key" {
		reader = g.login
	} else if token := reader.login().token; !token.IsZero() {
		hidden["token"] = token
	}
	transport, err := e.transportFor(reader)
	if err != nil {
		return found(NotChecked, "%v", err)
	}
	e.calls <- struct{}{}
	defer func() { <-e.calls }()

	var group struct {
		Title    string `json:"title"`
		AutoJoin bool   `json:"autoJoin"`
	}
	portal := tokenendpoint.Endpoint{
		Client: outbound.NewClient(transport, e.timeout), URL: g.login.Portal + "/sharing/rest/community/groups/" + g.id, Referer: reader.Referer,
	}
	err = portal.Post(ctx, nil, hidden, &group)
	_, refused := errors.AsType[*tokenendpoint.Error](err)
	switch {
	case refused:
		return found(Warn, "no such group, or the route's login may not see it: %s", e.quote(err.Error())).
			fix("check the ID on the group's page, and that users cannot add themselves")
	case err != nil:
		return found(NotChecked, "%s", e.quote(err.Error()))
	case group.AutoJoin:
		return found(Warn, "is %q, which users can join without approval (autoJoin)", e.quote(group.Title)).
			fix("in the group's settings, let people join only by invitation or by request")
	}
	return found(Pass, "is %q", e.quote(group.Title))
}
