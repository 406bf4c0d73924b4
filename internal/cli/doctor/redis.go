package doctor

import (
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/redisconn"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/redisurl"
)

// scratchLife outlasts callTimeout, so that the scratch key stays a string
// while commands are tried on it.
const scratchLife = time.Minute

func (e *exam) redis(ctx context.Context) []Finding {
	c := e.cfg.Redis
	target, _ := redisurl.Parse(c.Mode, c.URL) // New reports the same error
	e.hide(target.Password, target.SentinelPassword)
	conn, err := redisconn.New(redisconn.Config{Mode: c.Mode, URL: c.URL, CA: c.CA, Cert: c.Cert, Key: c.Key, Prefix: c.Prefix + ":", Timeout: c.Timeout})
	if err != nil {
		return []Finding{found(Fail, "%s", err).fix("check the settings under redis").about("redis")}
	}
	defer conn.Close()
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()

	if f := e.redisCommands(ctx, conn, target); f.Status != Pass {
		return []Finding{f.about("redis"), {Status: NotChecked, Subject: "redis eviction", Text: "Redis must work first", needs: "redis"}}
	}
	return []Finding{found(Pass, "logged in, and may run every command that the proxy uses").about("redis"), e.eviction(ctx, conn).about("redis eviction")}
}

// redisCommands tries each command that the proxy and its scripts send, on a
// key of its own that expires. It asks every master, since each has its own ACL.
func (e *exam) redisCommands(ctx context.Context, conn *redisconn.Conn, t redisurl.Target) Finding {
	prefix, cluster := e.cfg.Redis.Prefix+":", t.Mode == redisurl.Cluster
	key := prefix + "doctor:v1:" + rand.Text()
	if err := conn.Client().Do(ctx, "set", key, 1, "px", scratchLife.Milliseconds()).Err(); err != nil {
		return e.redisFailure(t, err)
	}
	asked := time.Now()
	if told, err := conn.Client().Time(ctx).Result(); err == nil {
		e.clocks.note("Redis", asked, told)
	}
	var mu sync.Mutex
	denied := map[string]bool{}
	err := conn.EachMaster(ctx, func(ctx context.Context, node redis.Cmdable) error {
		replies, err := node.Pipelined(ctx, func(pipe redis.Pipeliner) error {
			for _, command := range trials(prefix, key, cluster) {
				pipe.Do(ctx, command...)
			}
			return nil
		})
		if err != nil && !slices.ContainsFunc(replies, func(c redis.Cmder) bool { return c.Err() != nil }) {
			return err // nothing was sent
		}
		mu.Lock()
		defer mu.Unlock()
		for _, reply := range replies {
			// Redis checks permission before it looks for the key, its node or its type.
			switch err := reply.Err(); {
			case err == nil, errors.Is(err, redis.Nil), replied(err, "WRONGTYPE", "NOSCRIPT"):
			case cluster && replied(err, "MOVED", "ASK", "Unknown subcommand", "unknown subcommand"): // SHARDS came with Redis 7
			case deniedCommand(err) != "":
				denied["+"+deniedCommand(err)] = true
			default:
				return err
			}
		}
		return nil
	})
	switch {
	case err != nil:
		return e.redisFailure(t, err)
	case len(denied) > 0:
		return found(Fail, "the ACL denies commands that the proxy uses").
			fix("add to the user's rules%s: %s", onEveryNode(t), strings.Join(slices.Sorted(maps.Keys(denied)), " "))
	}
	return Finding{Status: Pass}
}

// trials change only key, which holds a string, and end by deleting it.
func trials(prefix, key string, cluster bool) (commands [][]any) {
	if cluster {
		commands = [][]any{{"asking"}, {"cluster", "slots"}, {"cluster", "shards"}}
	}
	// A script must be allowed to read and write the keys that it names.
	for _, kind := range []string{"token:v1:", "tries:v1:", "tally:v1:", "once:v1:", "user:v1:", "v1:{bans}:", "probe:v1"} {
		commands = append(commands, []any{"eval", "return 1", 1, prefix + kind})
	}
	// A Cluster's node passes for a whole Redis until a key belongs to another.
	for tag := range 32 {
		commands = append(commands, []any{"pttl", prefix + "doctor:v1:{" + strconv.Itoa(tag) + "}"})
	}
	return append(commands, [][]any{
		{"time"}, {"evalsha", strings.Repeat("0", 40), 1, key},
		{"set", key, 1, "px", scratchLife.Milliseconds()}, {"get", key}, {"mget", key}, {"pexpire", key, scratchLife.Milliseconds()},
		{"hget", key, "f"}, {"hmget", key, "f"}, {"hgetall", key}, {"hexists", key, "f"}, {"hlen", key},
		{"hset", key, "f", 1}, {"hdel", key, "f"},
		{"zadd", key, 1, "f"}, {"zrem", key, "f"}, {"zrangebyscore", key, 0, 1},
		{"del", key},
	}...)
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

	const fix = "set maxmemory-policy to noeviction; where it is fixed, as on ElastiCache Serverless, use a Redis that lets you set it"
	policies := e.quote(strings.Join(slices.Sorted(maps.Keys(evicting)), ", "))
	budgeted := slices.ContainsFunc(slices.Collect(maps.Values(e.cfg.Guards)), func(g config.Guard) bool { return len(g.Budgets) > 0 })
	switch {
	case policies != "" && budgeted:
		return found(Fail, "the policy %s would forget what budgets have spent when memory fills", policies).fix(fix)
	case policies != "":
		return found(Warn, "the policy %s would forget rate limits, bans and sign-ins when memory fills", policies).fix(fix)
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
