package session

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
)

const (
	// briefRejection is for verdicts that may soon change, as by signing in.
	briefRejection = 5 * time.Second
	maxDrained     = 64 << 10
	// vouchedFor is how long an endpoint is believed after it refuses a stranger.
	vouchedFor = 5 * time.Minute
)

// forward sends each credential by itself to the app's endpoint. A 2xx status
// admits; 401, 403 and redirects reject. With no subject header, the subject is a
// hash of the credential, so a visitor who can vary that can appear as many.
// An endpoint that also admits a request with no credential is not believed.
type forward struct {
	config.Session
	client *http.Client

	mu sync.Mutex
	// probed is what the last call with no credential showed of the endpoint.
	probed verdict
}

func (f *forward) credentials(proof Proof) []credential {
	found := bearers(proof.Tokens, func(token string) bool { return !IsKey(token) && !proof.isForeign(token) })
	cookies := slices.DeleteFunc(slices.Clone(proof.Cookies), func(c *http.Cookie) bool {
		if c.Valid() != nil || IsKey(c.Value) {
			return true
		}
		if len(f.Cookies) > 0 {
			return !slices.Contains(f.Cookies, c.Name)
		}
		return proof.isForeign(c.Value)
	})
	// Stable, because the order of cookies that share a name has a meaning.
	slices.SortStableFunc(cookies, func(a, b *http.Cookie) int { return cmp.Compare(a.Name, b.Name) })
	pairs := make([]string, len(cookies))
	for i, c := range cookies {
		// Not Cookie.String, which adds quotes that the browser did not send.
		pairs[i] = c.Name + "=" + c.Value
		if c.Quoted {
			pairs[i] = c.Name + `="` + c.Value + `"`
		}
	}
	if header := strings.Join(pairs, "; "); header != "" && len(header) <= maxCredential {
		found = append(found, credential{cookie: true, text: header})
	}
	return found
}

func (f *forward) verify(ctx context.Context, cred credential) verdict {
	status, header, err := f.ask(ctx, cred)
	if err != nil {
		return verdict{err: err}
	}
	v := f.judge(cred, status, header)
	if v.err != nil {
		return v
	}
	if err := f.refusesStrangers(ctx); err != nil {
		return verdict{err: err}
	}
	return v
}

// refusesStrangers fails unless the endpoint has lately turned down a request
// with no credential. One caller asks, and the rest wait for its answer.
func (f *forward) refusesStrangers(ctx context.Context) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if time.Now().Before(f.probed.until) {
		return f.probed.err
	}
	unsafe, err := f.askAsStranger(ctx)
	if unsafe {
		f.probed = verdict{err: err, until: time.Now().Add(briefRejection)}
	} else {
		f.probed = verdict{until: time.Now().Add(vouchedFor)}
	}
	return f.probed.err
}

// judge reads the endpoint's answer to cred.
func (f *forward) judge(cred credential, status int, header http.Header) verdict {
	retry := time.Now().Add(min(f.Cache/2, briefRejection))
	answered := fmt.Sprintf("the session endpoint answered %d", status)
	if refuses(status) {
		return rejection(answered, retry)
	}
	if status/100 != 2 {
		return verdict{err: errors.New(answered)}
	}
	sum := cred.digest()
	subject := hex.EncodeToString(sum[:16])
	if f.SubjectHeader != "" {
		values := header.Values(f.SubjectHeader)
		if len(values) != 1 || !validSubject(values[0]) {
			return rejection(answered+" without one well-formed "+f.SubjectHeader+" header", retry)
		}
		subject = strings.Clone(values[0])
	}
	return verdict{identity: Identity{Subject: subject}, until: time.Now().Add(f.Cache)}
}

func refuses(status int) bool {
	return status == http.StatusUnauthorized || status == http.StatusForbidden || status/100 == 3
}

// ask calls the endpoint with cred, or with nothing if cred is zero.
func (f *forward) ask(ctx context.Context, cred credential) (int, http.Header, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, f.URL, nil)
	if err != nil {
		return 0, nil, outbound.WithoutURL(err)
	}
	if cred.cookie {
		req.Header.Set("Cookie", cred.text)
	} else if cred.text != "" {
		req.Header.Set("Authorization", "Bearer "+cred.text)
	}
	// Many frameworks answer this with a 401 in place of their sign-in page.
	req.Header.Set("Accept", "application/json, */*")
	req.Header.Set("Cache-Control", "no-cache")
	resp, err := f.client.Do(req)
	if err != nil {
		return 0, nil, fmt.Errorf("the session endpoint did not answer: %w", outbound.WithoutURL(err))
	}
	defer resp.Body.Close()
	_, _ = io.CopyN(io.Discard, resp.Body, maxDrained) // only to reuse the connection
	return resp.StatusCode, resp.Header, nil
}

func (f *forward) probe(ctx context.Context) error {
	_, err := f.askAsStranger(ctx)
	return err
}

// askAsStranger calls the endpoint with no credential. The error says what to
// fix unless it answers 401 or 403. It is unsafe if it admits the stranger, or
// fails in a way that does not tell whether it would.
func (f *forward) askAsStranger(ctx context.Context) (unsafe bool, _ error) {
	status, header, err := f.ask(ctx, credential{})
	switch {
	case err != nil:
		return true, &SetupError{err, "check its URL and that the proxy can reach it"}
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return false, nil
	case status/100 == 2:
		return f.judge(credential{}, status, header).err == nil,
			&SetupError{fmt.Errorf("the session endpoint answered %d to a request with no credential, so it may admit anyone", status), "make it answer 401"}
	case status/100 == 3:
		return false, &SetupError{fmt.Errorf("the session endpoint answered %d, and redirects are never followed", status), "give its final URL, and make it answer 401 to a visitor who is not signed in"}
	}
	return status/100 != 4 || status == http.StatusRequestTimeout || status == http.StatusTooManyRequests,
		&SetupError{fmt.Errorf("the session endpoint answered %d to a request with no credential", status), "check its URL, and make it answer 401"}
}
