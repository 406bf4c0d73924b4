// Passes the gate with the official ALTCHA widget in Chromium, and prints the
// status of each call. Reads JSON {chromium, listed, unlisted, gate, query}:
// two pages that load the widget, and two of the proxy's URLs.
import { json } from "node:stream/consumers";
import { launch } from "./browser.js";

const { chromium, listed, unlisted, gate, query } = await json(process.stdin);
const browser = await launch(chromium);
try {
  const page = await browser.newPage();
  page.setDefaultTimeout(60_000);
  const call = (url, init) =>
    page.evaluate(async ([url, init]) => {
      const response = await fetch(url, { cache: "no-store", ...init });
      return { status: response.status, body: await response.json() };
    }, [url, init]);

  await page.goto(listed);
  const before = await call(query, { credentials: "include" });
  await page.locator("form").evaluate((form, gate) => {
    const widget = form.ownerDocument.createElement("altcha-widget");
    widget.setAttribute("challenge", gate);
    form.append(widget);
  }, gate);
  await page.getByText("I'm not a robot").click();
  const solution = await page.waitForFunction(() => new FormData(globalThis.document.forms[0]).get("altcha"));
  const redemption = {
    method: "POST",
    credentials: "include",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ response: await solution.jsonValue() }),
  };
  const redeemed = await call(gate, redemption);
  const statuses = {
    before: before.status,
    redeemed: redeemed.status,
    replayed: (await call(gate, redemption)).status,
    byToken: (await call(query, { credentials: "omit", headers: { Authorization: `Bearer ${redeemed.body.token}` } })).status,
    byCookie: (await call(query, { credentials: "include" })).status,
  };

  // The browser attaches the same cookie for a page on another port.
  await page.goto(unlisted);
  for (const [name, referrerPolicy] of [["unlisted", "origin"], ["unlistedHidden", "no-referrer"]]) {
    const [response] = await Promise.all([
      page.waitForResponse(query),
      page.evaluate(([url, referrerPolicy]) => {
        const frame = Object.assign(globalThis.document.createElement("iframe"), { referrerPolicy, src: url });
        globalThis.document.body.append(frame);
      }, [query, referrerPolicy]),
    ]);
    if (!(await response.request().allHeaders()).cookie) throw new Error("the browser sent no cookie");
    statuses[name] = response.status();
  }
  console.log(JSON.stringify(statuses));
} finally {
  await browser.close();
}
