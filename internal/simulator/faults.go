package simulator

import (
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// Faults are misbehaviours that a test switches on. The zero value has none.
type Faults struct {
	// LoginDown makes the token endpoint answer 503.
	LoginDown bool
	// LoginDelay holds back each answer of the token endpoint.
	LoginDelay time.Duration
	// AwkwardTokens puts "+", "/" and "=" in new tokens, so that their encodings differ.
	AwkwardTokens bool

	// Refusal is the shape in which every secured resource turns a token down.
	Refusal Refusal
	// RefuseAll turns valid tokens down too.
	RefuseAll bool
	// IgnoreHeader accepts a token only as a parameter, as old servers do.
	IgnoreHeader bool
	// AlwaysGzip compresses responses whether or not the client asked.
	AlwaysGzip bool

	// Resets is how many of the next admitted calls are carried out and then
	// answered with a connection reset.
	Resets int
	// Stall holds back each admitted call for this long, or until the client gives up.
	Stall time.Duration
	// EchoToken answers each admitted call with its token, in headers and in
	// the body, in each encoding that Encodings returns.
	EchoToken bool
}

// SetFaults replaces the active faults.
func (s *Server) SetFaults(f Faults) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults = f
}

func (s *Server) currentFaults() Faults {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.faults
}

func (s *Server) takeReset() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.faults.Resets <= 0 {
		return false
	}
	s.faults.Resets--
	return true
}

func (s *Server) serveWithFaults(c *call, h func(*call)) {
	if !c.pause(c.faults.Stall) {
		return
	}
	switch {
	case s.takeReset():
		w := c.w
		c.w = discard{http.Header{}}
		h(c)
		reset(w)
	case c.faults.EchoToken:
		c.echoToken()
	default:
		h(c)
	}
}

// pause waits for d and reports whether the client is still there.
func (c *call) pause(d time.Duration) bool {
	if d <= 0 {
		return true
	}
	select {
	case <-time.After(d):
		return true
	case <-c.r.Context().Done():
		return false
	}
}

func reset(w http.ResponseWriter) {
	conn, _, err := http.NewResponseController(w).Hijack()
	if err != nil {
		panic(http.ErrAbortHandler) // HTTP/2 cannot be hijacked; this resets the stream.
	}
	if tcp, ok := conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0) // Without it the close is merely orderly.
	}
	_ = conn.Close()
}

type discard struct{ header http.Header }

func (d discard) Header() http.Header       { return d.header }
func (discard) Write(p []byte) (int, error) { return len(p), nil }
func (discard) WriteHeader(int)             {}

// Encodings returns the spellings in which a server may echo token, by name.
// Each can stand between the quotes of a JSON string.
func Encodings(token string) map[string]string {
	everyByte := func(format string) string {
		var b strings.Builder
		for _, ch := range []byte(token) {
			fmt.Fprintf(&b, format, ch)
		}
		return b.String()
	}
	return map[string]string{
		"raw":          token,
		"percent":      url.QueryEscape(token),
		"percentLower": strings.NewReplacer("+", "%2b", "/", "%2f", "=", "%3d").Replace(token),
		"percentTwice": url.QueryEscape(url.QueryEscape(token)),
		"percentAll":   everyByte("%%%02X"),
		"jsonSlash":    strings.ReplaceAll(token, "/", `\/`),
		"jsonSigns":    strings.NewReplacer("+", `\u002B`, "=", `\u003d`).Replace(token),
		"jsonAll":      everyByte(`\u%04x`),
	}
}

func (c *call) echoToken() {
	h := c.w.Header()
	h.Set("X-Esri-Echo", c.token)
	h.Set("Content-Disposition", `inline; filename="`+c.token+`.json"`)
	h.Set("Content-Location", c.r.URL.Path+"?token="+url.QueryEscape(c.token))
	h.Set("ETag", `"`+c.token+`"`)
	body := []byte(`{"echo":true`)
	for name, spelling := range Encodings(c.token) {
		body = fmt.Appendf(body, `,"%s":"<%s>"`, name, spelling)
	}
	c.write(http.StatusOK, jsonType, append(body, '}'))
}
