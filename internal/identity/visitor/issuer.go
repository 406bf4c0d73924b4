package visitor

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/arcgis-proxy/arcgis-proxy/internal/bounded"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/ticket"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
)

const (
	tokenCookie = "visitor"
	// Each token offered costs a decryption or a session check.
	maxTokens      = 4
	maxTokenLength = 16 << 10
	// A browser silently drops a cookie whose name and value pass 4,096 bytes.
	maxIssued = 4000
)

// Issuer issues visitor tokens and reads them back.
type Issuer struct {
	Jar Jar
	// IsKey tells access keys from other bearer values. Set it before any use.
	IsKey func(string) bool
	ring  *seal.Keyring
	// opened saves decrypting a token for each of a map's tiles. It holds only
	// genuine tokens, and expiry is checked at every use.
	opened bounded.Map[string, Token]
}

// NewIssuer returns the Issuer of a proxy at publicURL.
func NewIssuer(publicURL string, ring *seal.Keyring) (*Issuer, error) {
	jar, err := NewJar(publicURL)
	if err != nil {
		return nil, err
	}
	opened, err := otter.New(&otter.Options[string, Token]{MaximumSize: 10_000})
	return &Issuer{Jar: jar, IsKey: func(string) bool { return false }, ring: ring, opened: opened}, err
}

// Proofs are what one request offers. None of them is forwarded as it came.
type Proofs struct {
	// Token holds the live claims of every visitor token offered, and Sent those
	// of all but the cookie.
	Token, Sent Token
	// Sources names what each claim of the sent tokens proved, live or expired.
	// Unreadable is set if one of those tokens is not ours.
	Sources    []string
	Unreadable bool
	// Keys are access keys. They are kept apart so that none is sent to another server.
	Keys []string
	// Tokens are the other bearer values: an app's JWT, say.
	Tokens []string
	// InAuthorization is whatever came in the Authorization header.
	InAuthorization []string
	// Cookies are the app's, and Own are the proxy's.
	Cookies, Own []*http.Cookie
	// Header is where a gateway may have put its JWT. A gateway does so for any
	// request with its cookie, so this is nil whenever cookies do not count.
	Header http.Header
	// Offered says that there was a bearer value, good or bad.
	Offered bool
}

// Read collects proofs from the token parameters, both authorization headers
// and, only if withCookies, the cookies. A browser attaches cookies whichever
// site makes the call, so they prove nothing unless the origin is trusted.
func (d *Issuer) Read(h http.Header, parameters []string, withCookies bool) (Proofs, error) {
	var p Proofs
	now := time.Now()
	tokens := slices.Clip(parameters)
	for _, name := range [...]string{"X-Esri-Authorization", "Authorization"} {
		for _, value := range h[name] {
			scheme, token, _ := strings.Cut(value, " ")
			if token = strings.TrimSpace(token); !strings.EqualFold(scheme, "Bearer") || token == "" {
				continue
			}
			if name == "Authorization" {
				p.InAuthorization = append(p.InAuthorization, token)
			}
			if !slices.Contains(tokens, token) {
				tokens = append(tokens, token)
			}
		}
	}
	if len(tokens) > maxTokens {
		return p, refusal.New(refusal.Ambiguous, "The request carries more than %d tokens.", maxTokens).In(refusal.BadCall)
	}
	p.Offered = len(tokens) > 0
	for _, token := range tokens {
		switch {
		case len(token) > maxTokenLength:
			return p, refusal.New(refusal.Malformed, "A token is longer than %d bytes.", maxTokenLength)
		case ticket.Is(token):
			return p, refusal.New(refusal.TicketRejected, "A print ticket does not open this URL.").In(refusal.BadCall)
		case ticket.IsFile(token): // it proves nothing here, and must go to no other server
		case strings.HasPrefix(token, tokenPrefix):
			p.addSent(d.open(token), now)
		case d.IsKey(token):
			p.Keys = append(p.Keys, token)
		case !scrub.IsMask(token): // a client repeats the mask that it was sent
			p.Tokens = append(p.Tokens, token)
		}
	}
	p.Token.Claims = slices.Clone(p.Sent.Claims)
	if withCookies {
		p.Header = h
	}
	if withCookies && h["Cookie"] != nil {
		d.readCookies(&p, h, now)
	}
	return p, nil
}

func (p *Proofs) addSent(t Token, now time.Time) {
	p.Sent.merge(t, now)
	p.Unreadable = p.Unreadable || t.Claims == nil
	for _, c := range t.Claims {
		p.Sources = append(p.Sources, c.Source)
	}
}

// RefuseStrayKey refuses an access key in a parameter other than token, such as
// apiKey or password, since that would be forwarded.
func RefuseStrayKey(params *request.Params, isKey func(string) bool) error {
	if slices.ContainsFunc(params.All(), func(p request.Param) bool { return isKey(p.Value) }) {
		return refusal.New(refusal.Malformed, "A parameter holds an access key. Send a key only as token, or as a bearer token.")
	}
	return nil
}

func (d *Issuer) readCookies(p *Proofs, h http.Header, now time.Time) {
	name := d.Jar.Name(tokenCookie)
	for _, c := range (&http.Request{Header: h}).Cookies() {
		switch {
		case !d.Jar.owns(c):
			p.Cookies = append(p.Cookies, c)
		case len(p.Own) == 4*maxTokens:
		default:
			p.Own = append(p.Own, c)
			if c.Name == name {
				p.Token.merge(d.open(c.Value), now)
			}
		}
	}
}

// open returns the zero Token for a token that is not ours.
func (d *Issuer) open(token string) Token {
	if p, ok := d.opened.GetIfPresent(token); ok {
		return p
	}
	p, ok := decode(d.ring, token)
	if !ok {
		return Token{}
	}
	d.opened.Set(strings.Clone(token), p) // or the key would pin its whole request
	return p
}

// Issue returns the token for a pass, and a cookie that holds it.
func (d *Issuer) Issue(p Token) (string, *http.Cookie, error) {
	token, err := encode(d.ring, p)
	if err != nil {
		return "", nil, err
	}
	if len(token) > maxIssued && slices.ContainsFunc(p.Claims, func(c Claim) bool { return c.Values != nil }) {
		return "", nil, refusal.New(refusal.ClaimsTooLarge,
			"The claims that policies read would make a visitor token of %d bytes, and a cookie holds %d.", len(token), maxIssued)
	}
	var last int64
	for _, c := range p.Claims {
		last = max(last, c.Expires)
	}
	return token, d.tokenCookie(token, time.Until(time.Unix(last+1, 0))), nil
}

// Forget returns the cookie that deletes a visitor token from a browser.
func (d *Issuer) Forget() *http.Cookie { return d.tokenCookie("", 0) }

func (d *Issuer) tokenCookie(token string, lifetime time.Duration) *http.Cookie {
	c := d.Jar.Cookie(tokenCookie, token, lifetime) //nolint:gosec // the Jar sets the attributes
	c.Partitioned = c.Secure                        // browsers that block third-party cookies still keep these
	return c
}
