package captcha

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/network/loopback"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
)

const (
	vendorTimeout = 10 * time.Second
	maxVerdict    = 64 << 10
	// vendorMemory outlasts the vendors' tokens, which live two to five minutes.
	vendorMemory = 10 * time.Minute
)

// vendor is a service with a siteverify endpoint.
type vendor struct {
	cfg    Config
	client *http.Client
}

func newVendor(cfg Config, defaultURL string) (*vendor, error) {
	cfg.VerifyURL = cmp.Or(cfg.VerifyURL, defaultURL)
	switch {
	case cfg.SiteKey == "":
		return nil, fmt.Errorf("%s needs a site key", cfg.Provider)
	case cfg.Secret.IsZero():
		return nil, fmt.Errorf("%s needs a secret", cfg.Provider)
	case cfg.Hostname == nil:
		return nil, fmt.Errorf("%s needs a hostname check", cfg.Provider)
	case !confidential(cfg.VerifyURL):
		return nil, errors.New("the verify URL must be an https URL, or an http one on loopback")
	}
	return &vendor{cfg: cfg, client: outbound.Confine(cfg.Client)}, nil
}

func confidential(rawURL string) bool {
	u, err := url.Parse(rawURL)
	if err != nil || u.Hostname() == "" {
		return false
	}
	return u.Scheme == "https" || u.Scheme == "http" && loopback.Host(u.Hostname())
}

func (v *vendor) challenge() ([]byte, error) {
	body := struct {
		Provider string `json:"provider"`
		SiteKey  string `json:"site_key"`
		Action   string `json:"action,omitempty"`
		Version  int    `json:"version,omitempty"`
	}{Provider: v.cfg.Provider, SiteKey: v.cfg.SiteKey, Action: v.cfg.Action}
	switch {
	case v.cfg.MinScore > 0:
		body.Version = 3
	case v.cfg.Provider == recaptcha:
		body.Version = 2
	}
	return json.Marshal(body)
}

// verify identifies a solution by its text. Tokens are opaque, so of other
// spellings only padding can be ruled out here; the vendor's own single use
// covers the rest.
func (v *vendor) verify(ctx context.Context, response string, addr netip.Addr) (string, time.Duration, error) {
	if !secret.FitsHeader(response) {
		return "", 0, reject("it holds characters that no token has")
	}
	answer, err := v.ask(ctx, response, addr)
	if err != nil {
		return "", 0, fmt.Errorf("asking %s: %w", v.cfg.Provider, err)
	}
	if err := v.judge(answer, response); err != nil {
		return "", 0, err
	}
	return response, vendorMemory, nil
}

// ask does not retry, because the first call may have used the token up.
func (v *vendor) ask(ctx context.Context, response string, addr netip.Addr) (*verdict, error) {
	form := url.Values{"secret": {v.cfg.Secret.Reveal()}, "response": {response}}
	if addr.IsValid() {
		form.Set("remoteip", addr.Unmap().WithZone("").String())
	}
	if v.cfg.Provider == hcaptcha {
		form.Set("sitekey", v.cfg.SiteKey) // the secret covers every site of the account
	}
	ctx, cancel := context.WithTimeout(ctx, vendorTimeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, v.cfg.VerifyURL, strings.NewReader(form.Encode())) //nolint:gosec // the URL is configured; the visitor supplies only the body
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	resp, err := v.client.Do(req) //nolint:gosec // as above
	if err != nil {
		return nil, v.transportError(ctx, err, response)
	}
	defer resp.Body.Close()

	var answer verdict
	err = json.NewDecoder(io.LimitReader(resp.Body, maxVerdict)).Decode(&answer)
	if err == nil && answer.Success != nil {
		// Turnstile gives some of its refusals a 400.
		if resp.StatusCode == http.StatusOK || resp.StatusCode == http.StatusBadRequest && !*answer.Success {
			return &answer, nil
		}
	}
	return nil, fmt.Errorf("HTTP %d with no usable verdict", resp.StatusCode)
}

// transportError drops the URL, whose query may be private, and allows for
// net/http quoting a malformed reply.
func (v *vendor) transportError(ctx context.Context, err error, response string) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	err = outbound.WithoutURL(err)
	if v.echoes(err.Error(), response) {
		return errors.New("the call failed")
	}
	return err
}

// echoes reports whether text holds a part of the secret or the response.
func (v *vendor) echoes(text, response string) bool {
	return scrub.Echoes(text, v.cfg.Secret.Reveal(), response)
}
