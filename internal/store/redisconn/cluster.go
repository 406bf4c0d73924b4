package redisconn

import (
	"context"
	"slices"
	"strconv"
	"sync"

	"github.com/redis/go-redis/v9"
)

// probeTags is how many hash tags are tried in search of one on each master.
// Among a hundred equal masters, each is missed once in 30,000 layouts.
const probeTags = 1024

func (s *servers) newCluster(dial dialFunc) *redis.ClusterClient {
	o := s.options("", dial)
	addrs := slices.Concat(s.Addrs, s.nodes)
	slices.Sort(addrs)
	return redis.NewClusterClient(&redis.ClusterOptions{
		Addrs: slices.Compact(addrs), Dialer: o.Dialer, Username: o.Username, Password: o.Password, Protocol: o.Protocol,
		DialTimeout: o.DialTimeout, ReadTimeout: o.ReadTimeout, WriteTimeout: o.WriteTimeout, ContextTimeoutEnabled: true,
		PoolSize: o.PoolSize, PoolTimeout: o.PoolTimeout, DialerRetries: o.DialerRetries, MaxRetries: o.MaxRetries,
		DisableIdentity: true, MaintNotificationsConfig: o.MaintNotificationsConfig,
		TLSConfig:              s.tls, // picks the nodes' TLS ports; Dialer does the rest
		DisableRoutingPolicies: true,  // which would need the right to run COMMAND
	})
}

// sendOnce is a command that follows MOVED and ASK, which say that it did not
// run, but is not sent again after a timeout or a lost connection. A Cluster
// client does that whatever MaxRetries says.
type sendOnce struct{ redis.Cmder }

func (sendOnce) NoRetry() bool { return true }

// keyOnEachMaster returns stem with one hash tag for each master, by its address.
func keyOnEachMaster(ctx context.Context, cluster *redis.ClusterClient, stem string) (map[string]string, error) {
	keys := map[string]string{}
	for tag := range probeTags {
		key := stem + ":{" + strconv.Itoa(tag) + "}"
		master, err := cluster.MasterForKey(ctx, key)
		if err != nil {
			return nil, err
		}
		if addr := master.Options().Addr; keys[addr] == "" {
			keys[addr] = key
		}
	}
	return keys, nil
}

// clusterNodes lists the masters and replicas that serve slots.
func clusterNodes(ctx context.Context, cluster *redis.ClusterClient) []string {
	var mu sync.Mutex
	var addrs []string
	_ = cluster.ForEachShard(ctx, func(_ context.Context, node *redis.Client) error {
		mu.Lock()
		defer mu.Unlock()
		addrs = append(addrs, node.Options().Addr)
		return nil
	}) // a failure leaves the list empty
	return addrs
}
