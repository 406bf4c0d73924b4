package policy

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// maxDynamicLayers bounds the entries of a visitor's dynamicLayers.
const maxDynamicLayers = 200

// A selection is the parameter layers, such as "show:1,2", "top" or "1,2".
type selection struct {
	verb string
	ids  map[int]bool // nil if it has no list
}

// readSelection takes any of some verbs, or none. Clients send -1 for no layer.
func readSelection(text, verbs string) (s selection, _ error) {
	verb, list, _ := strings.Cut(strings.ToLower(text), ":")
	if s.verb = strings.TrimSpace(verb); !listed(verbs, s.verb) {
		s.verb, list = "", text
	}
	items, err := splitList(list)
	for _, item := range items {
		id, unread := strconv.Atoi(item)
		if unread != nil {
			return s, malformed("The parameter layers must be a list of layer IDs, which may follow one of these and a colon: %s.", verbs)
		}
		put(&s.ids, id, true)
	}
	return s, err
}

// simpleDef matches one of "0:a;1:b", whose SQL may have a semicolon in quotes.
var simpleDef = regexp.MustCompile(`(?:'[^']*'?|[^;'])+`)

// readLayerDefs returns each layer's SQL, from any of the parameter's three forms.
func readLayerDefs(text string) (map[int]string, error) {
	defs := map[int]string{}
	add := func(key, where string) error {
		id, err := strconv.Atoi(strings.TrimSpace(key))
		if err != nil || len(defs) > maxIDs {
			return errors.New(`it must give SQL by layer ID, as {"0":"pop > 9"} does`)
		}
		defs[id] = where
		return nil
	}
	switch {
	case strings.HasPrefix(text, "{"):
		text = looseToken.ReplaceAllStringFunc(text, func(token string) string {
			if _, isID := parseID(token); isID { // people leave out the quotes
				return string(quote(token))
			}
			return token
		})
		return defs, eachMember(jsontext.Value(strictJSON(text)), func(key string, value jsontext.Value) error { return add(key, textOrNone(value)) })
	case strings.HasPrefix(text, "["):
		return defs, eachObject(text, "layerId where outFields", func(def members) error { return add(textOrNone(def["layerId"]), textOrNone(def["where"])) })
	}
	for _, def := range simpleDef.FindAllString(text, maxIDs+2) {
		key, where, _ := strings.Cut(def, ":")
		if err := add(key, where); err != nil {
			return nil, err
		}
	}
	return defs, nil
}

type members = map[string]jsontext.Value

func textOrNone(value jsontext.Value) string {
	if text, ok := textOf(value); ok {
		return text
	}
	return ""
}

// eachObject visits the objects of an array, which may have only the members that are named.
func eachObject(array, names string, visit func(members) error) error {
	return each([]byte(strictJSON(array)), '[', func(d *jsontext.Decoder) error {
		element, err := d.ReadValue()
		if err != nil {
			return errNotJSON
		}
		found, err := readMembers(element.Clone(), strings.Fields(names)...)
		if err != nil {
			return err
		}
		return visit(found)
	})
}

// A wish is a layer as a visitor asks for it.
type wish struct {
	// source is the service's layer, and shownID what the answer is to call it.
	source, shownID int
	where           string
	// more is nil unless it is an entry of dynamicLayers.
	more members
}

// readDynamicLayers skips an entry with no source, which the Maps SDK sends for none.
func readDynamicLayers(text string) (wishes []wish, _ error) {
	if text == "" {
		return nil, nil
	}
	taken := map[int]bool{}
	err := eachObject(text, "id name source definitionExpression drawingInfo minScale maxScale orderBy", func(entry members) error {
		if entry["source"] == nil {
			return nil
		}
		source, err := readMembers(entry["source"], "type", "mapLayerId")
		id, ok := parseID(textOrNone(source["mapLayerId"]))
		if err != nil || !ok || textOrNone(source["type"]) != "mapLayer" {
			return errors.New(`under this route's policy, a source must be {"type":"mapLayer","mapLayerId":ID}`)
		}
		w := wish{source: id, shownID: id, where: textOrNone(entry["definitionExpression"]), more: entry}
		if entry["id"] != nil {
			w.shownID, ok = parseID(textOrNone(entry["id"]))
		}
		if !ok || taken[w.shownID] || len(wishes) == maxDynamicLayers {
			return fmt.Errorf("it may have %d layers, each with a number of its own as its id", maxDynamicLayers)
		}
		wishes, taken[w.shownID] = append(wishes, w), true
		return nil
	})
	return wishes, err
}
