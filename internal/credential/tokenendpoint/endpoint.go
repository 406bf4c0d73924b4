// Package tokenendpoint calls ArcGIS token endpoints, and keeps the secrets that
// it sends out of the errors that it returns. It is apart from credential so
// that tokencache, which credential imports, can log in too.
package tokenendpoint

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/timing"
)

// MaxAnswerSize is the most bytes that are read of an answer.
const MaxAnswerSize = 256 << 10

// Endpoint is a URL that takes secrets in a form and answers in JSON. Every
// grant goes through it.
//
// golang.org/x/oauth2 expects "error" to be a string. ArcGIS sends an object, with
// status 200, whose code would be lost. And generateToken is not OAuth.
type Endpoint struct {
	// Client may be nil. Redirects are never followed.
	Client *http.Client
	URL    string
	// Referer, if set, is sent with each call.
	Referer string
	// MaxAnswer, if set, takes the place of MaxAnswerSize.
	MaxAnswer int
}

func (e Endpoint) maxAnswer() int { return cmp.Or(e.MaxAnswer, MaxAnswerSize) }

// Answer is an endpoint's response, whatever it says.
type Answer struct {
	Status int
	Header http.Header
	// Body has no byte-order mark. If it is longer than the limit, it was cut short.
	Body []byte
}

// Post sends form and hidden, and decodes a successful answer into out. No
// error that it returns holds a value from hidden.
func (e Endpoint) Post(ctx context.Context, form url.Values, hidden Secrets, out any) error {
	answer, err := e.Send(ctx, form, hidden)
	if err != nil {
		return newTransportError(err, hidden)
	}
	status, body := answer.Status, answer.Body
	if refusal := parseError(status, body, hidden); refusal != nil {
		return refusal
	}
	if err := outbound.WebTier(status, answer.Header); err != nil {
		return fmt.Errorf("the token endpoint: %w", err)
	}
	// Bodies and decoding errors are never quoted: they may hold a token.
	switch {
	case status >= 300 && status < 400:
		return &Error{Code: status, Message: "a redirect, which a login never follows; configure the final token URL"}
	case status != http.StatusOK:
		return &Error{Code: status, Message: cmp.Or(http.StatusText(status), "unknown HTTP status")}
	case len(body) > e.maxAnswer():
		return fmt.Errorf("the token endpoint's answer is larger than %d KiB", e.maxAnswer()>>10)
	case json.Unmarshal(body, out) != nil:
		return errors.New("the token endpoint's answer is not the expected JSON; check the portal or token URL")
	}
	return nil
}

// Send posts form and hidden, and adds to hidden the web-tier login that the
// request carried. Its error may quote any of them.
func (e Endpoint) Send(ctx context.Context, form url.Values, hidden Secrets) (Answer, error) {
	fields := url.Values{"f": {"json"}}
	maps.Copy(fields, form)
	for name, value := range hidden {
		fields.Set(name, value.Reveal())
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, e.URL, strings.NewReader(fields.Encode()))
	if err != nil {
		return Answer{}, err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return e.Do(req, hidden)
}

// Do is Send for a request of the caller's making.
func (e Endpoint) Do(req *http.Request, hidden Secrets) (answer Answer, err error) {
	wait := timing.Begin(req.Context(), timing.Login)
	defer func() { wait.End(err != nil || answer.Status >= http.StatusBadRequest) }()
	req.Header.Set("Accept", "application/json")
	if e.Referer != "" {
		req.Header.Set("Referer", e.Referer)
	}
	resp, err := outbound.Confine(e.Client).Do(req) //nolint:gosec // its URL comes from the configuration
	if err != nil {
		return Answer{}, err
	}
	defer resp.Body.Close()
	if login := outbound.SentLogin(resp); !login.IsZero() {
		hidden["Authorization"] = login
	}
	// One byte past the limit shows that it was passed, byte-order mark or not.
	body, err := io.ReadAll(io.LimitReader(resp.Body, int64(e.maxAnswer())+4))
	return Answer{Status: resp.StatusCode, Header: resp.Header, Body: bytes.TrimPrefix(body, []byte("\ufeff"))}, err
}
