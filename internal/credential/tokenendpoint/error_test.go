package tokenendpoint_test

import (
	"encoding/json"
	"errors"
	"html"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/tokenendpoint"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
)

func failure(t *testing.T, handler http.HandlerFunc) error {
	t.Helper()
	token, _, err := serve(t, handler).Login(t.Context())
	if err == nil || token != "" {
		t.Fatalf("Login = %q, %v; want only an error", token, err)
	}
	return err
}

func TestRefusals(t *testing.T) {
	for _, tt := range []struct {
		name    string
		status  int
		body    string
		code    int
		message string
	}{
		{"missing client", 200,
			`{"error":{"code":400,"error":"invalid_request","error_description":"client_id not specified","message":"client_id not specified","details":[]}}`,
			400, "invalid_request: client_id not specified"},
		{"unknown client", 200, `{"error":{"code":400,"error":"invalid_client_id","message":"Invalid client_id"}}`,
			400, "invalid_client_id: Invalid client_id"},
		{"wrong secret", 200, `{"error":{"code":400,"error":"invalid_request","message":"Invalid client_secret"}}`,
			400, "invalid_request: Invalid client_secret"},
		{"details as a list", 200, `{"error":{"code":400,"message":"Unable to generate token.","details":["Invalid username or password."]}}`,
			400, "Unable to generate token.: Invalid username or password."},
		{"details as a string", 200, `{"error":{"code":405,"message":"Method not supported.","details":"Use POST."}}`,
			405, "Method not supported.: Use POST."},
		{"quoted code", 200, `{"error":{"code":"429","message":"Too many requests.","details":null}}`, 429, "Too many requests."},
		{"body code wins", 401, `{"error":{"code":498,"message":"Invalid token."}}`, 498, "Invalid token."},
		{"RFC 6749", 401, `{"error":"invalid_client","error_description":"Unknown client"}`, 401, "invalid_client: Unknown client"},
		{"status error", 200, `{"status":"error","messages":["Site is read-only.","Try later."]}`, 200, "Site is read-only.: Try later."},
		{"status error, null error", 200, `{"status":"error","error":null,"messages":["Busy"]}`, 200, "Busy"},
		{"status failure", 200, `{"code":500,"status":"failure"}`, 500, "no reason given"},
		{"empty error", 200, `{"error":{}}`, 200, "no reason given"},
		{"error beside a token", 200, `{"access_token":"abc","error":{"code":403,"message":"No"}}`, 403, "No"},
		{"token under a bad status", 500, `{"access_token":"abc"}`, 500, "Internal Server Error"},
		{"gateway page", 502, `<html>nginx</html>`, 502, "Bad Gateway"},
		{"control characters", 200, `{"error":{"code":400,"message":"one\r\ntwo\u001b\u202ethree"}}`, 400, "one two three"},
		{"long message", 200, `{"error":{"code":400,"message":"` + strings.Repeat("é", 999) + `"}}`, 400, strings.Repeat("é", 400) + "…"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			err := failure(t, answer(tt.status, tt.body))
			got, _ := errors.AsType[*tokenendpoint.Error](err)
			if diff := cmp.Diff(&tokenendpoint.Error{Code: tt.code, Message: tt.message}, got); diff != "" {
				t.Errorf("Login = %v (-want +got):\n%s", err, diff)
			}
		})
	}
}

func TestUnusableAnswersAreExplainedButNotQuoted(t *testing.T) {
	for _, tt := range []struct{ body, want string }{
		{"", "not the expected JSON"},
		{"<html>Sign in, SENSITIVE</html>", "not the expected JSON"},
		{`{"access_token":"SENSITIVE`, "not the expected JSON"},
		{`{"access_token":["SENSITIVE"]}`, "not the expected JSON"},
		{`{"token":"SENSITIVE"}`, "neither a token nor an error"},
		{`{"access_token":"SENSITIVE\r\nX: y"}`, "unfit for a header"},
		{`{"access_token":"` + strings.Repeat("SENSITIVE", 2000) + `"}`, "too long"},
		{`{"access_token":"SENSITIVE"}` + strings.Repeat(" ", 256<<10), "larger than 256 KiB"},
	} {
		if got := failure(t, answer(200, tt.body)).Error(); !strings.Contains(got, tt.want) || strings.Contains(got, "SENSITIVE") {
			t.Errorf("%.40q: error %.200q, want %q and none of the body", tt.body, got, tt.want)
		}
	}
}

func TestEchoedSecretIsWithheld(t *testing.T) {
	for name, echo := range map[string]string{
		"plain":      clientSecret,
		"upper case": strings.ToUpper(clientSecret),
		"truncated":  clientSecret[:8],
		"form":       url.QueryEscape(clientSecret),
		"twice":      url.QueryEscape(url.QueryEscape(clientSecret)),
		"HTML":       html.EscapeString(clientSecret),
	} {
		text, err := json.Marshal("Rejected " + echo)
		if err != nil {
			t.Fatal(err)
		}
		for _, field := range []string{"message", "error_description", "details", "messages"} {
			body := `{"error":{"code":400,"error":"invalid_request","` + field + `":` + string(text) + `}}`
			const want = "the token endpoint answered 400: invalid_request: [withheld: repeats a secret]"
			if got := failure(t, answer(200, body)).Error(); got != want {
				t.Errorf("%s in %s: error %q, want %q", name, field, got, want)
			}
		}
	}
}

// net/http quotes a malformed response in its error.
func TestSecretInAMalformedResponseIsWithheld(t *testing.T) {
	err := failure(t, func(w http.ResponseWriter, r *http.Request) {
		echo := url.QueryEscape(r.PostFormValue("client_secret"))
		conn, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			t.Error(err)
			return
		}
		defer conn.Close()
		_, _ = conn.Write([]byte(echo + "\r\n\r\n"))
	})
	if want := "no answer from the token endpoint: [withheld: repeats a secret]"; err.Error() != want {
		t.Errorf("error %q, want %q", err, want)
	}
}

func TestCensorKnowsEverySecret(t *testing.T) {
	hidden := []secret.Value{secret.New("first-made-up"), secret.New(clientSecret)}
	for text, want := range map[string]string{
		"no\tsuch\nuser":                      "no such user",
		"got FIRST-MADE-UP":                   "[withheld: repeats a secret]",
		"got " + url.PathEscape(clientSecret): "[withheld: repeats a secret]",
	} {
		if got := tokenendpoint.Censor(text, hidden...); got != want {
			t.Errorf("Censor(%q) = %q, want %q", text, got, want)
		}
	}
}
