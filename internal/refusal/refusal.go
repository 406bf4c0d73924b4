// Package refusal is how the proxy says no: an error with a stable reason,
// written as the envelope that ArcGIS clients expect.
package refusal

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"
)

// Error is a decision not to serve a request.
type Error struct {
	Reason Reason
	Case   Case
	// Message is for the visitor, so it names no secret and no upstream.
	Message string
	// Quotes is set if text was formatted into Message, which may be the visitor's.
	Quotes bool
	// RetryAfter, if positive, is when trying again can succeed.
	RetryAfter time.Duration
	// Cause is for the log alone.
	Cause error

	// arcgisCode, if set, replaces the status as the envelope's code, and inBand
	// sends that with HTTP 200.
	arcgisCode int
	inBand     bool
}

// New returns a refusal whose message is formatted as by fmt.Sprintf.
func New(reason Reason, format string, args ...any) *Error {
	quotes := slices.ContainsFunc(args, func(arg any) bool {
		_, isNumber := arg.(int)
		return !isNumber
	})
	return &Error{Reason: reason, Message: fmt.Sprintf(format, args...), Quotes: quotes}
}

// Because records the private cause and returns e.
func (e *Error) Because(cause error) *Error {
	e.Cause = cause
	return e
}

// After records when to try again and returns e.
func (e *Error) After(wait time.Duration) *Error {
	e.RetryAfter = wait
	return e
}

func (e *Error) Error() string { return string(e.Reason) + ": " + e.Message }

// Unwrap returns the private cause.
func (e *Error) Unwrap() error { return e.Cause }

// From returns the refusal in err. Any other error means that the proxy could
// not decide, and fails closed.
func From(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	return New(Unavailable, "The proxy cannot serve this request now.").Because(err)
}

// privateSubcode marks a 403 that signing in would not cure. Without a subcode
// the Maps SDK opens its sign-in dialog; 2 and 4 have meanings of their own.
const privateSubcode = 99

type envelope struct {
	Code        int      `json:"code,omitempty"`
	Subcode     int      `json:"subcode,omitempty"`
	MessageCode Reason   `json:"messageCode"`
	Message     string   `json:"message"`
	Details     []string `json:"details"`
}

// ServeHTTP writes the refusal.
func (e *Error) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	status := e.Reason.Status()
	body := envelope{Code: status, MessageCode: e.Reason, Message: e.Message, Details: []string{}}
	h := w.Header()
	switch status {
	case http.StatusUnauthorized:
		body.Code = 0 // a code of 401 opens the dialog, whatever the subcode
		h.Set("WWW-Authenticate", "Bearer")
	case http.StatusForbidden:
		body.Subcode = privateSubcode
	}
	if e.arcgisCode != 0 {
		body.Code = e.arcgisCode
	}
	if e.inBand {
		status = http.StatusOK
		h.Del("WWW-Authenticate")
	}
	if e.RetryAfter > 0 {
		h.Set("Retry-After", strconv.FormatInt(int64((e.RetryAfter+time.Second-1)/time.Second), 10))
	}
	SetUncachedJSON(h)
	w.WriteHeader(status)
	// A failed write means that the visitor has left.
	_ = json.NewEncoder(w).Encode(map[string]envelope{"error": body})
}

// Busy refuses at once, which a client can retry. A queue would grow until
// everything timed out.
func Busy() *Error {
	return New(Overloaded, "The proxy is too busy. Try again shortly.").After(time.Second)
}

// SetUncachedJSON sets the headers of a JSON answer that no cache may keep.
func SetUncachedJSON(h http.Header) {
	h.Set("Content-Type", "application/json; charset=utf-8")
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
}

// Ban is the refusal of an address or a visitor that an operator has shut out.
func Ban() *Error { return New(Banned, "You are banned from this service.") }
