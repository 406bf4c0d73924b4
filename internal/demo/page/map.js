// Draws features on the town's map.

import { find } from "./dom.js";

/**
 * @typedef {{x: number, y: number}} Point In degrees.
 * @typedef {{attributes: Record<string, any>, geometry: Point & {rings: [number, number][][]}}} Feature
 */

const view = { west: -0.156, north: 51.512, xScale: 900 / 0.026, yScale: 700 / 0.0126 };

/** @param {Point} point */
function project({ x, y }) {
  return { x: (x - view.west) * view.xScale, y: (view.north - y) * view.yScale };
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {...(Node | string)} children
 */
function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.append(...children);
  return made;
}

/**
 * @param {Point} point
 * @param {string} kind
 * @param {Element} symbol
 * @param {string} label
 */
function marker(point, kind, symbol, label) {
  const { x, y } = project(point);
  return shape("g", { class: `marker ${kind}`, transform: `translate(${x} ${y})` }, symbol, shape("text", { y: 32 }, label));
}

/** @param {Feature[]} districts */
export function drawAreas(districts) {
  const rings = districts.flatMap((district) => district.geometry.rings);
  const outlines = rings.map((ring) => `M${ring.map(([x, y]) => Object.values(project({ x, y })).join(" ")).join(" ")}Z`);
  const outside = shape("path", { class: "outside", d: `M-500-500H1400V1200H-500Z${outlines.join("")}` });
  find("#areas").replaceChildren(outside, ...outlines.map((d) => shape("path", { class: "area", d })));
}

/** @param {Feature[]} works */
export function drawWorks(works) {
  const markers = works.map(({ attributes: { task, contractor, cost }, geometry }) => {
    const label = cost ? `${task}, $${cost.toLocaleString("en")}` : task;
    return marker(geometry, contractor, shape("circle", { r: 12 }), label);
  });
  find("#works").replaceChildren(...markers);
}

/** @param {Feature[]} reports */
export function drawReports(reports) {
  const markers = reports.map(({ attributes, geometry }) =>
    marker(geometry, attributes.status, shape("path", { d: "M0-14 14 0 0 14-14 0Z" }), attributes.category),
  );
  find("#reports").replaceChildren(...markers);
}

/** @param {{address: string, location: Point}} place */
export function drawPlace({ address, location }) {
  const pin = shape("path", { d: "M0 12-10-8A11 11 0 1 1 10-8Z" });
  find("#places").append(marker(location, "place", pin, address.replace(/,.*/, "")));
}
