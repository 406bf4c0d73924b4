package wiring

import (
	"crypto/rand"

	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// A loginName is random, and changes with the settings of its login.
type loginName string

func (in *Instance) openCache() (err error) {
	s := in.Settings
	// Edits are tracked with no cache too: a reload may add one, here or on another replica.
	if in.edits, err = obtain(in.lease, func() (*cache.Edits, error) {
		if in.redisConn == nil {
			return cache.NewEdits(cache.EditsConfig{})
		}
		return cache.NewEdits(cache.EditsConfig{Redis: in.redis, Prefix: in.prefix, Continuity: in.redisConn})
	}, s.Redis); err != nil {
		return err
	}
	if s.Cache.Size == 0 {
		return nil
	}
	in.cacheLogins = map[string]string{}
	if in.answers, err = obtain(in.lease, func() (*cache.Store, error) { return cache.NewStore(int64(s.Cache.Size)) }, s.Cache, s.Redis); err != nil {
		return err
	}
	for name, r := range s.Routes {
		if r.Cache == nil {
			continue
		}
		login := s.Credentials[r.Credential]
		// A server that does not see the token may answer as it would to the public.
		id, err := obtain(in.lease, func() (loginName, error) { return loginName(rand.Text()), nil },
			r.Credential, login, s.Credentials[login.WebTier], r.Federated, r.TokenIn, r.TokenParam)
		if err != nil {
			return err
		}
		in.cacheLogins[name] = string(id)
	}
	return nil
}

// frontOf returns a mount's cache, with its calls in flight. A Front that is kept goes
// on with its first client, so the key has all that a client is made from.
func (in *Instance) frontOf(m *route.Mount, client *upstream.Client) (*cache.Front, error) {
	s, r := in.Settings, m.Route
	return obtain(in.lease, func() (*cache.Front, error) {
		return &cache.Front{
			Next: client, Store: in.answers, Edits: in.edits, Rules: r.Cache, Login: in.cacheLogins[r.Name],
			Timeout: r.Timeout, Decompressed: int64(s.Limits.Decompressed),
		}, nil
	}, r.Name, m.Upstream.String(), s.Routes[r.Name], in.loginKey(r.Credential), s.Limits, s.Cache)
}

// CacheStats says how full the cache is. It is zero if no route has one.
func (in *Instance) CacheStats() cache.Stats {
	if in.answers == nil {
		return cache.Stats{}
	}
	return in.answers.Stats()
}
