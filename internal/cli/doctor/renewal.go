package doctor

import (
	"context"
	"encoding/json"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

// renewal names the layers of a mount whose queries cannot be renewed.
func (e *exam) renewal(ctx context.Context, m *route.Mount) Finding {
	root := jsonAt(m.Upstream, "")
	if !cache.HasLayers(root.operation()) {
		return found(NotChecked, "the upstream is not one feature service or map service")
	}
	document, err := e.readResource(ctx, m, root)
	if err != nil {
		return found(NotChecked, "%v", err)
	}
	layers := layersIn(document, root)
	var problems []string
	for _, layer := range layers {
		document, err := e.readResource(ctx, m, layer)
		if err == nil {
			_, err = cache.ReadLayer(document)
		}
		if err != nil {
			problems = append(problems, fmt.Sprintf("layer %s cannot be renewed: %v", path.Base(layer.url.Path), err))
		}
	}
	if problems != nil {
		return found(Warn, "%s", strings.Join(problems, "; ")).
			fix("each of their queries goes to ArcGIS once every ttl; raise ttl if that is too often")
	}
	return found(Pass, "every layer's queries can be renewed")
}

// layersIn returns a service's layers and tables, but not its groups. A document
// that lists none is itself a layer's.
func layersIn(document []byte, root resource) (layers []resource) {
	var service struct {
		Layers, Tables []struct {
			ID          int
			SubLayerIDs []int
		}
	}
	if json.Unmarshal(document, &service) != nil || service.Layers == nil && service.Tables == nil {
		return []resource{root}
	}
	for _, l := range slices.Concat(service.Layers, service.Tables) {
		if len(l.SubLayerIDs) == 0 {
			layers = append(layers, jsonAt(root.url, strconv.Itoa(l.ID)))
		}
	}
	return layers
}
