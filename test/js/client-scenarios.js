// What client.js does by itself: routing URLs, and obtaining and renewing the
// visitor token. client-run.js defines the page's globals.
/* global args, connect, count, countUrl, proxyUrl, site, sleep */
import assert from "node:assert/strict";

const TREES = 25;

export async function ungated({ page }) {
  const got = await page.evaluate(async () => {
    const proxy = await connect({ url: `${proxyUrl}/` });
    return [await count(proxy), await proxy.token()];
  });
  assert.deepEqual(got, [TREES, undefined]);
}

export async function node({ site, proxyUrl }) {
  const source = await (await fetch(`${proxyUrl}/_proxy/client.js`)).text();
  const { connect } = await import(`data:text/javascript,${encodeURIComponent(source)}`);
  await assert.rejects(connect(), /needs its url option/);
  const proxy = await connect({ url: proxyUrl });
  const response = await proxy.fetch(`${site.trees}/0/query?where=1%3D1&returnCountOnly=true&f=json`);
  assert.deepEqual(await response.json(), { count: TREES });
}

export async function urls({ page, site, proxyUrl }) {
  const trees = `${proxyUrl}/trees/rest/services/Trees/FeatureServer`;
  const portal = `${site.arcgis}/sharing/rest`;
  const routed = {
    [site.trees]: trees,
    [`${site.trees}/0/query?where=a%20b&f=json`]: `${trees}/0/query?where=a%20b&f=json`,
    [`${site.trees.toUpperCase().replace("HTTP:", "https:")}/0/Query`]: `${trees}/0/Query`,
    [`${site.parks}/tile/{z}/{y}/{x}`]: `${proxyUrl}/parks/rest/services/Parks/MapServer/tile/{z}/{y}/{x}`,
    [`${site.arcgis}/arcgis/rest/services/Parks/MapServer/`]: `${proxyUrl}/parks/rest/services/Parks/MapServer/`,
    [`${trees}/0`]: `${trees}/0`,
    [`${portal}/portals/self?f=json`]: `${proxyUrl}/sharing/rest/portals/self?f=json`,
    [`${portal}/content/items/${site.item}/data`]: `${proxyUrl}/sharing/rest/content/items/${site.item}/data`,
  };
  const others = [
    `${site.trees}2/0`,
    `${site.trees}/../../Other/FeatureServer`,
    `${site.trees}/%2e%2e/MapServer`,
    site.trees.replace("/arcgis/", "@other.example/arcgis/"),
    site.trees.replace("127.0.0.1", "127.0.0.1.other.example"),
    site.trees.replace("http:", "ftp:"),
    trees.replace("/gis/", "/gis2/"),
    trees.replace("/gis/", "@other.example/gis/"),
    trees.replace(/:\d+/, ":1"),
    `https://other.example/${trees}`,
    `https://other.example/?${trees}`,
    `${portal}/search`,
    `${portal}/content/items/${site.item}0`,
    `${portal}/content/items/${"f".repeat(32)}`,
    "/echo",
    "http://",
  ];
  const got = await page.evaluate(
    async ([routed, others]) => {
      const proxy = await connect();
      const token = await proxy.token();
      return {
        token,
        routed: routed.map(proxy.url),
        others: others.map(proxy.url),
        transformed: await Promise.all(others.map(async (url) => (await proxy.mapLibre({ addProtocol() {} })(url)).url)),
        echo: await (await proxy.fetch("/echo?a=1")).json(),
      };
    },
    [Object.keys(routed), others],
  );
  assert.match(got.token, /^agp1\./);
  assert.deepEqual(got.routed, Object.values(routed));
  assert.deepEqual(got.others, others);
  assert.deepEqual(got.transformed, others);
  assert.equal(got.echo.query, "a=1");
}

export async function session({ page, site, args }) {
  if (args.cookie) await page.context().addCookies([{ ...args.cookie, url: site.app }]);
  const got = await page.evaluate(async () => {
    const proxy = await connect(args.bearer && { session: (name) => name === "staff" && args.bearer });
    return Promise.all([count(proxy), count(proxy), count(proxy)]);
  });
  assert.deepEqual(got, [TREES, TREES, TREES]);
}

export async function signedOut({ page }) {
  await page.clock.install();
  await page.clock.pauseAt(Date.now() + 3_600_000);
  const codes = await page.evaluate(async () => {
    window.proxy = await connect({ session: () => window.bearer });
    const attempt = () => count(window.proxy).catch((error) => [error.name, error.status, error.code].join());
    return [await attempt(), await attempt()];
  });
  assert.deepEqual(codes, Array(2).fill("ProxyError,401,PROXY_SESSION_REQUIRED"));
  await page.clock.runFor(3000);
  await page.evaluate(() => (window.bearer = args.bearer));
  assert.equal(await page.evaluate(() => count(window.proxy)), TREES);
}

export async function ahead({ page }) {
  await page.clock.install();
  const first = await page.evaluate(async () => {
    window.proxy = await connect();
    await count(window.proxy);
    return window.proxy.token();
  });
  // Of its 30 minutes, the token has about one left.
  const renewed = page.waitForResponse((r) => r.request().method() === "POST" && r.url().endsWith("/_proxy/captcha"));
  await page.clock.fastForward("29:00");
  const { token } = await (await renewed).json();
  assert.notEqual(token, first);
  await page.clock.fastForward("02:00");
  assert.deepEqual(await page.evaluate(async () => [await count(window.proxy), await window.proxy.token()]), [TREES, token]);
}

async function afterSleep({ page }) {
  const got = await page.evaluate(async () => {
    const proxy = await connect({ session: async () => args.bearer });
    const first = await proxy.token();
    sleep(20);
    const token = await proxy.token();
    // Without the cookie, the token alone must hold both claims.
    const { status } = await fetch(`${proxy.url(countUrl)}&token=${token}`, { credentials: "omit", cache: "no-store" });
    return [token === first, status];
  });
  assert.deepEqual(got, [false, 200]);
}
export { afterSleep as sleep };

export async function rekeyed({ page, rekey }) {
  await page.evaluate(async () => count((window.proxy = await connect())));
  await rekey();
  const got = await page.evaluate(async () => {
    const body = new URLSearchParams({ where: "1=1", returnCountOnly: true, f: "json" });
    const post = window.proxy.fetch(new Request(`${site.trees}/0/query`, { method: "POST", body }));
    return Promise.all([count(window.proxy), count(window.proxy), post.then(async (r) => (await r.json()).count)]);
  });
  assert.deepEqual(got, [TREES, TREES, TREES]);
}

/** Stands in for a vendor's script. It runs in the page. */
function vendorScript(global, onload) {
  const solve = async () => (await fetch(`/solve/${window.name}`)).text();
  window[global] = {
    render(box, { sitekey, action = "", callback }) {
      window.asked = { sitekey, action };
      const button = box.appendChild(document.createElement("button"));
      button.textContent = "I am human";
      button.onclick = () => solve().then(callback);
      return 0;
    },
    execute(sitekey, { action }) {
      window.asked = { sitekey, action };
      return solve();
    },
  };
  window[onload]();
}

export async function vendor({ page, args: { provider, siteKey, action, v3 } }) {
  const [global, script] = {
    turnstile: ["turnstile", "https://challenges.cloudflare.com/turnstile/v0/api.js"],
    hcaptcha: ["hcaptcha", "https://js.hcaptcha.com/1/api.js"],
    recaptcha: ["grecaptcha", "https://www.google.com/recaptcha/api.js"],
  }[provider];
  const loads = [];
  await page.route(
    (url) => url.href.startsWith(`${script}?`),
    (route) => {
      const query = new URL(route.request().url()).searchParams;
      loads.push(query.get("render"));
      return route.fulfill({ contentType: "text/javascript", body: `(${vendorScript})("${global}", "${query.get("onload")}")` });
    },
  );
  await page.evaluate(async () => (window.proxy = await connect()));
  assert.deepEqual(loads, []);
  const [counts] = await Promise.all([
    page.evaluate(() => Promise.all([count(window.proxy), count(window.proxy)])),
    v3 || page.click("text=I am human"),
  ]);
  assert.deepEqual(counts, [TREES, TREES]);
  assert.deepEqual(loads, [v3 ? siteKey : "explicit"]);
  assert.deepEqual(await page.evaluate(() => window.asked), { sitekey: siteKey, action });
  assert.equal(await page.locator("button").count(), 0);
}

export async function callback({ page }) {
  const got = await page.evaluate(async () => {
    const captcha = async ({ site_key }) => site_key === args.siteKey && (await fetch("/solve/callback")).text();
    return count(await connect({ captcha }));
  });
  assert.equal(got, TREES);
}

// The list of routes and the sign-in are stood in for: this checks what the page sends.
export async function login({ page, site, proxyUrl }) {
  const route = { name: "trees", upstream: site.trees, url: `${proxyUrl}/trees`, login: "person", session: "person" };
  const headers = { "Access-Control-Allow-Origin": site.app, "Access-Control-Allow-Credentials": "true" };
  const sent = [];
  await page.context().addCookies([{ name: "login", value: "1", url: proxyUrl }]);
  await page.route(/\/_proxy\/(routes|login|logout)|\/trees\//, async (call) => {
    const request = call.request();
    sent.push(`${request.method()} ${request.url().slice(proxyUrl.length)} ${await request.headerValue("cookie")}`);
    await call.fulfill({ headers, json: { url: proxyUrl, routes: [route] } });
  });
  const trusted = await page.evaluate(async () => {
    const esriConfig = { request: { interceptors: [], trustedServers: [] } };
    window.proxy = await connect({ esriConfig });
    await window.proxy.fetch(`${site.trees}/0`);
    await window.proxy.signOut();
    return esriConfig.request.trustedServers;
  });
  assert.deepEqual(trusted, [new URL(proxyUrl).origin]);
  await Promise.all([page.waitForURL(/_proxy\/login/), page.evaluate(() => window.proxy.signIn())]);
  assert.deepEqual(sent.slice(1), [
    "GET /trees/0 login=1",
    "POST /_proxy/logout login=1",
    `GET /_proxy/login?credential=person&return_to=${encodeURIComponent(`${site.app}/`)} login=1`,
  ]);
}
