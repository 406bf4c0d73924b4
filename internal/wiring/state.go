package wiring

import (
	"context"
	"slices"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/ban"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/budget"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/limiter"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
)

// State reads what the metrics report at each scrape. The caller adds what only
// it knows: the requests in flight and the certificate.
func (in *Instance) State() telemetry.State {
	held := &in.builder.Capacity
	state := telemetry.State{Memory: held.Memory.Held(), Disk: held.Disk.Held(), Tokens: map[string]telemetry.TokenState{}}
	for name, cache := range in.caches {
		token, _ := cache.Held()
		state.Tokens[name] = telemetry.TokenState{Issued: token.Issued, Expires: token.Expires}
	}
	state.Cache = in.CacheStats()
	if in.redisConn != nil {
		state.RedisUp = new(in.redisConn.Up())
	}
	state.Budgets, _ = in.Budgets(context.Background(), limiter.Caller{}) // an outage shows in RedisUp
	return state
}

// Mounts lists where the routes are served, without each server's rest/info.
func (in *Instance) Mounts() []*route.Mount {
	return slices.DeleteFunc(slices.Clone(in.routes.Mounts()), func(m *route.Mount) bool { return m.Info })
}

// Budgets reads every guard's budgets, by the guard's name.
func (in *Instance) Budgets(ctx context.Context, who limiter.Caller) (map[string][]budget.Status, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	all := map[string][]budget.Status{}
	for name, g := range in.guards {
		list, err := g.Budgets.Status(ctx, who)
		if err != nil {
			return nil, err
		}
		if len(list) > 0 {
			all[name] = list
		}
	}
	return all, nil
}

// Ready says why the instance cannot serve visitors yet, if it cannot. Without
// admin.token nobody can have been banned, so there is no list to wait for.
func (in *Instance) Ready() error {
	if !in.Settings.Admin.Token.IsZero() && !in.Bans.Known() {
		return ban.ErrUnknown
	}
	return nil
}
