// Runs scenarios for client.js in one Chromium. Reads JSON {chromium, site,
// runs, screenshots} and prints each run's failure, or "", by its name.
import assert from "node:assert/strict";
import { json } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { build } from "esbuild";
import { launch } from "./browser.js";
import * as recipes from "./client-recipes.js";
import * as scenarios from "./client-scenarios.js";

const { chromium, site, runs, screenshots } = await json(process.stdin);
const browser = await launch(chromium);
const failures = {};
try {
  for (const run of runs) {
    const context = await browser.newContext({ viewport: { width: 640, height: 480 } });
    failures[run.name] = await Promise.race([play(context, run), giveUp()]).then(
      () => "",
      (error) => error.stack,
    );
    await context.close();
  }
} finally {
  await browser.close();
}
console.log(JSON.stringify(failures));

/** A page's evaluate has no timeout, and one that hangs must not hide the other runs. */
async function giveUp() {
  await setTimeout(120_000, undefined, { ref: false });
  throw new Error("the scenario did not end");
}

async function play(context, { name, scenario, proxy, recipe, args }) {
  context.setDefaultTimeout(60_000);
  const page = await context.newPage();
  const requests = [];
  const errors = [];
  context.on("request", (request) => requests.push(request.url()));
  page.on("pageerror", (error) => errors.push(error.message));
  await page.goto(site.app);
  await page.evaluate(
    (globals) => {
      Object.assign(window, globals);
      window.connect = async (options) => (await import(`${globals.proxyUrl}/_proxy/client.js`)).connect(options);
      window.countUrl = `${globals.site.trees}/0/query?where=1%3D1&returnCountOnly=true&f=json`;
      window.count = async (proxy) => (await (await proxy.fetch(window.countUrl, { cache: "no-store" })).json()).count;
      // A sleep moves the wall clock and fires no timer.
      window.sleep = (minutes) => {
        const now = Date.now;
        Date.now = () => now() + minutes * 60_000;
      };
    },
    { site, args, name, proxyUrl: proxy },
  );

  await { ...scenarios, ...recipes }[scenario || name]({
    page,
    site,
    args,
    proxyUrl: proxy,
    requests,
    rekey: () => fetch(new URL("/rekey", proxy)),
    /** Makes the proxy refuse every token, and checks that action asks twice for URLs that hold mark. */
    async refusedTwice(mark, action) {
      await fetch(new URL("/split", proxy));
      await page.evaluate(() => window.sleep(1)); // past the pause that follows a refusal
      const outcome = await page.evaluate(action);
      assert.equal(requests.filter((url) => url.includes(mark)).length, 2);
      return outcome;
    },
    screenshot: () => page.screenshot(screenshots ? { path: `${screenshots}/${name}.png` } : {}),
    /** Runs the recipe, then more, and puts the variables named in expose on window. */
    async cook(expose, more = "") {
      const { outputFiles } = await build({
        stdin: { contents: `${recipe ?? ""}\n${more}\nwindow.cooked = { ${expose} };`, resolveDir: import.meta.dirname },
        bundle: true,
        format: "esm",
        write: false,
        logLevel: "silent",
        // The Maps SDK's sign-in dialog is large, and must never be needed.
        external: ["*/IdentityManager.js"],
      });
      await page.evaluate(async (code) => {
        await import(URL.createObjectURL(new Blob([code], { type: "text/javascript" })));
      }, outputFiles[0].text);
    },
  });

  assert.deepEqual(errors, []);
  for (const url of requests) {
    assert(!url.startsWith(`${site.arcgis}/`), `${url} went to the upstream`);
    assert(!url.includes("agp1.") || url.startsWith(`${proxy}/`), `${url} took the visitor token elsewhere`);
  }
}
