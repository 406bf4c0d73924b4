package doctor

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

const (
	proxyFix = "check HTTPS_PROXY and HTTP_PROXY, with their user and password, or list this host in NO_PROXY"
	useProxy = "; if this network needs a proxy, set HTTPS_PROXY"
)

// tunnelError is the status with which an outbound proxy refused a CONNECT.
type tunnelError int

func (e tunnelError) Error() string { return fmt.Sprintf("CONNECT was answered with HTTP %d", int(e)) }

func checkTunnel(_ context.Context, _ *url.URL, _ *http.Request, resp *http.Response) error {
	if resp.StatusCode != http.StatusOK {
		return tunnelError(resp.StatusCode)
	}
	return nil
}

// unreachable names the cause if err is the network's or TLS's. caKey is where
// the configuration takes an authority for this connection.
func (e *exam) unreachable(err error, caKey string) (Finding, bool) {
	var host string
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		if u, err := url.Parse(withURL.URL); err == nil {
			host = u.Host
		}
		err = withURL.Err // the URL may hold a token
	}
	op, isOp := errors.AsType[*net.OpError](err)
	invalid, isInvalid := errors.AsType[x509.CertificateInvalidError](err)
	slow, isNet := errors.AsType[net.Error](err)
	var cause, fix string
	switch {
	case is[tunnelError](err), errors.Is(err, upstream.ErrProxyLogin), isOp && op.Op == "proxyconnect":
		cause, fix = "the outbound proxy failed", proxyFix
	case is[*net.DNSError](err):
		cause, fix = "DNS lookup failed", "check the host's spelling and this machine's DNS settings"
	case isInvalid && invalid.Reason == x509.Expired:
		cause, fix = "expired certificate", "renew the server's certificate or, if its dates are right, set this machine's clock"
	case is[x509.HostnameError](err):
		cause, fix = "certificate for another host", "use a host name that the certificate lists"
	case is[*tls.CertificateVerificationError](err):
		cause, fix = "untrusted certificate", "put its authority's PEM certificate in "+caKey+", and have the server send its whole chain"
	case is[tls.RecordHeaderError](err), errors.Is(err, http.ErrSchemeMismatch):
		cause, fix = "the port does not speak TLS", "check the URL's scheme and port"
	case isNet && slow.Timeout():
		cause, fix = "no answer in time", "check the server's health and the firewall"+useProxy
	case isOp && op.Op == "remote error":
		cause, fix = "the server refused the TLS handshake", "if it wants a client certificate, use a credential of type certificate, from an authority that it trusts"
	case isOp:
		cause, fix = "connection failed", "check the host and the port, that the server runs, and the firewall"
	default:
		return Finding{}, false
	}
	f := found(Fail, "%s: %s", cause, e.quote(err.Error())).fix("%s", fix)
	f.network, f.host = cause, host
	return f, true
}

// failure explains the error of an HTTP call, with fix for those that are not
// the network's.
func (e *exam) failure(err error, fix string) Finding {
	if f, ok := e.unreachable(err, "outbound.ca_file"); ok {
		return f
	}
	err = outbound.WithoutURL(err)
	switch {
	case errors.Is(err, errWebTierRefused):
		return found(NotChecked, "%s", err)
	case is[*credential.WebTierRefusedError](err):
		fix = webTierRefusedFix
	case strings.Contains(err.Error(), "HTTP_1_1_REQUIRED"):
		fix = "if the server wants a client certificate or a Windows login, use a credential of type certificate or ntlm; otherwise run with GODEBUG=http2client=0"
	case is[*outbound.WebTierError](err):
		fix = "use a credential of type ntlm or basic that may read this path, alone or as the token login's web_tier; or use a web adaptor that allows anonymous calls"
	}
	return found(Fail, "%s", e.quote(err.Error())).fix("%s", fix)
}

func is[T error](err error) bool {
	_, ok := errors.AsType[T](err)
	return ok
}
