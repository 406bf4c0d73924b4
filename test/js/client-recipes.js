// Runs the recipes of docs/clients.md with the real libraries, then goes on from
// where each ends. client-run.js defines the page's globals.
/* global cooked, countUrl, site, sleep */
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

export async function mapsSdk({ page, cook, rekey, proxyUrl, site }) {
  await cook("esriConfig, request", `import request from "@arcgis/core/request.js";`);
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
  const attempt = () =>
    page.evaluate(() =>
      cooked.request(countUrl, { cacheMode: "no-store" }).then(
        (response) => response.data.count,
        (error) => error.details.messageCode,
      ),
    );
  assert.deepEqual([await attempt(), await attempt()], ["PROXY_CAPTCHA_REQUIRED", TREES]);
}

export async function mapLibre({ page, cook, rekey, screenshot }) {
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
  await page.evaluate(() => cooked.map.jumpTo({ center: [10, 50] }).once("error").then(() => {}));
  const served = page.waitForResponse((response) => response.url().includes("/tile/") && response.ok());
  await page.evaluate(() => void cooked.map.jumpTo({ center: [100, 30] }));
  await served;
  await page.waitForFunction(landDrawn);
}

export async function esriLeaflet({ page, cook, screenshot }) {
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
}

export async function restJs({ page, cook, rekey, site }) {
  await cook("features, queryFeatures, getItem, viaProxy", `import { getItem } from "@esri/arcgis-rest-portal";`);
  assert.equal(await page.evaluate(() => cooked.features.length), TREES);
  assert.equal(await page.evaluate(async () => (await cooked.getItem(site.item, cooked.viaProxy)).id), site.item);
  await rekey();
  const again = await page.evaluate(() => cooked.queryFeatures({ url: `${site.trees}/0`, httpMethod: "POST", ...cooked.viaProxy }));
  assert.equal(again.features.length, TREES);
}
