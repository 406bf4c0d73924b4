package tokenendpoint

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/network/outbound"
)

// Error is a token endpoint's refusal.
type Error struct {
	// Code is ArcGIS's error code or, if it gave none, the HTTP status.
	Code int
	// Message is the server's explanation on one short line, less any part
	// that repeats a secret.
	Message string
}

func (e *Error) Error() string {
	return fmt.Sprintf("the token endpoint answered %d: %s", e.Code, e.Message)
}

// ErrRefused matches the errors of a login that is wrong, and not those of an outage.
var ErrRefused = errors.New("the login was refused")

// Is matches ErrRefused, unless the endpoint or the way to it is busy or failing.
func (e *Error) Is(target error) bool {
	passing := []int{http.StatusProxyAuthRequired, http.StatusRequestTimeout, http.StatusTooManyRequests}
	return target == ErrRefused && e.Code < http.StatusInternalServerError && !slices.Contains(passing, e.Code)
}

// RefusedError is the text of an error that matches ErrRefused.
type RefusedError string

func (r RefusedError) Error() string { return string(r) }

// Is matches ErrRefused.
func (RefusedError) Is(target error) bool { return target == ErrRefused }

// errorFields covers ArcGIS's nested object, its flat one with a status, and
// RFC 6749's. Servers disagree on the types, so each field is read on its own.
type errorFields struct {
	Code        json.RawMessage `json:"code"`
	Error       json.RawMessage `json:"error"`
	Description json.RawMessage `json:"error_description"`
	Message     json.RawMessage `json:"message"`
	Details     json.RawMessage `json:"details"`
	Status      json.RawMessage `json:"status"`
	Messages    json.RawMessage `json:"messages"`
}

func (f errorFields) failed() bool {
	switch string(f.Error) {
	case "", "null", "false", `""`:
		return string(f.Status) == `"error"` || string(f.Status) == `"failure"`
	}
	return true
}

// parseError returns nil if body is not an error, whatever the status.
func parseError(status int, body []byte, hidden Secrets) *Error {
	var fields errorFields
	_ = json.Unmarshal(body, &fields) // anything but a JSON object leaves fields empty
	if !fields.failed() {
		return nil
	}
	var nested *errorFields
	if json.Unmarshal(fields.Error, &nested) == nil && nested != nil {
		fields = *nested
	}

	refusal := &Error{Code: status}
	if code := Number(fields.Code); code >= 100 && code <= 999 {
		refusal.Code = int(code)
	}
	var parts []string
	for _, raw := range []json.RawMessage{fields.Error, fields.Message, fields.Description, fields.Details, fields.Messages} {
		for _, text := range texts(raw) {
			text = hidden.censor(text)
			if text != "" && !slices.Contains(parts, text) && len(parts) < 8 {
				parts = append(parts, text)
			}
		}
	}
	if len(parts) == 0 {
		parts = []string{"no reason given"}
	}
	// Checked again as a whole, for a secret that was split between parts.
	refusal.Message = hidden.censor(strings.Join(parts, ": "))
	return refusal
}

// texts reads a string, or the strings in an array.
func texts(raw json.RawMessage) []string {
	var value any
	_ = json.Unmarshal(raw, &value)
	list, isList := value.([]any)
	if !isList {
		list = []any{value}
	}
	var out []string
	for _, item := range list {
		if text, ok := item.(string); ok {
			out = append(out, text)
		}
	}
	return out
}

// newTransportError drops the URL from err. It keeps the cause for errors.As,
// unless the cause quotes a malformed response that repeats a secret.
func newTransportError(err error, hidden Secrets) error {
	err = outbound.WithoutURL(err)
	if hidden.appearIn(err.Error()) {
		err = errors.New(withheld)
	}
	return fmt.Errorf("no answer from the token endpoint: %w", err)
}
