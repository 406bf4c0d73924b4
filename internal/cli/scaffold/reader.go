package scaffold

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

const maxDocument = 32 << 20

// errEmpty is how the portal answers for the data of an item that has none.
var errEmpty = errors.New("the answer is empty")

// object is a JSON object. Many programs write web maps, so a field of the
// wrong type reads as absent instead of failing the whole document.
type object map[string]any

func (o object) text(key string) string {
	s, _ := o[key].(string)
	return s
}

func (o object) child(key string) object {
	m, _ := o[key].(map[string]any)
	return m
}

func (o object) array(key string) []any {
	a, _ := o[key].([]any)
	return a
}

func (o object) children(key string) []object {
	var list []object
	for _, v := range o.array(key) {
		if m, ok := v.(map[string]any); ok {
			list = append(list, m)
		}
	}
	return list
}

// reader fetches JSON with the token. Nothing that it returns holds a secret.
type reader struct {
	portalClient, otherClient *upstream.Client
	portal                    *url.URL
	token                     secret.Value
	hidden                    *scrub.Set
}

func newReader(via upstream.Config, portal *url.URL, token secret.Value, hidden *scrub.Set) *reader {
	auto, query := via, via
	auto.TokenIn = "auto"
	query.TokenIn = "query" // tile hosts may read only the parameter
	return &reader{portalClient: upstream.New(auto), otherClient: upstream.New(query), portal: portal, token: token, hidden: hidden}
}

// sharing returns the address of a path below the portal's /sharing/rest.
func (r *reader) sharing(path string) *url.URL {
	return &url.URL{Scheme: r.portal.Scheme, Host: r.portal.Host, Path: r.portal.Path + "/sharing/rest" + path}
}

// get sends the token to u, which the caller must have found trustworthy.
func (r *reader) get(ctx context.Context, u *url.URL) (object, error) {
	client := r.portalClient
	if u.Host != r.portal.Host {
		client = r.otherClient
	}
	params := u.Query()
	params.Set("f", "json")
	got, err := client.Fetch(ctx, u, params, r.token, maxDocument)
	if err != nil {
		return nil, errors.New("no answer: " + Line(r.hidden.Redact(outbound.WithoutURL(err).Error())))
	}
	r.hidden.Mask(got.Body)
	var doc object
	err = json.Unmarshal(got.Body, &doc)
	switch {
	case got.Truncated:
		return nil, fmt.Errorf("the answer is larger than %d MiB", maxDocument>>20)
	case doc.child("error") != nil:
		return nil, fmt.Errorf("ArcGIS answered %d: %s", got.Code(), Line(got.Message()))
	case got.Status != http.StatusOK:
		return nil, fmt.Errorf("ArcGIS answered HTTP %d", got.Status)
	case len(got.Body) == 0:
		return nil, errEmpty
	case err != nil || doc == nil:
		return nil, errors.New("the answer is not a JSON object")
	}
	return doc, nil
}
