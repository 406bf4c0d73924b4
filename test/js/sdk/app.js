// An ordinary app on the Maps SDK. Tests call the functions of window.app, and
// reach the SDK itself through window.sdk.
import * as modules from "/files/modules.js";

const { Basemap, FeatureLayer, Graphic, MapView, Popup, Search, WebMap } = modules;
const { esriConfig, identity, reactiveUtils, request, setAssetPath, urlUtils } = modules;

// The SDK's own files come from the app's server instead of Esri's CDN.
esriConfig.assetsPath = "/files/assets";
setAssetPath(`${location.origin}/files/calcite/`);

let view;
let dialogs = 0;
const dialogOpened = new Promise((resolve) => identity.on("dialog-create", () => resolve(++dialogs)));
const intercepted = [];

const layer = (id) => view.map.findLayerById(id);

/** Turns a rejection into {error}. A sign-in dialog would leave the promise pending, so that is one too. */
function outcome(promise) {
  return Promise.race([
    promise.then(
      (value) => ({ value }),
      ({ name, message, details }) => ({ error: { name, message, status: details?.httpStatus ?? details?.code } }),
    ),
    dialogOpened.then(() => ({ error: { name: "dialog", message: "The SDK opened its sign-in dialog." } })),
  ]);
}

/** Waits until nothing is left to draw, and describes each layer. */
async function settle() {
  await view.when();
  await view.map.basemap?.load();
  const layers = {};
  for (const each of view.map.allLayers.toArray()) {
    await view.whenLayerView(each);
    layers[each.id] = { type: each.type };
  }
  // A layer view starts to update in the frame after a change.
  do {
    await reactiveUtils.whenOnce(() => !view.updating);
    await new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve)));
  } while (view.updating);
  for (const layerView of view.allLayerViews.toArray()) {
    if (layerView.layer.type === "feature") layers[layerView.layer.id].features = await layerView.queryFeatureCount();
  }
  return layers;
}

function show(map, options) {
  const popup = new Popup({ dockEnabled: true, dockOptions: { breakpoint: false, position: "bottom-right" } });
  view = new MapView({ container: "map", map, popup, ...options });
  window.sdk.view = view;
  return settle();
}

const actions = {
  setPortalUrl(url) {
    esriConfig.portalUrl = url;
  },

  /** Wires the SDK with the proxy's client.js. The token, if any, is the app's session. */
  async connect(proxyUrl, token) {
    const { connect } = await import(`${proxyUrl}/_proxy/client.js`);
    window.sdk.proxy = await connect(token ? { session: () => token } : {});
    window.sdk.proxy.mapsSdk(esriConfig, request);
  },

  addProxyRule: (rule) => void urlUtils.addProxyRule(rule),

  /** Adds an interceptor of the app's own, which matches every request. */
  intercept() {
    esriConfig.request.interceptors.push({ before: ({ url }) => void intercepted.push(url) });
  },
  intercepted: () => intercepted,

  showWebMap: (id, options) => show(new WebMap({ portalItem: { id } }), options),

  showFeatureLayer: (properties, options) => show(new WebMap({ layers: [new FeatureLayer(properties)] }), options),

  addFeatureLayer(properties) {
    view.map.add(new FeatureLayer(properties));
    return settle();
  },

  /** Has a layer fetch its features again, as its refreshInterval would. */
  async refresh(id) {
    const layerView = await view.whenLayerView(layer(id));
    const started = reactiveUtils.whenOnce(() => layerView.updating);
    layer(id).refresh();
    await started;
    return settle();
  },

  setBasemapStyle(style) {
    view.map.basemap = new Basemap({ style });
    return settle();
  },

  setBasemapUrl(url) {
    view.map.basemap = Basemap.fromJSON({ baseMapLayers: [{ id: "basemap", layerType: "VectorTileLayer", styleUrl: `${url}/resources/styles/root.json` }] });
    return settle();
  },

  defaultStylesUrl: () => new Basemap({ style: {} }).style.serviceUrl,

  async goTo(target) {
    await view.goTo(target, { animate: false });
    return settle();
  },

  /** Returns where a feature is on the screen, by asking its service. */
  async locate(id, objectId) {
    const { features } = await layer(id).queryFeatures({ objectIds: [objectId], returnGeometry: true, outSpatialReference: view.spatialReference });
    const { x, y } = view.toScreen(features[0].geometry);
    return { x, y };
  },

  closePopup: () => view.closePopup(),

  /** Adds the Search widget, which takes its geocoder from the portal. */
  async addSearch() {
    const search = new Search({ view, popupEnabled: false, resultGraphicEnabled: false, locationEnabled: false });
    view.ui.add(search, "top-right");
    window.sdk.found = new Promise((resolve) => search.on("select-result", ({ result }) => resolve(result.name)));
    await reactiveUtils.whenOnce(() => search.allSources.length > 0);
  },

  /** Waits for the view to arrive at the result that the visitor chose. */
  async searchResult() {
    const name = await window.sdk.found;
    await reactiveUtils.whenOnce(() => view.stationary);
    await settle();
    return { name, longitude: view.center.longitude, latitude: view.center.latitude };
  },

  /** Returns what the Search widget suggests from one field of a layer. */
  async searchLayer(id, field, text) {
    const sources = [{ layer: layer(id), searchFields: [field], displayField: field }];
    const { viewModel } = new Search({ view, sources, includeDefaultSources: false });
    await viewModel.when();
    const { results } = await viewModel.suggest(text);
    if (results[0].error) throw results[0].error;
    return results[0].results.map((each) => each.text).sort();
  },

  async updateFeature(id, attributes) {
    // The SDK rejects this event's promise as well as the call's.
    const handle = layer(id).on("apply-edits", ({ result }) => result.catch(() => {}));
    const { updateFeatureResults } = await layer(id).applyEdits({ updateFeatures: [new Graphic({ attributes })] }).finally(handle.remove);
    if (updateFeatureResults[0].error) throw updateFeatureResults[0].error;
  },

  async addFeature(id, attributes, [longitude, latitude]) {
    const feature = new Graphic({ attributes, geometry: { type: "point", longitude, latitude } });
    const { addFeatureResults } = await layer(id).applyEdits({ addFeatures: [feature] });
    if (addFeatureResults[0].error) throw addFeatureResults[0].error;
    return addFeatureResults[0].objectId;
  },

  /** Adds the Editor, for editor-steps.js to click. */
  async addEditor() {
    const { default: Editor } = await modules.loadEditor();
    view.ui.components = [];
    view.ui.add(new Editor({ view }), "top-left");
  },

  /** Fills the page with a layer's table. */
  async showTable(url, pageSize) {
    const { default: FeatureTable } = await modules.loadFeatureTable();
    await new FeatureTable({ container: "map", layer: new FeatureLayer({ url }), paginationEnabled: true, pageSize }).when();
  },

  /** Calls one of smart mapping's statistics on a layer that is on no map. */
  async statistic(name, url, options) {
    const { default: compute } = await modules.statistics[name]();
    return JSON.stringify(await compute({ layer: new FeatureLayer({ url }), ...options }));
  },

  async addAttachment(id, objectId) {
    const form = new FormData();
    form.set("attachment", new File(["Leans to the east."], "note.txt", { type: "text/plain" }));
    // The SDK rejects with an edit result, whose error keeps the message and the status.
    await layer(id)
      .addAttachment(new Graphic({ attributes: { OBJECTID: objectId } }), form)
      .catch((result) => Promise.reject(result.error ?? result));
  },

  /** Deletes from a layer that is on no map. */
  async deleteFeature(properties, objectId) {
    const unseen = new FeatureLayer(properties);
    // The SDK rejects this event's promise as well as the call's.
    unseen.on("apply-edits", ({ result }) => result.catch(() => {}));
    await unseen.applyEdits({ deleteFeatures: [{ objectId }] });
  },

  /** Prints the view, and returns the picture as the page gets it, in base64. */
  async print(url) {
    const template = { format: "png32", layout: "map-only", exportOptions: { width: view.width, height: view.height } };
    const file = await modules.print.execute(url, new modules.PrintParameters({ view, template, updateDelay: 100 }));
    const { data } = await request(file.url, { responseType: "array-buffer" });
    return btoa(Array.from(new Uint8Array(data), (byte) => String.fromCharCode(byte)).join(""));
  },

  request: async (url, query) => (await request(url, { query })).data,
  post: async (url, form) => (await fetch(url, { method: "POST", body: new URLSearchParams(form) })).json(),
  /** Calls the proxy as a page without client.js would, and returns the status. */
  async status(url) {
    const response = await fetch(url);
    await response.text();
    return response.status;
  },
  visitorToken: () => window.sdk.proxy.token(),
  dialogs: () => dialogs,
  settle,
};

window.sdk = { ...modules };
window.app = (name, ...args) => outcome((async () => actions[name](...args))());
