package upstream

import (
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

// attempt is how one try at the upstream carries the token.
type attempt struct {
	token       tokencache.Token
	inParameter bool
	// moved is set if this very token has just failed in the header.
	moved bool
}

// forward tries again only where that can do nothing twice: at most once with the
// token moved from the header to the parameter, and with other tokens until a fresh
// one is refused.
func (t *transfer) forward() (*Response, error) {
	c, tokens := t.client, t.Login.Tokens
	try := attempt{token: tokencache.Token{Value: t.Login.Token}, inParameter: c.cfg.TokenIn == "query" || c.cfg.State.carrier.wantsParameter.Load()}
	if tokens != nil {
		var err error
		if try.token, err = tokens.Token(t.ctx); err != nil {
			return nil, noToken(err)
		}
	}
	var renewal credential.Renewal
	for {
		r, err := t.try(try)
		if err != nil {
			return nil, err
		}
		mayMove := t.mayMove(try, r)
		if !mayMove && (!r.refusesToken() || t.Login.Fixed) {
			r.token = try.token.Value
			return r, nil
		}
		r.Close()

		switch {
		case mayMove:
			try.inParameter, try.moved = true, true
		case tokens == nil && c.cfg.WebTier != nil:
			return nil, tokenRefused(errors.New("the service wants an ArcGIS token too; make this credential the web_tier of a token login"))
		case tokens == nil:
			return nil, refusal.New(refusal.TokenRefused, "The service requires a login, and this route has no credential.").In(refusal.NoCredential)
		case !renewal.MayReplace(try.token):
			return nil, tokenRefused(fmt.Errorf("a fresh token was refused with code %d", r.Failure.Code))
		default:
			try.moved = false
			if try.token, err = tokens.Replace(t.ctx, try.token); err != nil {
				return nil, noToken(err)
			}
		}
	}
}

// try sends the call with one token, and learns from the answer.
func (t *transfer) try(try attempt) (*Response, error) {
	t.maskToken(try.token.Value)
	r, err := t.withRetry(t.client.transport(), t.Free, func(part *Range) *http.Request { return t.request(try, part) })
	if err != nil {
		return nil, err
	}
	if err := outbound.WebTier(r.Failure.Code, r.Header); err != nil {
		t.note(r)
		r.Close()
		return nil, refusal.New(refusal.TokenRefused, "The service's web server requires a login of its own (web-tier authentication).").In(refusal.WebTier).Because(err)
	}
	t.correctFalseError(try, r)
	t.note(r)
	t.client.cfg.State.carrier.learn(try, r)
	return r, nil
}

// maskToken keeps a visitor's own token out of the answer.
func (t *transfer) maskToken(token secret.Value) {
	const shortest = 16 // anything shorter is no token, and would mask ordinary text
	if t.Login.Fixed && t.Op.Is(arcgis.Streaming) {
		return // the description hands the visitor's token back, to open the socket with
	}
	if t.Login.Personal && len(token.Reveal()) >= shortest {
		t.scope.AddSecrets(token.Reveal())
	}
}

// noToken words the failure of a source of tokens.
func noToken(cause error) error {
	if _, explained := errors.AsType[*refusal.Error](cause); explained {
		return cause
	}
	if errors.Is(cause, tokencache.ErrThrottled) || errors.Is(cause, credential.ErrNoOtherToken) {
		return tokenRefused(cause)
	}
	return refusal.New(refusal.LoginFailed, "The proxy could not log in to ArcGIS.").Because(cause)
}

func tokenRefused(cause error) error {
	return refusal.New(refusal.TokenRefused, "The service does not accept the proxy's login.").Because(cause)
}

// withRetry sends what build returns. Only a free request gets a second chance, when
// the connection broke or a range came back in a form that cannot be scrubbed. Any
// request gets one if the web server kept it from ArcGIS.
func (t *transfer) withRetry(via http.RoundTripper, free bool, build func(*Range) *http.Request) (*Response, error) {
	part := t.wantedRange()
	r, err := t.roundTrip(via, build(part), part)
	if errors.Is(err, credential.ErrLoginLapsed) {
		r, err = t.roundTrip(via, build(part), part)
	}
	if err == nil || !free || t.ctx.Err() != nil {
		return r, err
	}
	if errors.Is(err, errUnusableRange) {
		part = nil
	} else if refusal.From(err).Reason != refusal.UpstreamDown {
		return nil, err
	}
	return t.roundTrip(via, build(part), part)
}

// request builds an attempt from the parsed request alone.
func (t *transfer) request(try attempt, part *Range) *http.Request {
	cfg, target, token := &t.client.cfg, *t.URL, try.token.Value.Reveal()
	encoding := request.Encoding{TokenName: cfg.TokenParam}
	if try.inParameter {
		encoding.Token = token
	}
	if t.Op.Is(arcgis.Postable) {
		encoding.PostOver = max(1, int(cfg.Limits.UpstreamURL)-len("https://?")-len(target.Host)-len(target.RawPath))
	}
	wire := t.Request.Encode(encoding)
	target.RawQuery = wire.RawQuery

	out := &http.Request{Method: wire.Method, URL: &target, Header: t.headers(wire.Method, part), ContentLength: wire.Length}
	if wire.Body != nil {
		out.Body = io.NopCloser(wire.Body)
		out.GetBody = func() (io.ReadCloser, error) {
			_, params, _ := mime.ParseMediaType(wire.ContentType) // only a multipart body has a boundary
			again := encoding
			again.Boundary = params["boundary"]
			return io.NopCloser(t.Request.Encode(again).Body), nil
		}
	}
	if wire.ContentType != "" {
		out.Header["Content-Type"] = []string{wire.ContentType}
	}
	if cfg.Referer != "" {
		out.Header["Referer"] = []string{cfg.Referer}
	} else if !t.Login.Token.IsZero() {
		out.Header["Referer"] = t.Login.Referer
	}
	if token != "" && !try.inParameter {
		out.Header["X-Esri-Authorization"] = []string{"Bearer " + token}
	}
	return out
}
