package upstream

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/loopback"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
)

const maxRedirects = 5

func (r *Response) isRedirect() bool {
	return r.Status >= 300 && r.Status < 400 && r.Status != http.StatusNotModified
}

// redirect deals with an upstream's redirect. Neither the token nor a web-tier
// login follows one:
//
//   - To a place that the caller serves, the visitor is redirected, and comes back
//     through every check.
//   - A download may lead to a signed URL, which is fetched with no credential.
//   - Anything else is refused.
func (t *transfer) redirect(r *Response) (*Response, error) {
	for hop := 0; r.isRedirect(); hop++ {
		r.Close()
		to, err := r.location(t.scope.Secrets())
		if err != nil {
			return nil, badRedirect(err)
		}
		// A download's redirect may be the very thing that ArcGIS bills for.
		undone, download := hop == 0 && r.asksToRepeat(to), t.Op.Is(arcgis.Download)
		if undone && !download {
			t.outcome = Refused
		}
		if r.from.Scheme == "http" && to.Scheme == "https" && r.from.Host == to.Host && r.from.Path == to.Path {
			return nil, badRedirect(errors.New("the upstream wants https; say so in the route's upstream"))
		}
		if t.Serves(to) {
			if undone { // the visitor pays when it comes back
				t.outcome = Refused
			}
			return &Response{Status: r.Status, Header: http.Header{}, Redirect: to, scope: t.scope}, nil
		}
		if !download || !mayFetch(t.URL, to) || hop == maxRedirects {
			return nil, badRedirect(fmt.Errorf("after %d redirects it leads to %s://%s%s", hop, to.Scheme, to.Host, to.EscapedPath()))
		}
		if r, err = t.fetchSigned(to); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// location returns where a redirect leads, without any token of ours.
func (r *Response) location(secrets *scrub.Set) (*url.URL, error) {
	to, err := r.from.Parse(r.Header.Get("Location"))
	if err != nil || r.Header.Get("Location") == "" {
		return nil, errors.New("its Location is not a URL")
	}
	to.RawQuery, to.Fragment = WithoutTokens(to.RawQuery, secrets), ""
	if secrets.Contains(to.String()) {
		return nil, errors.New("its Location holds a token")
	}
	return to, nil
}

// asksToRepeat reports whether a redirect says to make the same call elsewhere,
// and so that it was not carried out. Any other may lead to the call's result.
func (r *Response) asksToRepeat(to *url.URL) bool {
	switch r.Status {
	case http.StatusMovedPermanently, http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
		return true
	}
	return r.Status == http.StatusFound && strings.EqualFold(path.Base(r.from.Path), path.Base(to.Path))
}

func badRedirect(cause error) error {
	return refusal.New(refusal.UpstreamRedirect, "The service redirected to a place that the proxy does not follow.").Because(cause)
}

// WithoutTokens removes the parameters that hold a token of ours. The rest stay
// byte for byte, since a signature may cover them.
func WithoutTokens(rawQuery string, secrets *scrub.Set) string {
	return strings.Join(slices.DeleteFunc(strings.Split(rawQuery, "&"), secrets.Contains), "&")
}

// mayFetch keeps a redirect from steering the proxy into its own network. An
// item's owner can choose where its data points, so the target must prove its
// name with a certificate, unless it is the upstream's own host.
func mayFetch(upstream, to *url.URL) bool {
	host := strings.ToLower(strings.TrimSuffix(to.Hostname(), "."))
	if to.User != nil {
		return false
	}
	if host == upstream.Hostname() {
		return to.Scheme == "https" || to.Scheme == upstream.Scheme
	}
	if loopback.Host(host) || strings.HasSuffix(host, ".localhost") {
		return loopback.Host(upstream.Hostname()) && (to.Scheme == "https" || to.Scheme == upstream.Scheme)
	}
	_, err := netip.ParseAddr(host)
	return to.Scheme == "https" && err != nil && strings.Contains(host, ".")
}

func (t *transfer) fetchSigned(to *url.URL) (*Response, error) {
	method := http.MethodGet
	if t.Request.Method == http.MethodHead {
		method = http.MethodHead
	}
	r, err := t.withRetry(t.client.cfg.Transport, true, func(part *Range) *http.Request {
		return &http.Request{Method: method, URL: to, Header: t.headers(method, part)}
	})
	if err != nil {
		return nil, err
	}
	// A store of files reports its errors by status, as ArcGIS does not.
	if r.Status/100 == 2 && (to.Host != t.URL.Host || r.Header["Content-Disposition"] != nil) {
		r.Failure = arcgis.Failure{}
	}
	t.note(r)
	if r.refusesToken() {
		r.Close()
		return nil, badRedirect(errors.New("the place it leads to wants a login"))
	}
	return r, nil
}
