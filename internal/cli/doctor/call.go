package doctor

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// resource is something to GET from ArcGIS.
type resource struct {
	url   *url.URL
	query url.Values
}

func jsonAt(base *url.URL, path string) resource {
	return resource{base.JoinPath(path), url.Values{"f": {"json"}}}
}

func (r resource) operation() arcgis.Operation {
	req, err := request.Parse(http.MethodGet, "/", r.query.Encode())
	if err != nil {
		return arcgis.Operation{}
	}
	path := strings.FieldsFunc(r.url.Path, func(c rune) bool { return c == '/' })
	return arcgis.Classify(arcgis.Call{Method: http.MethodGet, Path: path, Upstream: path, Params: &req.Params})
}

// servedBy reports whether an answer is the kind of document that r asks for.
func (r resource) servedBy(got upstream.Document) bool {
	if got.Status != http.StatusOK || got.Failure.Kind != arcgis.None {
		return false
	}
	if r.query.Get("f") == "image" {
		return bytes.HasPrefix(got.Body, []byte("\x89PNG"))
	}
	if r.query.Has("request") { // an OGC service
		return bytes.Contains(got.Body[:min(len(got.Body), arcgis.SniffLen)], []byte("Capabilities"))
	}
	return bytes.HasPrefix(got.Body, []byte("{"))
}

// get makes every call to ArcGIS but the logins, and none that is not Repeatable.
// It sends token as serve would in its first call on the route.
func (e *exam) get(ctx context.Context, r resource, via *route.Route, token secret.Value) (upstream.Document, error) {
	if !r.operation().Is(arcgis.Repeatable) {
		return upstream.Document{}, errors.New("the call is not known to be free")
	}
	transport, err := e.transportFor(e.accounts[via.Credential])
	if err != nil {
		return upstream.Document{}, err
	}
	e.calls <- struct{}{}
	defer func() { <-e.calls }()

	client := upstream.New(upstream.Config{
		Transport: transport, TokenIn: via.TokenIn, TokenParam: via.TokenParam,
		Referer: via.Referer, Timeout: e.timeout, Limits: e.cfg.Limits,
	})
	got, err := client.Fetch(ctx, r.url, r.query, token, upstream.MaxDocument)
	for _, login := range got.Secrets {
		e.hide(secret.New(login))
	}
	return got, err
}

// summary describes an answer, in the server's words where it has an envelope.
func (e *exam) summary(got upstream.Document) string {
	if message := got.Message(); message != "" {
		return fmt.Sprintf("%d %q", got.Code(), e.quote(message))
	}
	if to, err := url.Parse(got.Header.Get("Location")); err == nil && got.Status/100 == 3 {
		bare := url.URL{Scheme: to.Scheme, Host: to.Host, Path: to.Path}
		return fmt.Sprintf("%d, a redirect to %q", got.Status, e.quote(bare.String()))
	}
	return fmt.Sprintf("%d with the content type %q", got.Code(), e.quote(got.Header.Get("Content-Type")))
}
