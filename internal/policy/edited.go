package policy

import (
	"encoding/json"
	"errors"
	"net/url"

	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// ArcGIS's editedFeatures may hold rows that the visitor must not see, so it is never
// asked for them. But the Maps SDK takes their absence to mean that nothing changed,
// and goes on drawing the old rows. Given only their IDs, it fetches them again.

func asksForEdited(req *request.Request) bool {
	option, _ := req.Params.Lookup("returnServiceEditsOption")
	return option != ""
}

// listEdited returns the Rebuild that gives each entry of a service's results its
// editedFeatures. idFields has each layer's object ID field.
func listEdited(idFields map[int]string, clean func(any) any) func([]byte) ([]byte, error) {
	return func(answer []byte) ([]byte, error) {
		return rebuild(answer, func(document any) (any, error) {
			document = clean(document)
			for _, element := range asList(document) {
				entry := asObject(element)
				if id, ok := parseID(asText(entry["id"])); ok && idFields[id] != "" {
					entry["editedFeatures"] = editedFeatures(entry, idFields[id])
				}
			}
			return document, nil
		})
	}
}

func editedFeatures(entry object, idField string) object {
	features := func(results string) []any {
		list := []any{}
		for _, result := range asList(entry[results]) {
			if r := asObject(result); r["success"] == true {
				list = append(list, object{"attributes": object{idField: r["objectId"]}})
			}
		}
		return list
	}
	updates := features("updateResults")
	for i, feature := range updates {
		updates[i] = []any{feature, feature} // before and after
	}
	return object{"adds": features("addResults"), "updates": updates, "deletes": features("deleteResults")}
}

// PlanLayerEdits returns the plan for a service's applyEdits that no rule narrows, on
// a route to one of its layers.
func PlanLayerEdits(read Reader, layer string, req *request.Request) (Plan, error) {
	id, isLayer := parseID(layer)
	if !isLayer || !asksForEdited(req) {
		return Plan{}, nil
	}
	metadata, err := read(layer, url.Values{"f": {"json"}})
	if err != nil {
		return Plan{}, err
	}
	var described struct{ ObjectIDField string }
	if json.Unmarshal(metadata, &described) != nil {
		return Plan{}, unreadable(errors.New("the layer's metadata is not JSON"))
	}
	return Plan{Rebuild: listEdited(map[int]string{id: described.ObjectIDField}, func(document any) any { return document })}, nil
}
