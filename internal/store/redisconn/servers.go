package redisconn

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/arcgis-proxy/arcgis-proxy/internal/store/redisurl"
)

// defaultPoolSize bounds the commands in flight to one server. Connections are
// opened as needed. go-redis's ten for each core would tie throughput to latency.
const defaultPoolSize = 128

// poolTimeout is long because a queue for connections means a burst, not an
// outage. In an outage the breaker empties the queue.
const poolTimeout = 30 * time.Second

type dialFunc = func(ctx context.Context, network, addr string) (net.Conn, error)

// servers knows where Redis is and how to connect to it.
type servers struct {
	redisurl.Target
	tls       *tls.Config // nil without TLS
	timeout   time.Duration
	prefix    string
	sentinels *sentinels // of none in the other modes
	changed   lastChange
	// nodes are the Cluster's when it last worked. They matter when those in
	// the URL are the ones that failed. Only the watcher touches them.
	nodes []string
}

func newServers(cfg Config) (*servers, error) {
	if cfg.Timeout < 0 {
		return nil, errors.New("the Redis timeout is negative")
	}
	target, err := redisurl.Parse(cfg.Mode, cfg.URL)
	if err != nil {
		return nil, fmt.Errorf("the URL %w", err)
	}
	s := &servers{Target: target, timeout: cmp.Or(cfg.Timeout, defaultTimeout), prefix: cfg.Prefix}
	if target.TLS {
		if s.tls, err = newTLS(cfg); err != nil {
			return nil, err
		}
	} else if cfg.CA != "" || cfg.Cert != "" {
		return nil, errors.New("certificates need a rediss:// URL")
	}
	s.sentinels = newSentinels(s)
	if s.Mode == redisurl.Sentinel {
		s.changed.note() // a failover may just have happened, unknown to other clients
	}
	return s, nil
}

func newTLS(cfg Config) (*tls.Config, error) {
	c := &tls.Config{MinVersion: tls.VersionTLS12}
	if cfg.CA != "" {
		c.RootCAs = x509.NewCertPool()
		if !c.RootCAs.AppendCertsFromPEM([]byte(cfg.CA)) {
			return nil, errors.New("the authorities hold no PEM certificate")
		}
	}
	if cfg.Cert != "" {
		pair, err := tls.X509KeyPair([]byte(cfg.Cert), []byte(cfg.Key.Reveal()))
		if err != nil {
			return nil, fmt.Errorf("the client certificate: %w", err)
		}
		c.Certificates = []tls.Certificate{pair}
	}
	return c, nil
}

func (s *servers) dial(ctx context.Context, network, addr string) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: s.timeout}
	if s.tls == nil {
		return dialer.DialContext(ctx, network, addr)
	}
	c := s.tls.Clone()
	c.ServerName = serverName(s.Addrs[0], addr)
	conn, err := (&tls.Dialer{NetDialer: dialer, Config: c}).DialContext(ctx, network, addr)
	if err != nil {
		return nil, err
	}
	return checkable{conn.(*tls.Conn)}, nil
}

// checkable shows go-redis the socket under TLS. Only with that does it find out,
// before it sends a command, that an idle connection has been closed.
type checkable struct{ *tls.Conn }

func (c checkable) SyscallConn() (syscall.RawConn, error) {
	return c.NetConn().(syscall.Conn).SyscallConn()
}

// serverName is what the certificate at addr must be for. Sentinels and
// Clusters announce IP addresses, which certificates seldom hold, so there the
// URL's host stands in if it is a name.
func serverName(first, addr string) string {
	named, _, _ := net.SplitHostPort(first)
	host, _, _ := net.SplitHostPort(addr)
	if net.ParseIP(host) != nil && net.ParseIP(named) == nil {
		return named
	}
	return host
}

// protocol is RESP2 with TLS, so that go-redis drops an idle connection that has
// bytes waiting. Under RESP3 it reads them with no deadline, and a TLS record that
// holds no data would block it for ever.
func (s *servers) protocol() int {
	if s.tls != nil {
		return 2
	}
	return 3
}

func (s *servers) options(addr string, dial dialFunc) *redis.Options {
	return &redis.Options{
		Addr: addr, Dialer: dial, Username: s.Username, Password: s.Password.Reveal(), DB: s.DB, Protocol: s.protocol(),
		DialTimeout: s.timeout, ReadTimeout: s.timeout, WriteTimeout: s.timeout, ContextTimeoutEnabled: true,
		PoolSize: cmp.Or(s.PoolSize, defaultPoolSize), PoolTimeout: poolTimeout,
		DialerRetries:            1,
		MaxRetries:               -1, // a repeated command could count or spend twice
		DisableIdentity:          true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	}
}
