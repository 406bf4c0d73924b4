// Package redact keeps a request's secrets out of what is recorded or passed on.
//
// An error may quote whatever a server sent, and a server may echo whatever it was
// sent. So text is cleared of the proxy's tokens, and of every secret that the
// request brought.
package redact

import (
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/ticket"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
)

// Request holds the places where one request may have secrets.
type Request struct {
	// Secrets are the tokens that the proxy holds.
	Secrets *scrub.Set
	Header  http.Header
	// TokenHeaders names the headers, beside the usual two, that may hold a token.
	TokenHeaders []string
	// Params is nil if the request could not be parsed.
	Params *request.Params
	// IsKey tells access keys from other text.
	IsKey func(string) bool
	// MaxText is where the log cuts a text.
	MaxText int
}

// Refusal returns a copy of a refusal that is fit for the log.
func (r Request) Refusal(e *refusal.Error) *refusal.Error {
	masked := *e // other requests may share the original
	if e.Cause != nil {
		masked.Cause = errors.New(r.Error(e.Cause.Error()))
	}
	if e.Quotes {
		masked.Message = r.Value(e.Message)
	}
	return &masked
}

// Path clears a path only of what the visitor cannot choose freely, or a cookie that
// repeated it would wipe it from the log.
func (r Request) Path(path string) string {
	if len(path) > r.MaxText {
		path = r.Secrets.Redact(r.clip(path)) // the log's cut may fall inside a token
	}
	// An access key that its owner chose has no prefix to be known by.
	masked := path
	for segment := range strings.SplitSeq(path, "/") {
		key, err := url.PathUnescape(segment)
		if err == nil && !session.IsKey(key) && r.IsKey(key) {
			masked = strings.ReplaceAll(masked, segment, mask(segment))
		}
	}
	return maskLabelled(masked)
}

func mask(text string) string { return strings.Repeat("x", len(text)) }

// Error makes an error's text fit for the log.
func (r Request) Error(text string) string {
	secrets := r.Tokens()
	for _, line := range r.Header["Cookie"] {
		for cookie := range strings.SplitSeq(line, ";") {
			if _, value, _ := strings.Cut(cookie, "="); len(value) >= shortestSecret {
				secrets = append(secrets, value)
			}
		}
	}
	if r.Params != nil {
		for _, param := range r.Params.All() {
			if isSecretParam(param.Name) {
				secrets = append(secrets, param.Value[:min(len(param.Value), longestSecret)])
			}
		}
	}
	return ticket.Mask(r.Secrets.Redact(r.clip(text), secrets...))
}

// Value makes a parameter's value fit for the log. It may hold a token,
// as a web map sent for printing does.
func (r Request) Value(value string) string {
	if r.IsKey(value) {
		return mask(value)
	}
	return maskLabelled(r.Secrets.Redact(r.clip(value), r.Tokens()...))
}

// shortestSecret keeps cookies such as lang=en from masking ordinary words.
const shortestSecret = 8

// longestSecret is the most that a header holds.
const longestSecret = 64 << 10

// Tokens returns the tokens in the request, whoever they are for.
func (r Request) Tokens() (tokens []string) {
	for _, value := range slices.Concat(r.Header["Authorization"], r.Header["X-Esri-Authorization"]) {
		tokens = append(tokens, value[strings.IndexByte(value, ' ')+1:])
	}
	for _, name := range r.TokenHeaders {
		tokens = append(tokens, r.Header.Values(name)...)
	}
	if r.Params != nil {
		for _, token := range r.Params.Tokens() {
			tokens = append(tokens, token[:min(len(token), longestSecret)]) // a longer one goes nowhere
		}
	}
	return slices.DeleteFunc(tokens, func(token string) bool { return len(token) < shortestSecret })
}

func isSecretParam(name string) bool {
	switch strings.ToLower(name) {
	case "password", "client_secret", "code", "code_verifier", "refresh_token", "auth_token", "response", "apikey":
		return true
	}
	return false
}

// clip bounds the work on a text that the log will cut. It keeps enough for a
// secret to be recognised across that cut.
func (r Request) clip(text string) string { return text[:min(len(text), 2*r.MaxText)] }

// labelled finds a secret that nothing else knows of by the name before it, as
// in /query&token=abc or "token":"abc", and an access key by its prefix.
var labelled = regexp.MustCompile(`(?i)((?:token|password|secret|api_?key)(?:=|%3D|\\?"\s*:\s*\\?")|agk1(?:\.|%2E))([^&"\\]+)`)

func maskLabelled(text string) string {
	text = ticket.Mask(text)
	if !strings.ContainsAny(text, `=%"`) && !strings.Contains(text, session.KeyPrefix) {
		return text
	}
	out := []byte(text)
	for _, m := range labelled.FindAllStringSubmatchIndex(text, -1) {
		copy(out[m[4]:], strings.Repeat("x", m[5]-m[4]))
	}
	return string(out)
}

// ownProof matches the visitor tokens, access keys and tickets that the proxy issues.
var ownProof = regexp.MustCompile(`ag(?:p|k|f|print)1(?:\.|%2[Ee])[\w-]{16,}`)

// Proofs returns a function that masks the request's tokens, and any that has the form
// of the proxy's own, if they have at least shortest bytes.
func (r Request) Proofs(shortest int) func(string) string {
	sent := scrub.NewSet(slices.DeleteFunc(r.Tokens(), func(t string) bool { return len(t) < shortest })...)
	return func(text string) string {
		if len(text) < shortest {
			return text
		}
		if r.IsKey(text) {
			return mask(text)
		}
		text, _ = sent.String(text)
		return ownProof.ReplaceAllStringFunc(text, mask)
	}
}
