package broker

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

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
		form, err = b.serverForm(r, req)
	}
	if err != nil {
		return err
	}
	// ArcGIS checks a bound token against the Referer, so it is the visitor's.
	return b.relay(r.Context(), w, b.rest+"/generateToken", form, r.Referer())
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

func (b *Broker) serverForm(r *http.Request, req *request.Request) (url.Values, error) {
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
	if b.upstreamOf != nil {
		if server, ok := b.upstreamOf(form.Get("serverUrl")); ok {
			form.Set("serverUrl", server)
		}
	}
	return form, nil
}

// inURL refuses a secret that came where access logs record it.
func inURL(name string) error {
	return refusal.New(refusal.Malformed, "Send the %s in the body of the request, not in its URL.", name)
}
