package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"strings"
	"time"
)

// The upstream's layer 0 has polygons, and its layer 2 points.
const polygons, points = 0, 2

// Both tiles are 1.2 km wide. The area's edge is 20 km from its centre.
const insideTile, edgeTile = 0, 19_500

func (b *bench) areaTable() table {
	var rows []row
	for _, vertices := range []int{5000, 50_000} {
		name := whole(float64(vertices)) + " vertices, "
		rows = append(rows,
			row{name + "a tile inside", b.inArea(vertices, polygons, insideTile)},
			row{name + "a tile of points on the edge", b.inArea(vertices, points, edgeTile)},
			row{name + "a tile of polygons on the edge", b.inArea(vertices, polygons, edgeTile)},
		)
	}
	return table{[]string{"Area", "CPU under a row rule", "CPU under the area", "× the row rule", "Calls to ArcGIS"}, rows}
}

// inArea compares the query for one tile, under a row rule and under an area.
func (b *bench) inArea(vertices, layer int, offset float64) measurement {
	return func(ctx context.Context) ([]string, error) {
		const x, y = -13627000.0, 4547000.0
		ring := make([]string, vertices)
		for i := range ring {
			angle := -2 * math.Pi * float64(i) / float64(vertices)
			radius := 20_000 + 300*math.Sin(97*angle)
			ring[i] = fmt.Sprintf("[%.3f,%.3f]", x+radius*math.Cos(angle), y+radius*math.Sin(angle))
		}
		file := b.file(fmt.Sprintf("area-%d.json", vertices))
		if err := os.WriteFile(file, []byte(`{"spatialReference":{"wkid":102100},"rings":[[`+strings.Join(ring, ",")+`]]}`), 0o600); err != nil {
			return nil, err
		}
		start := func(service, rule string) (load, error) {
			s, token, err := b.signedIn(ctx, settings{service: service, route: fmt.Sprintf(", policy: [{layers: {%d: {%s}}}]", layer, rule)})
			if err != nil {
				return load{}, err
			}
			l := load{server: s, path: fmt.Sprintf("%s%s/%d/query?%s", services, service, layer, tileQuery(x+offset, y, token)), connections: 8}
			_, _, err = l.once(ctx)
			return l, err
		}
		rule := fmt.Sprintf("area: {file: %q}", file)
		byRows, rowsErr := start("/Zoned/FeatureServer", "rows: {region: {claim: regions}}")
		byArea, areaErr := start("/Zoned/FeatureServer", rule)
		logged, loggedErr := start("/Logged/FeatureServer", rule)
		if err := cmp.Or(rowsErr, areaErr, loggedErr); err != nil {
			return nil, err
		}
		calls, err := b.callsFor(ctx, logged)
		if err != nil {
			return nil, err
		}
		cells, err := b.compare(ctx, byRows, byArea)
		return append(cells, whole(float64(calls))), err
	}
}

// callsFor counts the queries that one request sends to the service that the upstream logs.
func (b *bench) callsFor(ctx context.Context, l load) (int, error) {
	logged := func() ([]byte, error) {
		time.Sleep(100 * time.Millisecond) // nginx logs after it has answered
		return os.ReadFile(b.file("queries.log"))
	}
	before, beforeErr := logged()
	_, _, err := l.once(ctx)
	after, afterErr := logged()
	return bytes.Count(after[len(before):], []byte("\n")), cmp.Or(beforeErr, err, afterErr)
}
