// Package outbound makes the transport that carries the proxy's calls. Each
// web-tier login has a copy of its own.
package outbound

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/compress/gzhttp"
	"golang.org/x/net/http/httpproxy"
	"golang.org/x/net/http2"

	"github.com/arcgis-proxy/arcgis-proxy/internal/textfile"
)

// ReadAhead is the most of an HTTP/2 answer that waits in memory for its reader.
const ReadAhead = 256 << 10

const maxHeaderBytes = 256 << 10

// Config configures a transport.
type Config struct {
	// CAFile holds PEM certificates to trust beside the system's, or is empty.
	CAFile         string
	ConnectTimeout time.Duration
}

// NewTransport returns a transport that speaks HTTP/2 where it can and obeys
// HTTPS_PROXY, HTTP_PROXY and NO_PROXY. It leaves compression to its callers.
func NewTransport(cfg Config) (*http.Transport, error) {
	tlsConfig, err := TLSConfig(cfg.CAFile)
	if err != nil {
		return nil, err
	}
	// IIS renegotiates TLS 1.2 to ask for a client certificate, and may ask again
	// on the same connection. crypto/tls refuses a change of the server's identity.
	tlsConfig.Renegotiation = tls.RenegotiateFreelyAsClient
	proxyFor := httpproxy.FromEnvironment().ProxyFunc()
	transport := &http.Transport{
		// The transport asks before every HTTP/1 try, its own retries included,
		// which makes this the one place where such a retry can be stopped.
		Proxy: func(r *http.Request) (*url.URL, error) {
			if d, ok := r.Context().Value(deliveryKey{}).(*Delivery); ok && !d.mayTry() {
				return nil, errSentOnce
			}
			return proxyFor(r.URL)
		},
		DialContext:         (&net.Dialer{Timeout: cfg.ConnectTimeout, KeepAlive: 30 * time.Second}).DialContext,
		TLSClientConfig:     tlsConfig,
		TLSHandshakeTimeout: cfg.ConnectTimeout,
		HTTP2:               &http.HTTP2Config{SendPingTimeout: 15 * time.Second, PingTimeout: 10 * time.Second, MaxReceiveBufferPerStream: ReadAhead},
		DisableCompression:  true,
		MaxIdleConnsPerHost: 256,
		// Under the minute that load balancers commonly allow, so that a call
		// which cannot be repeated seldom meets a connection being closed.
		IdleConnTimeout:        45 * time.Second,
		MaxResponseHeaderBytes: maxHeaderBytes,
	}
	if slices.Contains(strings.Split(os.Getenv("GODEBUG"), ","), "http2client=0") { // only net/http's own HTTP/2 reads it
		return transport, nil
	}
	// This HTTP/2 sends a request again only if the server has declared it unprocessed.
	// The copy in net/http also does so after a protocol error, when it may have run.
	h2, err := http2.ConfigureTransports(transport) //nolint:staticcheck // see above
	if err != nil {
		return nil, err
	}
	h2.MaxHeaderListSize = maxHeaderBytes //nolint:staticcheck // it does not read the transport's
	batchHTTP2(transport)
	return transport, nil
}

// TLSConfig returns a client configuration that trusts the system's roots and
// those in caFile, if it is not empty.
func TLSConfig(caFile string) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile == "" {
		return config, nil
	}
	pem, err := textfile.Read(caFile)
	if err != nil {
		return nil, err
	}
	if config.RootCAs, err = x509.SystemCertPool(); err != nil {
		return nil, err
	}
	if !config.RootCAs.AppendCertsFromPEM([]byte(pem)) {
		return nil, fmt.Errorf("%s holds no PEM certificate", caFile)
	}
	return config, nil
}

// NewClient returns a client for the proxy's own calls, which carry secrets and
// so follow no redirect. It sends no form that may have arrived a second time: a code
// is good once, and a wrong password counts towards a lockout. It decompresses, so callers must
// bound what they read.
func NewClient(transport http.RoundTripper, timeout time.Duration) *http.Client {
	return Confine(&http.Client{Transport: gzhttp.Transport(transport, gzhttp.TransportEnableZstd(false)), Timeout: timeout})
}

// Confine returns a copy of client, which may be nil, that is fit to send secrets.
// A redirect could send them on, and a jar would mix visitors' cookies.
func Confine(client *http.Client) *http.Client {
	confined := *cmp.Or(client, &http.Client{})
	confined.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	confined.Jar = nil
	return &confined
}

// WithoutURL drops the URL that net/http puts in its errors, which may hold a secret.
func WithoutURL(err error) error {
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		return wrapper.Err
	}
	return err
}
