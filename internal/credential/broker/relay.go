package broker

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

// relay posts form and writes ArcGIS's answer, if that is a JSON object. Of the
// visitor's headers only the referer goes up, and of ArcGIS's only a Retry-After
// in seconds comes back.
func (b *Broker) relay(ctx context.Context, w http.ResponseWriter, endpoint string, form url.Values, referer string) error {
	answer, err := tokenendpoint.Endpoint{Client: b.client, URL: endpoint, Referer: referer}.Send(ctx, form, tokenendpoint.Secrets{})
	switch {
	case err != nil:
		return b.unreachable(err, form)
	case answer.Status >= 300 && answer.Status < 400:
		return refusal.New(refusal.UpstreamRedirect, "ArcGIS answered with a redirect, which a sign-in never follows.").In(refusal.BrokerPortal).
			Because(fmt.Errorf("HTTP %d; configure the portal's final URL", answer.Status))
	case len(answer.Body) > tokenendpoint.MaxAnswerSize:
		return refusal.New(refusal.UpstreamTooLarge, "ArcGIS's answer is larger than %d KiB.", tokenendpoint.MaxAnswerSize>>10).In(refusal.BrokerPortal)
	}
	body := bytes.TrimSpace(answer.Body)
	if !bytes.HasPrefix(body, []byte("{")) || !json.Valid(body) {
		// The body is not quoted: it may hold a token.
		return refusal.New(refusal.UpstreamInvalid, "ArcGIS did not answer in JSON.").In(refusal.BrokerPortal).
			Because(fmt.Errorf("HTTP %d; check the portal or token URL", answer.Status))
	}
	b.hidden.Mask(body)
	if seconds, err := strconv.ParseUint(answer.Header.Get("Retry-After"), 10, 16); err == nil {
		w.Header().Set("Retry-After", strconv.FormatUint(seconds, 10))
	}
	writeJSON(w, answer.Status, body)
	return nil
}

// writeJSON sends an answer that no cache may keep.
func writeJSON(w http.ResponseWriter, status int, body []byte) {
	header := w.Header()
	refusal.SetUncachedJSON(header)
	header.Set("Content-Length", strconv.Itoa(len(body)))
	header.Set("Pragma", "no-cache")
	w.WriteHeader(status)
	_, _ = w.Write(body) // a visitor who has left cannot be told
}

// unreachable reports a call that got no whole answer. net/http quotes a
// malformed answer in its error, and that may echo the form.
func (b *Broker) unreachable(err error, form url.Values) error {
	cause := errors.New(b.hidden.Redact(err.Error(), form.Get("code"), form.Get("code_verifier"),
		form.Get("refresh_token"), form.Get("auth_token"), form.Get("password"), form.Get("token")))
	if timeout := net.Error(nil); errors.As(err, &timeout) && timeout.Timeout() {
		return refusal.New(refusal.UpstreamTimeout, "ArcGIS did not answer in time.").In(refusal.BrokerPortal).Because(cause)
	}
	return refusal.New(refusal.UpstreamDown, "ArcGIS could not be reached.").In(refusal.BrokerPortal).Because(cause)
}
