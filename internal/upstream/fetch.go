package upstream

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/capacity"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
)

// ErrProxyLogin is the cause when an outbound proxy answers 407.
var ErrProxyLogin = errors.New("the outbound proxy wants credentials (407); put them in HTTPS_PROXY")

// A Document is an answer in memory, for a command to show to the operator. Nothing
// in it has been masked.
type Document struct {
	Status  int
	Header  http.Header
	Failure arcgis.Failure
	// Body has no byte-order mark, and no space around it. It is only the start of
	// the answer if Truncated is set.
	Body      []byte
	Truncated bool
	// Secrets are what a web-tier login sent, which the answer may echo.
	Secrets []string
}

// Fetch makes a command's call, which must be free, and reads up to limit bytes of
// the answer. A refusal by ArcGIS is a Document too. An error is a *url.Error around
// the cause, which a visitor would not be told.
func (c *Client) Fetch(ctx context.Context, u *url.URL, params url.Values, token secret.Value, limit int) (Document, error) {
	ctx, cancel := context.WithTimeout(ctx, c.cfg.Timeout)
	defer cancel()
	doc, err := c.fetch(ctx, u, params, token, limit)
	if err == nil {
		return doc, nil
	}
	if errors.Is(err, errStalled) {
		err = context.DeadlineExceeded
	}
	return doc, &url.Error{Op: http.MethodGet, URL: u.String(), Err: cmp.Or(refusal.From(err).Cause, err)}
}

func (c *Client) fetch(ctx context.Context, u *url.URL, params url.Values, token secret.Value, limit int) (Document, error) {
	// JoinPath leaves out the first slash if its base has no path. Parsing puts it back.
	u, err := url.Parse(u.String())
	if err != nil {
		return Document{}, err
	}
	call, err := Lookup(u, params, Login{Fixed: true, Token: token})
	if err != nil {
		return Document{}, err
	}
	call.Header = http.Header{"Accept-Encoding": {"gzip"}}
	scope := NewScope(scrub.NewRegistry(), capacity.Unbounded())
	r, _, err := c.Do(ctx, scope, call)
	if err != nil {
		return Document{}, err
	}
	defer r.Close()
	body, err := io.ReadAll(io.LimitReader(r.Body(), int64(limit)+1))
	return Document{
		Status: r.Status, Header: r.Header, Failure: r.Failure, Secrets: scope.OwnSecrets(),
		Body: bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\ufeff"))), Truncated: len(body) > limit,
	}, err
}

// Code returns the code of ArcGIS's error, or else the HTTP status.
func (d Document) Code() int { return cmp.Or(d.Failure.Code, d.Status) }

// Message returns the message in ArcGIS's error envelope, or "".
func (d Document) Message() string {
	var envelope struct{ Error struct{ Message string } }
	_ = json.Unmarshal(d.Body, &envelope) // any other body has no message
	return envelope.Error.Message
}

// RefusesToken reports whether ArcGIS wants a token, or another one.
func (d Document) RefusesToken() bool {
	return d.Failure.Kind == arcgis.TokenMissing || d.Failure.Kind == arcgis.TokenInvalid
}
