package upstream

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// Socket is how to open a stream service's WebSocket.
type Socket struct {
	URL       string // it holds the token
	Header    http.Header
	Transport http.RoundTripper
}

// Socket reads the description of the stream service at call.URL, as a client would,
// for where its socket is and which token opens it. That token is added to s.
func (c *Client) Socket(ctx context.Context, s *Scope, call Call) (Socket, error) {
	r, err := ask(ctx, c, s, call.URL, url.Values{"f": {"json"}}, call.Login)
	if err != nil {
		return Socket{}, err
	}
	defer r.Close()
	description, err := s.ReadAll(r.Body(), MaxDocument)
	if err != nil {
		return Socket{}, err
	}
	defer s.Memory.Give(documentWeight * int64(len(description))) // a socket may stay open for days
	address, token, err := findSocket(description, call.URL)
	if err != nil {
		return Socket{}, Explain(err)
	}
	// Unless the service says so, the login's token goes to no other host.
	if token == "" && address.Hostname() == call.URL.Hostname() {
		token = r.token.Reveal()
	}
	s.AddSecrets(token)
	address = address.JoinPath("subscribe")
	address.RawQuery = call.Request.Encode(request.Encoding{TokenName: "token", Token: token}).RawQuery
	socket := Socket{URL: address.String(), Header: http.Header{}, Transport: c.cfg.Transport}
	if c.cfg.Referer != "" {
		socket.Header.Set("Referer", c.cfg.Referer)
	}
	// The service chose the address, so a web-tier login goes there only if it is the upstream's own.
	if address.Scheme == call.URL.Scheme && strings.EqualFold(strings.TrimSuffix(address.Host, ":443"), call.URL.Host) {
		socket.Transport = c.transport()
	}
	return socket, nil
}

// findSocket returns the first socket that is safe to open, as an http or https URL.
func findSocket(description []byte, upstream *url.URL) (address *url.URL, token string, _ error) {
	var service struct {
		StreamURLs []struct {
			Token string
			URLs  []string
		}
	}
	if json.Unmarshal(description, &service) != nil {
		return nil, "", errors.New("the stream service's metadata is not JSON")
	}
	for _, scheme := range []string{"wss", "ws"} {
		for _, entry := range service.StreamURLs {
			for _, text := range entry.URLs {
				u, err := url.Parse(text)
				if err != nil || u.Scheme != scheme {
					continue
				}
				u.Scheme = "http" + scheme[len("ws"):]
				if mayFetch(upstream, u) {
					return u, entry.Token, nil
				}
			}
		}
	}
	return nil, "", errors.New("the stream service names no socket that is safe to open: it must be wss, on a named host")
}
