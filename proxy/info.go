package proxy

import (
	"encoding/json"
	"io"
)

// serverInfo is the answer to rest/info. The upstream's own would send clients
// off to sign in.
type serverInfo struct {
	// Clients choose request formats by a service's own version, not by these.
	CurrentVersion float64  `json:"currentVersion"`
	FullVersion    string   `json:"fullVersion"`
	AuthInfo       authInfo `json:"authInfo"`
}

type authInfo struct {
	IsTokenBasedSecurity bool `json:"isTokenBasedSecurity"`
}

func (x *exchange) asksInfo() bool { return x.record.Operation.Name == "info" }

func (x *exchange) answerInfo() error {
	body, err := json.Marshal(serverInfo{CurrentVersion: 11.3, FullVersion: "11.3.0"})
	if err != nil {
		return err
	}
	h, text := x.Header(), string(body)
	h.Set("Content-Type", "application/json; charset=utf-8")
	if callback, _ := x.req.Params.Lookup("callback"); callback != "" { // the parser admits only a function's name
		h.Set("Content-Type", "application/javascript; charset=utf-8")
		text = callback + "(" + text + ");"
	}
	h.Set("Cache-Control", "private, max-age=300")
	h.Set("X-Content-Type-Options", "nosniff")
	_, err = io.WriteString(x, text)
	return err
}
