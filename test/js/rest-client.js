// Makes calls with ArcGIS REST JS. Reads a JSON list of {call, options} and
// prints, for each, what it returned or threw and all that crossed the wire.
import { json } from "node:stream/consumers";
import * as features from "@esri/arcgis-rest-feature-service";
import * as geocoding from "@esri/arcgis-rest-geocoding";

const library = { ...features, ...geocoding };
let exchanges = [];

const realFetch = globalThis.fetch;
globalThis.fetch = async (url, init) => {
  // Left to its defaults, the library calls Esri.
  if (new URL(url).hostname !== "127.0.0.1") throw new Error(`${url} is not on loopback`);
  const response = await realFetch(url, init);
  const body = Buffer.from(await response.clone().arrayBuffer()).toString("latin1");
  exchanges.push({
    method: init.method,
    status: response.status,
    received: `${[...response.headers].join("\n")}\n\n${body}`,
  });
  return response;
};

const outcomes = [];
for (const { call, options } of await json(process.stdin)) {
  exchanges = [];
  try {
    outcomes.push({ exchanges, value: await library[call](options) });
  } catch (error) {
    const { name, code, message, response } = error;
    const { messageCode, code: bodyCode } = response?.error ?? {};
    outcomes.push({ exchanges, error: { name, code: String(code), message, messageCode, bodyCode } });
  }
}
console.log(JSON.stringify(outcomes));
