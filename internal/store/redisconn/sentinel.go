package redisconn

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync/atomic"

	"github.com/redis/go-redis/v9"

	"github.com/arcgis-proxy/arcgis-proxy/internal/store/redisurl"
)

var (
	// ErrSentinels is wrapped, along with the cause, when no Sentinel names a master.
	ErrSentinels = errors.New("asking the Sentinels")
	// ErrUnknownMaster is the cause when they do not monitor the URL's master_name.
	ErrUnknownMaster error = reply("no master has that master_name")
)

// sentinels asks where the master is. go-redis's failover client does not tell its
// caller of a change of master, and needs more rights than the documented user has.
type sentinels struct {
	name    string
	clients []*redis.SentinelClient
	first   atomic.Int64 // who is asked first
}

func newSentinels(s *servers) *sentinels {
	all := &sentinels{name: s.MasterName}
	if s.Mode == redisurl.Sentinel {
		for _, addr := range s.Addrs {
			o := s.options(addr, s.dial)
			o.Username, o.Password, o.DB = s.SentinelUsername, s.SentinelPassword.Reveal(), 0
			all.clients = append(all.clients, redis.NewSentinelClient(o))
		}
	}
	return all
}

// master returns the first answer, and stays with the Sentinel that gave it.
func (s *sentinels) master(ctx context.Context) (string, error) {
	var cause error
	first := s.first.Load()
	for i := range int64(len(s.clients)) {
		addr, err := s.clients[(first+i)%int64(len(s.clients))].GetMasterAddrByName(ctx, s.name).Result()
		if err == nil && len(addr) == 2 {
			s.first.Store(first + i)
			return net.JoinHostPort(addr[0], addr[1]), nil
		}
		if err == nil || errors.Is(err, redis.Nil) {
			err = ErrUnknownMaster
		}
		// A refusal tells more than silence does.
		if cause == nil || isReply(err) {
			cause = withoutArguments(err)
		}
	}
	return "", fmt.Errorf("%w: %w", ErrSentinels, cause)
}

// rotate makes another Sentinel the first to be asked, since the one that answered
// last may be out of date.
func (s *sentinels) rotate() { s.first.Add(1) }

func (s *sentinels) close() {
	for _, c := range s.clients {
		_ = c.Close()
	}
}
