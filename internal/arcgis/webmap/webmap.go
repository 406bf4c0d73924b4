// Package webmap prepares a print task's Web_Map_as_JSON, so that the print server
// fetches its layers through the proxy.
package webmap

import (
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// maxServed bounds the URLs that are looked up and found, and so the copies of the ticket.
const maxServed = 256

// Rules say what is the proxy's in a map.
type Rules struct {
	// Mask turns each of the visitor's proofs in a text to x.
	Mask func(text string) string
	// IsProxy reports whether a text is one of the proxy's URLs.
	IsProxy func(text string) bool
	// Locate returns the proxy's URL for a layer's, or "" if no route serves it.
	// An error refuses the map.
	Locate func(address string) (string, error)
}

// Map is a web map that holds no proof of the visitor's, and whose served layers
// have the proxy's URLs.
type Map struct {
	root   *node
	served []*node
	links  int
}

// Parse reads a map, in time and memory linear in its size. Its errors are refusals.
func Parse(text string, rules Rules) (*Map, error) {
	clean, err := withoutProofs(text, rules)
	if err != nil {
		return nil, malformed("is not valid JSON: %.200s", strings.TrimPrefix(err.Error(), "jsontext: "))
	}
	m := new(Map)
	if m.root, err = parseTree(clean); err != nil {
		return nil, err
	}
	return m, m.locate(m.root, nowhere, rules)
}

func malformed(format string, args ...any) error {
	return refusal.New(refusal.Malformed, "Web_Map_as_JSON "+format+".", args...)
}

// home is where a layer's data comes from.
type home uint8

const (
	nowhere home = iota
	atProxy
	elsewhere
)

func isAddress(key string) bool {
	return isTemplate(key) || slices.Contains([]string{"url", "styleurl", "mapurl", "layerurl", "wfsurl"}, key)
}

func isTemplate(key string) bool { return key == "urltemplate" || key == "templateurl" }

// locate finds the served layers at and below n. A print server may use a token
// for any URL of its layer, a parent's or a sublayer's, so these must all be the
// proxy's or none.
func (m *Map) locate(n *node, at home, rules Rules) error {
	served := false
	for i := range n.members {
		field := &n.members[i]
		if !isAddress(field.key) || string(field.raw) == "null" || string(field.raw) == `""` {
			continue
		}
		link, err := rules.Locate(unquote(field.raw))
		if err != nil {
			return err
		}
		here := elsewhere
		if link != "" {
			here, served, field.raw = atProxy, true, quote(link)
			m.links++
		}
		if m.links > maxServed {
			return malformed("has more than %d URLs that the proxy serves", maxServed)
		}
		if at != nowhere && at != here {
			return refusal.New(refusal.Ambiguous, "A layer in Web_Map_as_JSON has both a URL that the proxy serves and one that it does not.").In(refusal.BadCall)
		}
		at = here
	}
	if served {
		m.served = append(m.served, n)
	}
	if at == atProxy {
		n.forgetLogin()
	}
	for _, field := range n.members {
		below := at
		if field.key == "additionaltokens" { // each pairs a URL with a token of its own
			below = nowhere
		}
		for _, child := range field.children {
			if err := m.locate(child, below, rules); err != nil {
				return err
			}
		}
	}
	return nil
}

// forgetLogin removes a layer's tokens, and its item, which could name another URL.
func (n *node) forgetLogin() {
	n.remove("token", "itemid", "layeritemid")
	for _, field := range n.members {
		if isParameters(field.key) {
			for _, parameters := range field.children {
				parameters.remove("token")
			}
		}
	}
}

// Encode returns the map as compact JSON, with the ticket on each served layer.
// It is called once.
func (m *Map) Encode(ticket string) string {
	for _, layer := range m.served {
		layer.addTicket(ticket)
	}
	return string(m.root.appendTo(nil))
}

// addTicket puts the ticket where a print server looks, for this type of layer.
func (n *node) addTicket(ticket string) {
	holder, inURL := n, false
	for _, kind := range []string{"type", "layertype"} {
		switch strings.ToLower(unquote(n.get(kind).raw)) {
		case "wms", "wmts":
			parameters := &node{}
			if sent := n.get("customparameters").children; len(sent) == 1 && sent[0].raw == nil {
				parameters = sent[0]
			}
			parameters.set(member{name: "token", raw: quote(ticket)})
			n.set(member{name: "customParameters", children: []*node{parameters}})
		case "wfs", "kml", "csv", "geojson", "image":
			inURL = true
		case "subtypegrouplayer": // as the Maps SDK does
			if sublayers := n.get("layers").children; len(sublayers) > 0 {
				holder = sublayers[len(sublayers)-1]
			}
		}
	}
	for i, field := range n.members {
		if link := unquote(field.raw); link != "" && (isTemplate(field.key) || inURL && isAddress(field.key)) {
			n.members[i].raw = quote(request.WithToken(link, ticket))
		}
	}
	holder.set(member{name: "token", raw: quote(ticket)})
}

func quote(text string) jsontext.Value {
	quoted, _ := jsontext.AppendQuote(nil, text) // it replaces what is not UTF-8
	return quoted
}

// unquote returns "" for anything but a string.
func unquote(raw jsontext.Value) string {
	if raw.Kind() != '"' {
		return ""
	}
	text, _ := jsontext.AppendUnquote(nil, raw) // the decoder has checked it
	return string(text)
}
