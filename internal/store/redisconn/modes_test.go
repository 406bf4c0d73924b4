package redisconn

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

func connectAs(t *testing.T, mode, url string, timeout time.Duration) *Conn {
	t.Helper()
	c, err := New(Config{Mode: mode, URL: secret.New(url), Timeout: timeout})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}

func wantDownFor(t *testing.T, c *Conn, cause string) {
	t.Helper()
	eventually(t, "Redis is down for "+cause, func() bool {
		err := c.Client().Ping(t.Context()).Err()
		return errors.Is(err, ErrDown) && strings.Contains(err.Error(), cause)
	})
}

// wantWritesTo waits until a write through c lands on server.
func wantWritesTo(t *testing.T, c *Conn, key string, server *redistest.Server) {
	t.Helper()
	eventually(t, "writes reach "+server.Addr(), func() bool {
		mark := time.Now().String()
		return c.Client().Set(t.Context(), key, mark, 0).Err() == nil && server.Client().Get(t.Context(), key).Val() == mark
	})
}

func TestRedisThatTakesNoWritesIsDown(t *testing.T) {
	t.Parallel()
	for cause, tt := range map[string]struct{ begin, end []any }{
		"READONLY":   {nil, []any{"REPLICAOF", "NO", "ONE"}},
		"OOM":        {[]any{"CONFIG", "SET", "maxmemory", 1}, []any{"CONFIG", "SET", "maxmemory", 0}},
		"NOREPLICAS": {[]any{"CONFIG", "SET", "min-replicas-to-write", 1}, []any{"CONFIG", "SET", "min-replicas-to-write", 0}},
		"NOPERM":     {[]any{"ACL", "SETUSER", "default", "resetkeys"}, []any{"ACL", "SETUSER", "default", "allkeys"}},
	} {
		t.Run(cause, func(t *testing.T) {
			server := redistest.StartReal(t)
			if tt.begin == nil {
				host, port, _ := strings.Cut(redistest.StartReal(t).Addr(), ":")
				tt.begin = []any{"REPLICAOF", host, port}
			}
			c, _ := connect(t, server.URL(), patient)
			server.Do(tt.begin...)
			wantDownFor(t, c, cause)
			server.Do(tt.end...)
			eventually(t, "Redis is back", c.Up)
			if n := server.Do("DBSIZE"); n != "0" {
				t.Errorf("probes left %s keys", n)
			}
			if err := c.Client().Incr(t.Context(), "count").Err(); err != nil {
				t.Errorf("first command after the outage: %v", err)
			}
		})
	}
}

func TestLoadingRedisIsDown(t *testing.T) {
	t.Parallel()
	// Loading takes 20 minutes, until the delay is lifted.
	server := redistest.StartWith(t, redistest.Options{
		Config: "enable-debug-command yes\nkey-load-delay 60000\nloading-process-events-interval-bytes 1024",
	})
	c, _ := connect(t, server.URL(), patient)
	server.Do("DEBUG", "POPULATE", 20000)
	var reload sync.WaitGroup
	reload.Go(func() { server.Client().Do(t.Context(), "DEBUG", "RELOAD") })
	wantDownFor(t, c, "LOADING")
	server.Do("CONFIG", "SET", "key-load-delay", 0)
	reload.Wait()
	wantWritesTo(t, c, "key", server)
}

func TestSentinel(t *testing.T) {
	t.Parallel()
	g := redistest.StartSentinel(t, redistest.Options{}, "")
	master, replica := g.Servers[0], g.Servers[1]
	url := fmt.Sprintf("redis://%s?addr=%s&addr=%s&master_name=", g.Sentinels[0].Addr(), g.Sentinels[1].Addr(), g.Sentinels[2].Addr())
	wantDownFor(t, connectAs(t, "sentinel", url+"other", patient), "master_name")

	g.Sentinels[0].Freeze()
	c := connectAs(t, "sentinel", url+redistest.MasterName, time.Second)
	wantWritesTo(t, c, "key", master)

	// The old master goes on taking writes for a while, so only asking tells.
	eventually(t, "a planned failover starts", func() bool {
		return g.Sentinels[1].Client().Do(t.Context(), "SENTINEL", "FAILOVER", redistest.MasterName).Err() == nil
	})
	eventually(t, "the client follows", func() bool {
		l := c.breaker.link.Load()
		return c.Up() && *l.master.Load() == replica.Addr()
	})
	wantWritesTo(t, c, "key", replica)

	for _, s := range g.Sentinels {
		s.Kill()
	}
	if _, err := c.breaker.link.Load().checkMaster(t.Context()); err != nil {
		t.Errorf("losing the Sentinels counts as an outage: %v", err)
	}
	time.Sleep(settleFor)
	if _, ok := c.Epoch(); ok {
		t.Error("there is an epoch, though no Sentinel could tell of a failover")
	}
}

func TestCluster(t *testing.T) {
	t.Parallel()
	g := redistest.StartCluster(t, redistest.Options{})
	ctx := t.Context()
	const key, slot = "{b}", 3300 // of the first master, which is the only one in the URL
	first, second := g.Servers[0], g.Servers[1]
	url := "redis://" + first.Addr()
	c := connectAs(t, "cluster", url, 2*time.Second)
	wantWritesTo(t, c, key, first)

	// One full master, whichever it is, is an outage.
	for _, master := range g.Masters() {
		master.Do("CONFIG", "SET", "maxmemory", 1)
		wantDownFor(t, c, "OOM")
		master.Do("CONFIG", "SET", "maxmemory", 0)
		eventually(t, "Redis is back", c.Up)
	}

	second.Do("CLUSTER", "DELSLOTS", 6000)
	wantDownFor(t, c, "")
	second.Do("CLUSTER", "ADDSLOTS", 6000)
	wantWritesTo(t, c, key, first)

	// While a slot moves, a new key is answered with ASK.
	steady := connectAs(t, "cluster", url, patient)
	second.Do("CLUSTER", "SETSLOT", slot, "IMPORTING", first.Do("CLUSTER", "MYID"))
	first.Do("CLUSTER", "SETSLOT", slot, "MIGRATING", second.Do("CLUSTER", "MYID"))
	eventually(t, "a connection is up", steady.Up)
	if n, err := steady.Client().Incr(ctx, key+"new").Result(); n != 1 || second.Do("CLUSTER", "COUNTKEYSINSLOT", slot) != "1" {
		t.Errorf("INCR in a moving slot = %d, %v; want it run once, on the importing node", n, err)
	}
	first.Do("CLUSTER", "SETSLOT", slot, "STABLE")
	second.Do("CLUSTER", "SETSLOT", slot, "STABLE")
	steady.Close()

	wantNoRepeat(t, url, key, first)

	g.Sync()
	wantWritesTo(t, c, key, first)
	first.Freeze()
	wantDownFor(t, c, "")
	g.FailOver(first)
	wantWritesTo(t, c, key, g.Partner(first))
}

// wantNoRepeat lets a command time out on a frozen node, with idle connections
// at hand and no breaker to cut a repeat short.
func wantNoRepeat(t *testing.T, url, tag string, node *redistest.Server) {
	t.Helper()
	ctx := t.Context()
	s, err := newServers(Config{Mode: "cluster", URL: secret.New(url), Timeout: time.Second})
	if err != nil {
		t.Fatal(err)
	}
	l := s.open(ctx)
	defer l.close(nil)
	eventually(t, "several connections are idle", func() bool {
		var callers sync.WaitGroup
		for range 5 {
			callers.Go(func() { l.client.BLPop(ctx, time.Second, tag+"empty") })
		}
		callers.Wait()
		return l.client.PoolStats().IdleConns >= 5
	})
	node.Freeze()
	if err := process(ctx, l.client, redis.NewIntCmd(ctx, "incr", tag+"count")); err == nil {
		t.Error("a frozen node answered")
	}
	node.Thaw()
	eventually(t, "the command has run", func() bool { return node.Client().Exists(ctx, tag+"count").Val() == 1 })
	if n := node.Do("GET", tag+"count"); n != "1" {
		t.Errorf("the command ran %s times", n)
	}
}
