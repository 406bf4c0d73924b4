// Compares geometries with the Maps SDK's own operators. It reads a list of {area,
// geometries} in Esri's JSON, and prints how each geometry lies: outside, across or within.
import { json } from "node:stream/consumers";
import * as contains from "@arcgis/core/geometry/operators/containsOperator.js";
import * as intersects from "@arcgis/core/geometry/operators/intersectsOperator.js";
import { fromJSON } from "@arcgis/core/geometry/support/jsonUtils.js";

const places = [];
for (const { area, geometries } of await json(process.stdin)) {
  const polygon = fromJSON(area);
  const place = (geometry) => {
    if (contains.execute(polygon, geometry)) return "within";
    return intersects.execute(polygon, geometry) ? "across" : "outside";
  };
  places.push(geometries.map((geometry) => place(fromJSON(geometry))));
}
process.stdout.write(JSON.stringify(places));
