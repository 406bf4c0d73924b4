package simulator

// IDs of the items that every portal starts with.
const (
	// WebMapID is a web map of the Trees layer (by URL and TreesItemID), the
	// Parks tile layer (by URL) and a vector basemap (by the URL of its style).
	WebMapID = "0123456789abcdef0123456789abcdef"
	// TreesItemID is the item of the service at TreesPath.
	TreesItemID = "11111111111111111111111111111111"
	// UnrelatedItemID is an item that no map uses, and so no visitor should see.
	UnrelatedItemID = "ffffffffffffffffffffffffffffffff"
)

func (s *Server) addStockItems() {
	s.AddItem(WebMap(WebMapID))
	s.AddItem(Item{
		ID: TreesItemID, Type: "Feature Service", Title: "Trees", URL: Base + TreesPath,
		Data: string(marshal(object{"layers": []object{{"id": 0, "popupInfo": treePopup()}}}, "")),
	})
	s.AddItem(Item{ID: UnrelatedItemID, Type: "CSV", Title: "Salaries", Data: "grade,salary\nA,31000\n"})
}

// WebMap returns the web map described at WebMapID under another ID, with more
// operational layers on top. Their URLs may start with Base.
func WebMap(id string, more ...map[string]any) Item {
	layers := append([]object{
		{
			"id": "parks", "title": "Parks", "layerType": "ArcGISTiledMapServiceLayer",
			"url": Base + ParksPath, "visibility": true, "opacity": 1,
		},
		{
			"id": "trees", "title": "Trees", "layerType": "ArcGISFeatureLayer", "url": Base + treeLayerPath,
			"itemId": TreesItemID, "visibility": true, "opacity": 1, "popupInfo": treePopup(),
		},
	}, more...)
	return Item{
		ID: id, Type: "Web Map", Title: "Trees of Green Park",
		Data: string(marshal(object{
			"operationalLayers": layers, "baseMap": vectorBasemap(Base + rootStyle), "spatialReference": mercator.json(),
			"initialState": object{"viewpoint": object{"targetGeometry": park().json(mercator)}},
			"authoringApp": "ArcGISMapViewer", "version": "2.31",
		}, "")),
		Resources: map[string]string{"notes/about.txt": "The trees are invented.\n"},
	}
}

func vectorBasemap(styleURL string) object {
	return object{"title": "Topographic", "baseMapLayers": []object{{
		"id": "basemap", "title": "Topographic", "layerType": "VectorTileLayer", "visibility": true, "opacity": 1,
		"styleUrl": styleURL,
	}}}
}

func treePopup() object {
	fields := []object{
		{"fieldName": "species", "label": "Species", "visible": true, "isEditable": true},
		{"fieldName": "height", "label": "Height (m)", "visible": true, "isEditable": true},
	}
	return object{
		"title": "{species}", "fieldInfos": fields, "showAttachments": true,
		"popupElements": []object{{"type": "fields"}, {"type": "attachments", "displayType": "list"}},
	}
}
