// Runs the recipes of docs/reference/clients.md with the real libraries, then goes on from
// where each ends. client-run.js defines the page's globals.
/* global connect, cooked, countUrl, site, sleep */
import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";

const TREES = 25;

/** Returns the share of a screenshot that is green. The page has none of its own. */
function greenShare(page, png) {
  return page.evaluate(async (base64) => {
    const image = await createImageBitmap(await (await fetch(`data:image/png;base64,${base64}`)).blob());
    const canvas = new OffscreenCanvas(image.width, image.height).getContext("2d");
    canvas.drawImage(image, 0, 0);
    const { data } = canvas.getImageData(0, 0, image.width, image.height);
    let green = 0;
    for (let i = 0; i < data.length; i += 4) {
      if (data[i + 1] > Math.max(data[i], data[i + 2]) + 5) green++;
    }
    return (4 * green) / data.length;
  }, png.toString("base64"));
}

export async function mapsSdk({ page, cook, rekey, refusedTwice, proxyUrl, site }) {
  await cook("esriConfig, request: esriRequest");
  assert.equal(await page.evaluate(() => cooked.esriConfig.portalUrl), proxyUrl);
  const got = await page.evaluate(async () => {
    const { request, esriConfig } = cooked;
    const config = esriConfig.request;
    const ran = [];
    const spy = (name, urls) => ({
      urls,
      before: ({ url }) => void ran.push(`${name} before ${new URL(url).origin}`),
      after: () => ran.push(`${name} after`),
      error: (error) => ran.push(`${name} ${error.details.messageCode}`),
    });
    const count = async () => (await request(countUrl)).data.count;
    const counts = [await count()];
    config.interceptors.push(spy("unmatched", "https://other.example"), spy("pushed", [/Trees/]));
    counts.push(await count());
    config.interceptors.unshift(spy("prepended"));
    counts.push(await count());
    config.interceptors = [spy("assigned", site.trees)];
    await request(`${site.trees}/0/deleteFeatures`, { method: "post", query: { f: "json" } }).catch(() => {});
    config.interceptors = [{ responseData: { count: 1 } }];
    counts.push(await count());
    config.interceptors = [{ query: { a: 1 }, headers: { "X-App": "b" }, before: (params) => void (params.url = `${site.app}/echo`) }];
    const { data: echo } = await request(countUrl);
    config.interceptors = [];
    const { data: tile } = await request(`${site.parks}/tile/0/0/0`, { responseType: "image" });
    return { counts, ran, echo, width: tile.width };
  });
  assert.deepEqual(got, {
    counts: [TREES, TREES, TREES, 1],
    ran: [
      ...["pushed", "prepended"].flatMap((name) => [`${name} before ${site.arcgis}`, `${name} after`]),
      `assigned before ${site.arcgis}`,
      "assigned PROXY_OPERATION_NOT_ALLOWED",
    ],
    echo: { query: "a=1", header: "b" },
    width: 256,
  });

  await rekey();
  const edit = await page.evaluate(async () => {
    const { request, esriConfig } = cooked;
    const ran = [];
    esriConfig.request.interceptors = [
      { before: () => void ran.push("before"), after: ({ data }) => ran.push(`added ${data.addResults.length}`), error: () => ran.push("error") },
    ];
    const body = new FormData();
    body.set("features", JSON.stringify([{ geometry: { x: 0, y: 51 }, attributes: {} }]));
    const { httpStatus, getHeader, url } = await request(`${site.trees}/0/addFeatures`, { body, query: { f: "json" } });
    esriConfig.request.interceptors = [];
    const { count } = (await request(countUrl, { cacheMode: "no-store" })).data;
    return { ran, httpStatus, url, count, hasHeaders: Boolean(getHeader("Content-Type")) };
  });
  const url = `${proxyUrl}/trees/rest/services/Trees/FeatureServer/0/addFeatures`;
  assert.deepEqual(edit, { ran: ["before", "added 1"], httpStatus: 200, url, count: TREES + 1, hasHeaders: true });

  const refusal = await refusedTwice("hopeless", () =>
    cooked.request(`${countUrl}&hopeless`).catch(({ name, details }) => [name, details.messageCode, details.getHeader("Content-Type") !== null]),
  );
  assert.deepEqual(refusal, ["request:server", "PROXY_CAPTCHA_REQUIRED", true]);
}

export async function mapsSdkConfigAlone({ page, cook, rekey }) {
  await cook("esriConfig, request", `import esriConfig from "@arcgis/core/config.js"; import request from "@arcgis/core/request.js";`);
  await page.evaluate(() => connect({ esriConfig: cooked.esriConfig }).then(() => {}));
  const attempt = () =>
    page.evaluate(() =>
      cooked.request(countUrl, { cacheMode: "no-store" }).then(
        (response) => response.data.count,
        (error) => error.details.messageCode,
      ),
    );
  assert.equal(await attempt(), TREES);
  await rekey();
  assert.deepEqual([await attempt(), await attempt()], ["PROXY_CAPTCHA_REQUIRED", TREES]);
}

export async function mapLibre({ page, cook, rekey, refusedTwice, screenshot }) {
  await cook("map");
  await page.waitForFunction(
    (n) => cooked.map.getLayer("trees") && cooked.map.loaded() && cooked.map.queryRenderedFeatures({ layers: ["trees"] }).length >= n,
    TREES,
  );
  const landDrawn = () => cooked.map.loaded() && cooked.map.queryRenderedFeatures().some((f) => f.sourceLayer === "land");
  await page.waitForFunction(landDrawn);
  const green = await greenShare(page, await screenshot());
  assert(green > 0.8, `the land between the streets covers ${green} of the page`);

  await rekey();
  const errors = await page.evaluate(async () => {
    const { map } = cooked;
    const errors = [];
    map.on("error", ({ error }) => errors.push(error.message));
    map.jumpTo({ center: [10, 50] });
    map.addSource("parks", { type: "raster", tiles: [`${site.parks}/tile/{z}/{y}/{x}`] });
    map.addLayer({ id: "parks", type: "raster", source: "parks" });
    // MapLibre passes over a missing tile only if the error has its status.
    map.addSource("missing", { type: "vector", tiles: [`${site.parks}/tile/{z}/{y}/{x}.pbf`] });
    map.addLayer({ id: "missing", type: "fill", source: "missing", "source-layer": "land" });
    await map.once("idle");
    return errors;
  });
  assert.deepEqual(errors, []);
  await page.waitForFunction(landDrawn);

  const status = await refusedTwice("hopeless", async () => {
    cooked.map.addSource("hopeless", { type: "geojson", data: `${countUrl}&hopeless` });
    return (await cooked.map.once("error")).error.status;
  });
  assert.equal(status, 401);
}

export async function esriLeaflet({ page, cook, rekey, refusedTwice, screenshot }) {
  await page.addStyleTag({ path: fileURLToPath(import.meta.resolve("leaflet/dist/leaflet.css")) });
  await cook("map, esri");
  const tilesDrawn = () => {
    const tiles = [...document.querySelectorAll(".leaflet-tile")];
    return tiles.length > 0 && tiles.every((tile) => tile.naturalWidth === 256 && tile.style.opacity === "1");
  };
  await page.waitForFunction(tilesDrawn);
  await page.waitForFunction((n) => document.querySelectorAll("path.leaflet-interactive").length === n, TREES);
  const green = await greenShare(page, await screenshot());
  assert(green > 0.2, `the park covers ${green} of the page`);

  const got = await page.evaluate(async () => {
    const { esri, map } = cooked;
    const url = `${site.trees}/0`;
    const outcome = (start) => new Promise((resolve) => start((error, value) => resolve(error?.messageCode ?? error ?? value)));
    sleep(60);
    map.setView([50, 10], 16, { animate: false });
    for (const f of ["image", "json"]) {
      await new Promise((resolve) => esri.dynamicMapLayer({ url: site.parks, f }).once("load", resolve).addTo(map));
    }
    return [
      await outcome((done) => esri.query({ url }).where(`1=1${" ".repeat(3000)}`).count(done)),
      await outcome((done) => esri.featureLayerService({ url }).deleteFeature(1, done)),
      [...document.querySelectorAll(".leaflet-image-layer")].filter((image) => image.naturalWidth > 0).length,
    ];
  });
  assert.deepEqual(got, [TREES, "PROXY_OPERATION_NOT_ALLOWED", 2]);
  await page.waitForFunction(tilesDrawn);

  await rekey();
  const counted = await page.evaluate(
    () => new Promise((resolve) => cooked.esri.query({ url: `${site.trees}/0` }).count((error, n) => resolve(error ?? n))),
  );
  assert.equal(counted, TREES);
  const refusal = await refusedTwice(
    "hopeless",
    () => new Promise((resolve) => cooked.esri.query({ url: `${site.trees}/0` }).where("hopeless").count(resolve)),
  );
  assert.equal(refusal.messageCode, "PROXY_CAPTCHA_REQUIRED");
}

export async function restJs({ page, cook, rekey, refusedTwice, site }) {
  await cook("features, queryFeatures, getItem, viaProxy", `import { getItem } from "@esri/arcgis-rest-portal";`);
  assert.equal(await page.evaluate(() => cooked.features.length), TREES);
  assert.equal(await page.evaluate(async () => (await cooked.getItem(site.item, cooked.viaProxy)).id), site.item);
  await rekey();
  const again = await page.evaluate(() => cooked.queryFeatures({ url: `${site.trees}/0`, httpMethod: "POST", ...cooked.viaProxy }));
  assert.equal(again.features.length, TREES);
  const code = await refusedTwice("hopeless", () =>
    cooked.queryFeatures({ url: `${site.trees}/0`, where: "hopeless", ...cooked.viaProxy }).catch((error) => error.code),
  );
  assert.match(code, /^HTTP 401/);
}
