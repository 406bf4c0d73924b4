// Shows a user's layer with Esri Leaflet in Chromium. The first line of input is
// JSON {chromium, app, proxy, layer}. Each further line is a step, "reload",
// "signIn NAME" or "signOut", and is answered with what the page then shows.
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { launch } from "./browser.js";

const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
const { chromium, app, proxy, layer } = JSON.parse((await lines.next()).value);

/** Runs in the page. */
function draw([url, where]) {
  const { L, document } = globalThis;
  const map = L.map("map").setView([51.504, -0.1437], 14);
  return new Promise((resolve) => {
    L.esri.query({ url, withCredentials: true, isModern: false }).where(where).run((error, points) => {
      if (error) {
        resolve({ refusal: error.messageCode ?? JSON.stringify(error), readable: document.cookie });
        return;
      }
      L.geoJSON(points, {
        pointToLayer: (point, place) =>
          L.marker(place, { icon: L.divIcon({ className: "owner", html: point.properties.owner }) }),
      }).addTo(map);
      resolve({ owners: [...document.querySelectorAll(".owner")].map((e) => e.textContent), readable: document.cookie });
    });
  });
}

const browser = await launch(chromium);
try {
  const page = await browser.newPage();
  page.setDefaultTimeout(60_000);
  // A reload asks something new, which the browser's cache cannot answer. The
  // other steps repeat the question, and must not get the last user's answer.
  let question = 0;
  const steps = {
    async reload() {
      question++;
      await page.goto(app);
    },
    async signIn(name) {
      await page.evaluate((proxy) => {
        const { location } = globalThis;
        location.assign(`${proxy}/_proxy/login?return_to=${encodeURIComponent(location.href)}`);
      }, proxy);
      await page.fill("#username", name);
      await page.fill("#password", "pw");
      await page.click("#signIn");
      await page.waitForURL(app);
    },
    async signOut() {
      await page.evaluate(async (proxy) => {
        await fetch(`${proxy}/_proxy/logout`, { method: "POST", credentials: "include" });
      }, proxy);
      await page.goto(app);
    },
  };
  for await (const line of lines) {
    const [step, argument] = line.split(" ");
    await steps[step](argument);
    for (const script of ["leaflet/dist/leaflet.js", "esri-leaflet/dist/esri-leaflet.js"]) {
      await page.addScriptTag({ path: fileURLToPath(new URL(`node_modules/${script}`, import.meta.url)) });
    }
    console.log(JSON.stringify(await page.evaluate(draw, [layer, `OBJECTID > -${question}`])));
  }
} finally {
  await browser.close();
}
