package broker

import (
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// GenerateToken passes on a user's own generateToken: a name and password, or a
// portal token and the URL of a federated server. The caller sees to HTTPS and to
// limiting attempts.
func (b *Broker) GenerateToken(w http.ResponseWriter, r *http.Request, req *request.Request) error {
	if err := screen(req, http.MethodPost); err != nil {
		return err
	}
	var form url.Values
	var err error
	if password, _ := req.Params.Lookup("password"); password != "" {
		form, err = passwordForm(req)
	} else {
		form, err = serverForm(r, req)
	}
	if err != nil {
		return err
	}
	if form.Has("serverUrl") {
		if server, ok := b.upstreamOf(form.Get("serverUrl")); ok {
			if isOnline(server) {
				return b.KeepToken(w, r, req)
			}
			form.Set("serverUrl", server)
		}
	}
	// ArcGIS checks a bound token against the Referer, so it is the visitor's.
	return b.relay(r.Context(), w, b.rest+"/generateToken", form, r.Referer())
}

// keptTokenLife is the life claimed for a token whose expiry only ArcGIS and the
// client know. ArcGIS REST JS takes five minutes off it, and presents no token
// with less than five left, so it asks again before the token lapses.
const keptTokenLife = 10 * time.Minute

// KeepToken answers a generateToken for a server that takes the portal's own
// tokens, by returning the token sent. Clients ask for an exchange whenever a
// service is not on arcgis.com, as no service behind a proxy is. ArcGIS is not
// called, so a bad token is found out when it is used.
func (*Broker) KeepToken(w http.ResponseWriter, r *http.Request, req *request.Request) error {
	if err := screen(req, http.MethodPost); err != nil {
		return err
	}
	form, err := serverForm(r, req)
	if err != nil {
		return err
	}
	body, err := json.Marshal(map[string]any{"token": form.Get("token"), "expires": time.Now().Add(keptTokenLife).UnixMilli()})
	if err != nil {
		return refusal.From(err)
	}
	writeJSON(w, http.StatusOK, body)
	return nil
}

// isOnline reports whether a server is ArcGIS Online's, which federates with
// nothing.
func isOnline(server string) bool {
	u, err := url.Parse(server)
	return err == nil && strings.HasSuffix(strings.ToLower(u.Hostname()), ".arcgis.com")
}

// tokenOptions say how long a token lasts and what it is bound to.
func tokenOptions() []string { return []string{"expiration", "client", "referer", "ip"} }

func passwordForm(req *request.Request) (url.Values, error) {
	for _, param := range req.Params.All() {
		if param.In == request.InQuery && strings.EqualFold(param.Name, "password") {
			return nil, inURL("password")
		}
	}
	return fields{[]string{"username", "password"}, tokenOptions()}.pick(req)
}

func serverForm(r *http.Request, req *request.Request) (url.Values, error) {
	tokens := slices.DeleteFunc(slices.Clone(req.Params.Tokens()), isProof)
	switch {
	case len(tokens) == 0:
		return nil, refusal.New(refusal.Malformed, "Send a username and password, or an ArcGIS token and a serverUrl.")
	case len(tokens) > 1:
		return nil, refusal.New(refusal.Ambiguous, "The token parameter is given twice with different values.")
	}
	// req does not record where a token came from.
	query, err := request.Parse(http.MethodGet, "/", r.URL.RawQuery)
	if err != nil {
		return nil, refusal.From(err)
	}
	defer query.Close()
	if slices.Contains(query.Params.Tokens(), tokens[0]) {
		return nil, inURL("token")
	}
	form, err := fields{[]string{"serverUrl"}, append(tokenOptions(), "request")}.pick(req)
	if err != nil {
		return nil, err
	}
	if form.Get("request") != "getToken" {
		form.Del("request")
	}
	form.Set("token", tokens[0])
	return form, nil
}

// inURL refuses a secret that came where access logs record it.
func inURL(name string) error {
	return refusal.New(refusal.Malformed, "Send the %s in the body of the request, not in its URL.", name)
}
