// Wires the four cards to the proxy and the map.

import { call, queryAll } from "./calls.js";
import { element, find, run } from "./dom.js";
import { drawAreas, drawPlace, drawReports, drawWorks } from "./map.js";
/** @import { Feature } from "./map.js" */

const signedIn = () => /** @type {HTMLInputElement} */ (find("#users :checked")).value;

/**
 * For each query of the works, whether it reached ArcGIS.
 * @type {boolean[]}
 */
const misses = [];

/** @param {string} user */
async function queryWorks(user) {
  const { features, cache } = await queryAll(user, "works", "Works");
  misses.push(!/hit|collapsed/.test(cache));
  return features;
}

async function showCache() {
  find("#cache ol").replaceChildren(...misses.slice(-24).map((miss) => element("li", miss ? "miss" : "hit")));
  const queries = misses.length === 1 ? "query" : "queries";
  return `${misses.length} ${queries} of the works, and ${misses.filter(Boolean).length} reached ArcGIS.`;
}

async function repeatQuery() {
  for (let i = 0; i < 10; i++) await queryWorks(signedIn());
  return showCache();
}

/** @returns {Promise<string>} */
async function showUser() {
  const user = signedIn();
  const [works, districts] = await Promise.all([queryWorks(user), queryAll(user, "districts", "Districts")]);
  if (user !== signedIn()) return showUser(); // The answers are for the user before.
  drawAreas(districts.features);
  drawWorks(works);
  await run("#cache", showCache);
  const fields = Object.keys(works[0]?.attributes ?? {}).filter((name) => name !== "OBJECTID");
  return `All three send the same query to one layer. This user gets ${works.length} rows, and these fields: ${fields.join(", ")}.`;
}

/** @param {Feature} report */
function reportRow({ attributes: { OBJECTID, category, phone, status } }) {
  const cell = element("td", "", status);
  if (status === "pending") {
    const button = element("button", "", "Approve as Dee");
    button.addEventListener("click", () => run("#form", () => approve(OBJECTID)));
    cell.append(button);
  }
  return element("tr", "", element("td", "", category), element("td", phone ? "" : "absent", phone ?? "never served"), cell);
}

async function showReports() {
  const [open, all] = await Promise.all([queryAll("", "reports", "Reports"), queryAll("dee", "dispatch", "Reports")]);
  drawReports(signedIn() === "dee" ? all.features : open.features);
  find("#form tbody").replaceChildren(...all.features.map(reportRow));
  return `The public sees ${open.features.length} of ${all.features.length} reports.`;
}

/** Where new reports go, in turn. */
const sites = [[-0.1533, 51.5070], [-0.1338, 51.5032], [-0.1462, 51.5036], [-0.1396, 51.5033], [-0.1505, 51.5104], [-0.1380, 51.5092]];

async function fileReport() {
  const attributes = Object.fromEntries(new FormData(/** @type {HTMLFormElement} */ (find("#form form"))));
  const [x, y] = sites[find("#form tbody").childElementCount % sites.length] ?? [];
  const features = JSON.stringify([{ attributes, geometry: { x, y } }]);
  await call("", "reports", "Reports/FeatureServer/0/addFeatures", { features });
  return `The proxy filed it as pending. ${await showReports()}`;
}

/** @param {number} id */
async function approve(id) {
  const features = JSON.stringify([{ attributes: { OBJECTID: id, status: "approved" } }]);
  await call("dee", "dispatch", "Reports/FeatureServer/0/updateFeatures", { features });
  return `Approved, and on the map. ${await showReports()}`;
}

async function showBudget() {
  const { guards } = await (await fetch("budgets")).json();
  const [{ spent, limit }] = guards.search;
  find("#budget progress").setAttribute("value", String(spent / limit));
  return `Spent ${spent} of today's ${limit} credits.`;
}

const places = ["Piccadilly Circus", "Wellington Arch", "Buckingham Palace", "Green Park"];

async function geocode() {
  const singleLine = places[find("#places").childElementCount % places.length] ?? "";
  const { answer } = await call("", "geocode", "World/GeocodeServer/findAddressCandidates", { singleLine, forStorage: "true" });
  drawPlace(answer.candidates[0]);
  return `Found ${singleLine}. ${await showBudget()}`;
}

const showMap = () => Promise.all([run("#users", showUser), run("#form", showReports)]);

find("#users").addEventListener("change", showMap);
find("#form form").addEventListener("submit", (event) => {
  event.preventDefault();
  run("#form", fileReport);
});
find("#cache button").addEventListener("click", () => run("#cache", repeatQuery));
find("#budget button").addEventListener("click", () => run("#budget", geocode));
showMap();
run("#budget", showBudget);
