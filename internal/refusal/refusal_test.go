package refusal

import (
	"errors"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func serve(e *Error) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	e.ServeHTTP(w, nil)
	return w
}

func TestEnvelope(t *testing.T) {
	for _, tt := range []struct {
		err    *Error
		status int
		body   string
	}{
		{New(Malformed, "No %q.", "<b>"), 400, `"code":400,"messageCode":"PROXY_MALFORMED_REQUEST","message":"No \"\u003cb\u003e\"."`},
		{New(SessionRequired, "No."), 401, `"messageCode":"PROXY_SESSION_REQUIRED","message":"No."`},
		{New(OriginDenied, "No."), 403, `"code":403,"subcode":99,"messageCode":"PROXY_ORIGIN_NOT_ALLOWED","message":"No."`},
		{New(LoginFailed, "No.").Because(errors.New("private")), 502, `"code":502,"messageCode":"PROXY_LOGIN_FAILED","message":"No."`},
	} {
		w := serve(tt.err)
		if want := `{"error":{` + tt.body + `,"details":[]}}` + "\n"; w.Code != tt.status || w.Body.String() != want {
			t.Errorf("got %d %s, want %d %s", w.Code, w.Body, tt.status, want)
		}
		if got := w.Header().Get("WWW-Authenticate"); (got == "Bearer") != (tt.status == 401) {
			t.Errorf("status %d has WWW-Authenticate %q", tt.status, got)
		}
		for name, want := range map[string]string{
			"Content-Type": "application/json; charset=utf-8", "Cache-Control": "no-store", "X-Content-Type-Options": "nosniff",
		} {
			if got := w.Header().Get(name); got != want {
				t.Errorf("%s is %q, want %q", name, got, want)
			}
		}
	}
}

func TestRetryAfterRoundsUp(t *testing.T) {
	for wait, want := range map[time.Duration]string{-time.Second: "", 0: "", 1: "1", time.Second: "1", time.Second + 1: "2"} {
		if got := serve(New(RateLimited, "No.").After(wait)).Header().Get("Retry-After"); got != want {
			t.Errorf("%v: Retry-After is %q, want %q", wait, got, want)
		}
	}
}

func TestFrom(t *testing.T) {
	refused := New(NoRoute, "No.")
	if got := From(fmt.Errorf("wrapped: %w", refused)); got != refused {
		t.Errorf("got %v, want the refusal that was wrapped", got)
	}
	cause := errors.New("private")
	got := From(cause)
	if got.Reason != Unavailable || !errors.Is(got, cause) {
		t.Errorf("got %v, want %s with its cause", got, Unavailable)
	}
	if shown := got.Error() + serve(got).Body.String(); strings.Contains(shown, "private") {
		t.Errorf("the cause shows in %q", shown)
	}
}
