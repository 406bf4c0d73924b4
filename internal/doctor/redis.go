package doctor

import (
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/redisconn"
	"github.com/arcgis-proxy/arcgis-proxy/internal/redisurl"
)

// scratchLife outlasts callTimeout, so that the scratch key stays a string
// while commands are tried on it.
const scratchLife = time.Minute

func (e *exam) redis(ctx context.Context) []Finding {
	c := e.cfg.Redis
	if target, err := redisurl.Parse(c.Mode, c.URL); err == nil {
		e.hide(target.Password, target.SentinelPassword)
	}
	conn, err := redisconn.New(redisconn.From(c, nil))
	if err != nil {
		return []Finding{found(Fail, "%s", err).mend("check the keys under redis").about("redis")}
	}
	defer conn.Close()
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()

	if f := e.redisCommands(ctx, conn.Client()); f.Status != Pass {
		return []Finding{f.about("redis"), found(NotChecked, "Redis must work first").about("redis eviction")}
	}
	return []Finding{found(Pass, "logged in, and may run every command that the proxy uses").about("redis"), e.eviction(ctx, conn).about("redis eviction")}
}

// redisCommands tries each command that the proxy and its scripts send, on a
// key of its own that expires. Redis checks permission before type, so
// WRONGTYPE shows that a command is allowed.
func (e *exam) redisCommands(ctx context.Context, client redis.UniversalClient) Finding {
	key := e.cfg.Redis.Prefix + ":doctor:v1:" + rand.Text()
	if err := client.Do(ctx, "set", key, 1, "px", scratchLife.Milliseconds()).Err(); err != nil {
		return e.redisFailure(err)
	}
	asked := time.Now()
	if told, err := client.Time(ctx).Result(); err == nil {
		e.clocks.note("Redis", asked, told)
	}
	var denied []string
	for _, command := range [][]any{
		{"time"}, {"eval", "return 1", 1, key}, {"evalsha", strings.Repeat("0", 40), 1, key},
		{"get", key}, {"mget", key}, {"pttl", key}, {"pexpire", key, scratchLife.Milliseconds()},
		{"hget", key, "f"}, {"hmget", key, "f"}, {"hgetall", key}, {"hexists", key, "f"}, {"hlen", key},
		{"hset", key, "f", 1}, {"hdel", key, "f"},
		{"zadd", key, 1, "f"}, {"zrem", key, "f"}, {"zrangebyscore", key, 0, 1},
		{"del", key},
	} {
		switch err := client.Do(ctx, command...).Err(); {
		case err == nil, errors.Is(err, redis.Nil), replied(err, "WRONGTYPE", "NOSCRIPT"):
		case replied(err, "NOPERM"):
			denied = append(denied, "+"+command[0].(string))
		default:
			return e.redisFailure(err)
		}
	}
	if denied != nil {
		return found(Fail, "the ACL denies commands that the proxy uses").mend("add to the user's rules: %s", strings.Join(denied, " "))
	}
	return Finding{Status: Pass}
}

func replied(err error, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(p string) bool { return redis.HasErrorPrefix(err, p) })
}

func (e *exam) redisFailure(err error) Finding {
	if f, ok := e.unreachable(err, "redis.ca_file"); ok {
		f.Mend = strings.TrimSuffix(f.Mend, useProxy)
		return f
	}
	cause, mend := "Redis does not work", "check the keys under redis, and that the scheme is rediss:// exactly if the port speaks TLS"
	switch {
	case replied(err, "NOAUTH"):
		cause, mend = "Redis wants a password", "write redis://user:password@host:port"
	case replied(err, "WRONGPASS", "invalid password", "AUTH"):
		cause, mend = "wrong Redis password", "check the user and the password, which must be percent-encoded in a URL"
	case replied(err, "NOPERM"):
		cause, mend = "the ACL denies the proxy's keys or commands", "add ~"+e.cfg.Redis.Prefix+":* +set +select to the user's rules, and run doctor again for the rest"
	case replied(err, "READONLY"):
		cause, mend = "this Redis is a replica", "name the primary"
	case replied(err, "MOVED"):
		cause, mend = "this Redis is part of a cluster", "set redis.mode to cluster"
	case replied(err, "no master"):
		cause, mend = "unknown master", "set master_name in the URL to a name that the Sentinels monitor"
	case replied(err, "OOM"):
		cause, mend = "Redis is full", "raise maxmemory"
	}
	return found(Fail, "%s: %s", cause, e.quote(strings.TrimPrefix(err.Error(), redisconn.ErrDown.Error()+": "))).mend("%s", mend)
}

// eviction reads INFO, since hosted services often turn CONFIG off.
func (e *exam) eviction(ctx context.Context, conn *redisconn.Conn) Finding {
	var mu sync.Mutex
	evicting := map[string]bool{} // policies
	err := conn.EachMaster(ctx, func(ctx context.Context, node redis.Cmdable) error {
		info, err := node.Info(ctx, "memory").Result()
		if err != nil {
			return err
		}
		policy := infoField(info, "maxmemory_policy")
		if policy == "" {
			return errors.New("INFO names no policy")
		}
		mu.Lock()
		defer mu.Unlock()
		if policy != "noeviction" && infoField(info, "maxmemory") != "0" {
			evicting[policy] = true
		}
		return nil
	})

	const mend = "set maxmemory-policy to noeviction"
	policies := e.quote(strings.Join(slices.Sorted(maps.Keys(evicting)), ", "))
	budgeted := slices.ContainsFunc(slices.Collect(maps.Values(e.cfg.Guards)), func(g config.Guard) bool { return len(g.Budgets) > 0 })
	switch {
	case policies != "" && budgeted:
		return found(Fail, "the policy %s would forget what budgets have spent when memory fills", policies).mend(mend)
	case policies != "":
		return found(Warn, "the policy %s would forget rate limits, bans and sign-ins when memory fills", policies).mend(mend)
	case err != nil:
		return found(NotChecked, "maxmemory-policy should be noeviction, but cannot be read: %s", e.quote(err.Error()))
	}
	return found(Pass, "Redis evicts no keys")
}

func infoField(info, name string) string {
	_, rest, _ := strings.Cut(info, "\n"+name+":")
	value, _, _ := strings.Cut(rest, "\n")
	return strings.TrimSpace(value)
}
