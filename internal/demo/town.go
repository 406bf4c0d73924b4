package demo

import "github.com/arcgis-proxy/arcgis-proxy/internal/simulator"

// newArcGIS returns a simulator that also has the services of an invented town.
// The guides show these rows, and the page's map is drawn around them.
func newArcGIS(app simulator.Config) (*simulator.Server, error) {
	arcgis, err := simulator.New(app)
	if err != nil {
		return nil, err
	}
	for _, layer := range []simulator.Layer{districts(), works(), reports(), stores()} {
		if err := arcgis.SetService(simulator.Service{Name: layer.Name, Layers: []simulator.Layer{layer}}); err != nil {
			return nil, err
		}
	}
	return arcgis, nil
}

func districts() simulator.Layer {
	district := func(name string, ring [][2]float64) simulator.Row {
		return simulator.Row{Attributes: map[string]any{"name": name}, Shape: simulator.Shape{ring}}
	}
	return simulator.Layer{
		Name: "Districts", Geometry: simulator.Polygon, Fields: textFields("name"),
		Rows: []simulator.Row{
			district("West", [][2]float64{
				{-0.1549, 51.5108}, {-0.1438, 51.5113}, {-0.1448, 51.5074}, {-0.1440, 51.5040}, {-0.1446, 51.5001}, {-0.1546, 51.5005}, {-0.1549, 51.5108},
			}),
			district("East", [][2]float64{
				{-0.1438, 51.5113}, {-0.1311, 51.5110}, {-0.1315, 51.5003}, {-0.1446, 51.5001}, {-0.1440, 51.5040}, {-0.1448, 51.5074}, {-0.1438, 51.5113},
			}),
		},
	}
}

func works() simulator.Layer {
	fields := append(textFields("task", "contractor", "status", "editor"), simulator.Field{Name: "cost", Type: "Integer"})
	return pointLayer("Works", fields, []point{
		{-0.1528, 51.5092, []any{"Resurface", "acme", "open", "", 8200}},
		{-0.1478, 51.5098, []any{"Fix drain", "acme", "open", "", 1400}},
		{-0.1503, 51.5072, []any{"New kerb", "acme", "open", "", 2600}},
		{-0.1529, 51.5048, []any{"Paint lines", "acme", "open", "", 900}},
		{-0.1467, 51.5064, []any{"Prune trees", "acme", "open", "", 1100}},
		{-0.1479, 51.5013, []any{"Mend fence", "acme", "open", "", 700}},
		{-0.1458, 51.5086, []any{"Lay cable", "globex", "open", "", 5300}},
		{-0.1522, 51.5014, []any{"Move signal", "globex", "open", "", 6100}},
		{-0.1412, 51.5096, []any{"Replace lamp", "globex", "open", "", 400}},
		{-0.1377, 51.5074, []any{"Lay pipe", "globex", "open", "", 9700}},
		{-0.1339, 51.5058, []any{"Bus shelter", "globex", "open", "", 4800}},
		{-0.1366, 51.5018, []any{"Mend bridge", "globex", "open", "", 12500}},
		{-0.1415, 51.5051, []any{"New bench", "globex", "open", "", 600}},
		{-0.1333, 51.5083, []any{"Cycle lane", "acme", "open", "", 7400}},
		{-0.1365, 51.5046, []any{"Fill hole", "acme", "open", "", 300}},
	})
}

func reports() simulator.Layer {
	return pointLayer("Reports", textFields("category", "phone", "status", "reporter"), []point{
		{-0.1497, 51.5047, []any{"Graffiti", "555-0101", "approved", ""}},
		{-0.1410, 51.5078, []any{"Broken lamp", "555-0102", "approved", ""}},
	})
}

func stores() simulator.Layer {
	return pointLayer("Stores", textFields("name", "tenant", "notes"), []point{
		{-0.1510, 51.5085, []any{"Acme Market", "acme", "pays late"}},
		{-0.1470, 51.5030, []any{"Acme Corner", "acme", ""}},
		{-0.1350, 51.5070, []any{"Globex Depot", "globex", "may leave"}},
	})
}

// A point has a value for each of its layer's fields.
type point struct {
	lon, lat float64
	values   []any
}

func pointLayer(name string, fields []simulator.Field, points []point) simulator.Layer {
	layer := simulator.Layer{Name: name, Fields: fields}
	for _, p := range points {
		attributes := map[string]any{}
		for i, field := range fields {
			attributes[field.Name] = p.values[i]
		}
		layer.Rows = append(layer.Rows, simulator.Row{Attributes: attributes, X: p.lon, Y: p.lat})
	}
	return layer
}

func textFields(names ...string) (fields []simulator.Field) {
	for _, name := range names {
		fields = append(fields, simulator.Field{Name: name, Type: "String"})
	}
	return fields
}
