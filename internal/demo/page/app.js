/**
 * @typedef {{attributes: Record<string, unknown>, geometry: {x: number, y: number}}} Feature
 * @typedef {{features?: Feature[], error?: {code?: number, message: string}}} Answer
 */

/**
 * @param {string} selector
 * @returns {Element}
 */
function find(selector) {
  const element = document.querySelector(selector);
  if (!element) throw new Error(`the page has no ${selector}`);
  return element;
}

/**
 * Fits the features into the map, north up.
 * @param {Feature[]} features
 */
function draw(features) {
  const size = 600;
  const margin = 60;
  const xs = features.map((f) => f.geometry.x);
  const ys = features.map((f) => f.geometry.y);
  const [west, east, south, north] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
  const scale = (size - 2 * margin) / (Math.max(east - west, north - south) || 1);

  const caption = find("#caption");
  const trees = features.map(({ attributes, geometry }) => {
    const label = Object.entries(attributes).map(([name, value]) => `${name}: ${value}`).join(" · ");
    const tree = document.createElementNS("http://www.w3.org/2000/svg", "circle");
    tree.setAttribute("cx", String(size / 2 + (geometry.x - (west + east) / 2) * scale));
    tree.setAttribute("cy", String(size / 2 - (geometry.y - (south + north) / 2) * scale));
    tree.setAttribute("r", "15");
    tree.setAttribute("tabindex", "0");
    tree.setAttribute("aria-label", label);
    tree.onpointerenter = tree.onfocus = () => (caption.textContent = label);
    return tree;
  });
  find("#map").replaceChildren(...trees);
  caption.textContent = `${trees.length} trees from the secured layer. Point at one to see its attributes.`;
}

/**
 * Sends a request and shows its answer in a section, and its features on the map.
 * @param {string} section The section's selector.
 * @param {string} url
 * @param {RequestInit} [init]
 */
async function send(section, url, init) {
  const request = `${init?.method ?? "GET"} ${url}`;
  /** @type {(state: string, verdict: string, body: string) => void} */
  const show = (state, verdict, body) => {
    find(section).setAttribute("data-state", state);
    find(`${section} output`).textContent = verdict;
    find(`${section} pre`).textContent = `${request}\n\n${body}`;
  };

  show("waiting", "Waiting…", "…");
  try {
    const response = await fetch(url, { cache: "no-store", ...init });
    const body = await response.text();
    /** @type {Answer} */
    const { error, features } = JSON.parse(body);
    if (error) {
      show("refused", `Refused with error ${error.code ?? response.status}`, body);
      return;
    }
    if (features) draw(features);
    show("served", features ? `Served ${features.length} features` : "Served", `${body.slice(0, 130)}…`);
  } catch (error) {
    show("failed", "No answer. Is the demo still running?", String(error));
  }
}

/** @type {{direct: string, proxied: string}} The layer's two URLs. */
const layer = await (await fetch("layer.json")).json();
const query = new URLSearchParams({ where: "1=1", outFields: "*", outSR: "3857", f: "json" });
const deletion = new URLSearchParams({ where: "1=1", f: "json" });

for (const [section, run] of Object.entries({
  "#direct": () => send("#direct", `${layer.direct}/query?${query}`),
  "#read": () => send("#read", `${layer.proxied}/query?${query}`),
  "#edit": () => send("#edit", `${layer.proxied}/deleteFeatures`, { method: "POST", body: deletion }),
})) {
  find(`${section} button`).addEventListener("click", run);
  run();
}
