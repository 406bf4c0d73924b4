package proxy

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/ticket"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/telemetry"
)

// redact keeps secrets out of the request's record. An error may quote whatever
// a server sent, and a server may echo whatever it was sent, so its cause is
// cleared of the proxy's tokens and of every secret that the request brought.
//
// The path is cleared only of what the visitor cannot choose freely, or a cookie
// that repeated it would wipe it from the log.
func (x *exchange) redact() {
	r := &x.record
	if r.Refusal != nil && r.Refusal.Cause != nil {
		masked := *r.Refusal // other requests may share the original
		r.Refusal = masked.Because(errors.New(x.redactError(masked.Cause.Error())))
	}
	if r.Refusal != nil && strings.Contains(r.Refusal.Message, `"`) { // it quotes the visitor
		masked := *r.Refusal
		masked.Message, r.Refusal = x.redactValue(masked.Message), &masked
	}
	for _, path := range []*string{&r.Path, &r.Target} {
		if len(*path) > telemetry.MaxText {
			*path = x.secrets().Redact(clip(*path)) // the log's cut may fall inside a token
		}
		*path = maskLabelled(x.maskKeys(*path))
	}
}

// maskKeys masks each segment of a path that is an access key. One that its
// owner chose has no prefix to be known by.
func (x *exchange) maskKeys(path string) string {
	masked := path
	for segment := range strings.SplitSeq(path, "/") {
		key, err := url.PathUnescape(segment)
		if err == nil && !session.IsKey(key) && x.proxy.issuer.IsKey(key) {
			masked = strings.ReplaceAll(masked, segment, strings.Repeat("x", len(segment)))
		}
	}
	return masked
}

func (x *exchange) redactError(text string) string {
	secrets := x.sentTokens()
	for _, line := range x.header["Cookie"] {
		for cookie := range strings.SplitSeq(line, ";") {
			if _, value, _ := strings.Cut(cookie, "="); len(value) >= shortestSecret {
				secrets = append(secrets, value)
			}
		}
	}
	if x.req != nil {
		for _, param := range x.req.Params.All() {
			if isSecretParam(param.Name) {
				secrets = append(secrets, param.Value[:min(len(param.Value), maxHeaderBytes)])
			}
		}
	}
	return ticket.Mask(x.secrets().Redact(clip(text), secrets...))
}

// redactValue makes a parameter's value fit for the log. It may hold a token,
// as a web map sent for printing does.
func (x *exchange) redactValue(value string) string {
	if x.proxy.issuer.IsKey(value) {
		return strings.Repeat("x", len(value))
	}
	return maskLabelled(x.secrets().Redact(clip(value), x.sentTokens()...))
}

// shortestSecret keeps cookies such as lang=en from masking ordinary words.
const shortestSecret = 8

// sentTokens returns the tokens in the request, whoever they are for.
func (x *exchange) sentTokens() (tokens []string) {
	for _, value := range slices.Concat(x.header["Authorization"], x.header["X-Esri-Authorization"]) {
		tokens = append(tokens, value[strings.IndexByte(value, ' ')+1:])
	}
	if x.backend != nil {
		for _, s := range x.backend.guard.Sessions {
			tokens = append(tokens, x.header.Values(s.Header)...)
		}
	}
	if x.req != nil {
		for _, token := range x.req.Params.Tokens() {
			tokens = append(tokens, token[:min(len(token), maxHeaderBytes)]) // a longer one goes nowhere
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
func clip(text string) string { return text[:min(len(text), 2*telemetry.MaxText)] }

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

// recordPanic logs a panic in net/http's place, which would print its value whole.
func (x *exchange) recordPanic(value any) {
	if value == http.ErrAbortHandler { //nolint:errorlint // as net/http compares it
		return
	}
	cause := x.redactError(fmt.Sprint(value))
	x.record.Refusal = refusal.From(errors.New(cause))
	x.proxy.observer.Logger.Error("panic serving a request",
		zap.String("request_id", x.record.ID), zap.String("cause", cause), zap.Stack("stack"))
}
