// Package redisurl reads the URL of a Redis. One grammar serves every mode:
//
//	redis[s]://[USER:PASSWORD@]HOST[:PORT][/DB][?OPTION=VALUE&…]
package redisurl

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

// The ways to run Redis.
const (
	Standalone = "standalone"
	Sentinel   = "sentinel"
	Cluster    = "cluster"
)

// Target is what a URL says.
type Target struct {
	Mode string
	TLS  bool
	// Addrs are the server, the Sentinels or some Cluster nodes, as host:port.
	Addrs []string
	// Username and Password are for the servers that hold data.
	Username string
	Password secret.Value
	DB       int
	// PoolSize is the most connections to one server, or zero for the default.
	PoolSize int

	MasterName       string
	SentinelUsername string
	SentinelPassword secret.Value
}

// Parse reads a URL for a mode, where "" is Standalone. An error completes the
// sentence "The URL …". It quotes nothing, because in a mistyped URL any part
// may be the password.
func Parse(mode string, value secret.Value) (Target, error) {
	t := Target{Mode: cmp.Or(mode, Standalone)}
	if t.Mode != Standalone && t.Mode != Sentinel && t.Mode != Cluster {
		return Target{}, errors.New("is for an unknown mode; use standalone, sentinel or cluster")
	}
	text := value.Reveal()
	if scheme, _, _ := strings.Cut(strings.ToLower(text), "://"); scheme != "redis" && scheme != "rediss" || !strings.Contains(text, "://") {
		return Target{}, errors.New("is not a Redis URL; it must start with redis://, or rediss:// for TLS")
	}
	u, err := url.Parse(text)
	if err != nil || strings.Contains(text, "#") || strings.Contains(u.EscapedPath()+u.RawQuery, "@") {
		return Target{}, errors.New("is malformed; write redis://USER:PASSWORD@HOST:6379/0, and percent-encode signs in the password")
	}
	t.TLS = u.Scheme == "rediss"
	password, hasPassword := u.User.Password()
	t.Username, t.Password = u.User.Username(), secret.New(password)
	if t.Username != "" && !hasPassword {
		return Target{}, errors.New("has a user but no password; write USER:PASSWORD@, or :PASSWORD@ for the default user")
	}
	if !t.addAddr(u) {
		return Target{}, errors.New("needs one host, and a port from 1 to 65535; add further hosts with ?addr=HOST:PORT")
	}
	if t.DB, err = strconv.Atoi(cmp.Or(strings.Trim(u.Path, "/"), "0")); err != nil || t.DB < 0 {
		return Target{}, errors.New("has a bad database number; write one such as /0")
	}
	if err := t.readOptions(u.RawQuery); err != nil {
		return Target{}, err
	}
	switch {
	case t.Mode == Cluster && t.DB != 0:
		return Target{}, errors.New("has a database number, but a Cluster has only /0")
	case t.Mode == Sentinel && t.MasterName == "":
		return Target{}, errors.New("does not name the master that the Sentinels watch; add ?master_name=NAME")
	}
	return t, nil
}

func (t *Target) addAddr(u *url.URL) bool {
	port := "6379"
	if t.Mode == Sentinel {
		port = "26379"
	}
	host, port := u.Hostname(), cmp.Or(u.Port(), port)
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 || host == "" ||
		!strings.HasPrefix(u.Host, "[") && strings.ContainsAny(host, ",:") {
		return false
	}
	t.Addrs = append(t.Addrs, net.JoinHostPort(host, port))
	return true
}

// readOptions admits none of go-redis's own options but pool_size. Others turn
// on retries, read from replicas, or skip the check of certificates.
func (t *Target) readOptions(query string) error {
	// In a password, + is a plus, as it is before the @.
	options, err := url.ParseQuery(strings.ReplaceAll(query, "+", "%2B"))
	if err != nil {
		return errors.New("has a malformed query option; join options with &, and percent-encode signs in their values")
	}
	for _, addr := range options["addr"] {
		if t.Mode == Standalone {
			return errors.New("has addr, which needs the mode sentinel or cluster")
		}
		if u, err := url.Parse("//" + addr); err != nil || u.Host != addr || !t.addAddr(u) {
			return errors.New("has a bad addr; write addr=HOST:PORT for each further host")
		}
	}
	delete(options, "addr")
	for _, name := range []string{"master_name", "sentinel_username", "sentinel_password", "pool_size"} {
		if len(options[name]) > 1 {
			return fmt.Errorf("has %s twice", name)
		}
		if options.Has(name) && name != "pool_size" && t.Mode != Sentinel {
			return fmt.Errorf("has %s, which needs the mode sentinel", name)
		}
	}
	take := func(name string) string {
		defer options.Del(name)
		return options.Get(name)
	}
	t.MasterName, t.SentinelUsername = take("master_name"), take("sentinel_username")
	t.SentinelPassword = secret.New(take("sentinel_password"))
	if options.Has("pool_size") {
		if t.PoolSize, err = strconv.Atoi(take("pool_size")); err != nil || t.PoolSize < 1 || t.PoolSize > 10000 {
			return errors.New("has a bad pool_size; write a number from 1 to 10000")
		}
	}
	if len(options) > 0 {
		return errors.New("has an unknown query option; use addr, master_name, sentinel_username, sentinel_password or pool_size")
	}
	return nil
}
