package pipeline

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/origin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/clientip"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// These bound a request's headers, apart from its URL.
const maxHeaderBytes, maxHeaders = 64 << 10, 256

// parse makes one canonical request of the URL.
func (x *exchange) parse() (err error) {
	if x.address, err = clientip.Resolver(x.Settings.TrustedProxies).Resolve(x.conn.in); err != nil {
		return refusal.New(refusal.Malformed, "The proxy cannot tell where this request comes from.").In(refusal.ForwardedFor).Because(err)
	}
	if origin.ForeignHost(x.conn.in.Host, x.Settings.OnlyHost) {
		return refusal.New(refusal.OriginDenied, "The proxy does not answer to this host name. Call it as localhost, or set public_url "+
			"(with no configuration file, ARCGIS_PROXY_PUBLIC_URL).").In(refusal.WrongHost).
			Because(fmt.Errorf("the Host header is %.300q", x.conn.in.Host))
	}
	if len(x.conn.in.RequestURI) > int(x.Settings.Limits.URL) {
		return refusal.New(refusal.URLTooLong, "The URL is longer than %d bytes. Send the parameters by POST.", x.Settings.Limits.URL)
	}
	size, count := measure(x.conn.in.Header)
	if size > maxHeaderBytes || count > maxHeaders {
		return refusal.New(refusal.HeadersTooLarge, "The headers are larger than %d bytes, or more than %d.", maxHeaderBytes, maxHeaders)
	}
	if err := x.conn.holdHead(size); err != nil {
		return err
	}
	if x.conn.in.Method == http.MethodConnect || x.conn.in.Method == http.MethodTrace {
		return refusal.New(refusal.Malformed, "The proxy does not serve %s.", x.conn.in.Method)
	}
	path, query := x.conn.rawTarget()
	parsed, err := x.Routes.Parse(x.conn.in.Method, path, query)
	if errors.Is(err, route.ErrPing) {
		return x.conn.answer(jsonType, route.Pong)
	} else if err != nil {
		return err
	}
	x.asked = parsed
	if parsed.LegacyHost != "" {
		x.record.Target = parsed.LegacyHost + parsed.Path.String()
	}
	return nil
}

func measure(h http.Header) (size, count int) {
	for name, values := range h {
		for _, value := range values {
			size, count = size+len(name)+len(value), count+1
		}
	}
	return size, count
}
