package doctor

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/arcgis-proxy/arcgis-proxy/internal/store/redisconn"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/redisurl"
)

const clientCertFix = "set redis.cert_file and redis.key_file to a current certificate from the authority in Redis's tls-ca-cert-file"

var (
	noPermission     = regexp.MustCompile(`no permissions to run the '([a-z|-]+)' command`)
	certificateAlert = regexp.MustCompile(`tls: (certificate required|(bad|expired|revoked|unknown|unsupported) certificate)`)
	notOnSentinels   = regexp.MustCompile(`(?i)unknown command .(set|select|cluster)\b`)
)

// deniedCommand is "" unless an ACL refused a command, as opposed to its keys.
func deniedCommand(err error) string {
	if m := noPermission.FindStringSubmatch(err.Error()); m != nil {
		return m[1]
	}
	return ""
}

func replied(err error, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(p string) bool { return redis.HasErrorPrefix(err, p) })
}

// onEveryNode ends a fix to a user, which a Cluster does not share among its nodes.
func onEveryNode(t redisurl.Target) string {
	if t.Mode == redisurl.Cluster {
		return " on every node"
	}
	return ""
}

func (e *exam) redisFailure(t redisurl.Target, err error) Finding {
	text := strings.TrimPrefix(err.Error(), redisconn.ErrDown.Error()+": ")
	ofSentinels := errors.Is(err, redisconn.ErrSentinels)
	// go-redis strips the net.OpError from a failure in its own greeting.
	call, isCall := errors.AsType[*os.SyscallError](err)
	hungUp := errors.Is(err, io.EOF) || isCall && slices.Contains([]string{"read", "write", "wsarecv", "wsasend"}, call.Syscall)
	var cause, fix string
	switch {
	case certificateAlert.MatchString(text):
		cause, fix = "Redis wants a client certificate that it trusts", clientCertFix
	case hungUp && t.TLS: // The reset may overtake the alert that gives the reason.
		cause, fix = "Redis closed the connection, as it does without a client certificate that it trusts", clientCertFix+"; if the port has no TLS, write redis://"
	case hungUp:
		cause, fix = "Redis closed the connection, as a TLS port does", "write rediss:// in redis.url, or check the port"
	default:
		if f, ok := e.unreachable(err, "redis.ca_file"); ok {
			f.Fix = strings.TrimSuffix(f.Fix, useProxy)
			if !is[*tls.CertificateVerificationError](err) {
				f.Fix += reachHint(t, ofSentinels, err)
			}
			return f
		}
		if ofSentinels {
			cause, fix = sentinelRefusal(err)
		} else {
			cause, fix = serverRefusal(t, e.cfg.Redis.Prefix, err)
		}
	}
	return found(Fail, "%s: %s", cause, e.quote(text)).fix("%s", fix)
}

// reachHint adds what else keeps a Redis from answering.
func reachHint(t redisurl.Target, ofSentinels bool, err error) (hint string) {
	switch {
	case t.Mode == redisurl.Sentinel && !ofSentinels:
		hint = "; this machine must reach the master that the Sentinels name"
	case t.Mode == redisurl.Cluster:
		hint = "; this machine must reach every master at the address that it announces"
	}
	// A plain Redis takes a handshake for the start of a command, and waits.
	if slow, ok := errors.AsType[net.Error](err); t.TLS && (ok && slow.Timeout() || is[tls.RecordHeaderError](err)) {
		hint += "; if the port has no TLS, write redis://"
	}
	return hint
}

func sentinelRefusal(err error) (cause, fix string) {
	const login = "sentinel_username and sentinel_password in the URL's query; USER:PASSWORD@ is only for the servers that hold data"
	switch {
	case errors.Is(err, redisconn.ErrUnknownMaster):
		return "unknown master", "set master_name in the URL to a name that the Sentinels monitor"
	case replied(err, "NOAUTH"):
		return "the Sentinels want a password", "set " + login
	case replied(err, "WRONGPASS", "invalid password", "AUTH"):
		return "wrong Sentinel password", "check " + login
	case replied(err, "NOPERM"):
		return "the Sentinels' ACL denies asking for the master", "add to the user's rules on each Sentinel: +sentinel|get-master-addr-by-name"
	case replied(err, "unknown command"):
		return "this is not a Sentinel", "name the Sentinels, usually at port 26379, or set redis.mode to standalone or cluster"
	}
	return "the Sentinels do not work", "check that the URL names Sentinels, and their log"
}

func serverRefusal(t redisurl.Target, prefix string, err error) (cause, fix string) {
	add := "add to the user's rules" + onEveryNode(t) + ": "
	switch command := deniedCommand(err); {
	case replied(err, "NOAUTH"):
		return "Redis wants a password", "write USER:PASSWORD@ before the host in redis.url, or :PASSWORD@ for the default user"
	case replied(err, "WRONGPASS", "invalid password", "AUTH"):
		return "wrong Redis password", "check the user and the password, which must be percent-encoded in a URL, and that the user exists and is on" + onEveryNode(t)
	case command != "":
		if strings.HasPrefix(command, "cluster") {
			command = "cluster|slots +cluster|shards"
		}
		return "the ACL denies a command that the proxy uses", add + "+" + command + ", and run doctor again for the rest"
	case replied(err, "NOPERM"):
		return "the ACL denies the proxy's keys", add + "~" + prefix + ":*"
	case replied(err, "READONLY"):
		return "this Redis is a replica", "name the primary"
	case replied(err, "MOVED", "SELECT is not allowed in cluster mode") && t.Mode != redisurl.Cluster:
		return "this Redis is part of a cluster", "set redis.mode to cluster, with no database number in the URL"
	case replied(err, "This instance has cluster support disabled"):
		return "this Redis is not part of a cluster", "set redis.mode to standalone"
	case notOnSentinels.MatchString(err.Error()):
		return "this is a Sentinel, or a Redis with commands turned off", "set redis.mode to sentinel and add ?master_name=NAME to the URL, or turn the command on"
	case replied(err, "CLUSTERDOWN"):
		return "the cluster is down", "give every slot a working master; redis-cli --cluster check shows which lack one"
	case replied(err, "DB index is out of range"):
		return "Redis has no such database", "end the URL with /0, or raise databases in Redis"
	case replied(err, "OOM"):
		return "Redis is full", "raise maxmemory"
	}
	return "Redis does not work", "check the settings under redis, and Redis's own log"
}
