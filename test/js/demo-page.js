// Uses the demo's page in Chromium, and prints what it shows after each step.
// Reads JSON {chromium, url}, and prints {errors, origins, steps, pictures, overflow, mapInView}.
import { json } from "node:stream/consumers";
import { launch } from "./browser.js";

const { chromium, url } = await json(process.stdin);
const browser = await launch(chromium);
try {
  const page = await browser.newPage({ viewport: { width: 1280, height: 830 } });
  page.setDefaultTimeout(60_000);
  const errors = [];
  const origins = new Set();
  page.on("request", (request) => origins.add(new URL(request.url()).origin));
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("console", (message) => {
    if (message.text().includes("Content Security Policy")) errors.push(message.text());
  });

  const steps = {};
  async function step(name, card, click) {
    if (click) await page.click(click);
    await page.waitForFunction(() => !document.querySelector("section:not([data-state]), [data-state=waiting]"));
    const count = (selector) => page.locator(selector).count();
    steps[name] = {
      text: await page.innerText(card),
      works: await count("#works .marker"),
      areas: await count("#areas .area"),
      reports: await count("#reports .marker"),
      places: await count("#places .marker"),
    };
  }
  const pictures = {};
  async function shoot(name) {
    await page.mouse.move(0, 0);
    pictures[name] = (await page.screenshot()).toString("base64");
  }

  await page.goto(url);
  await step("ana", "#users");
  await step("cached", "#cache", "#cache button");
  await step("bo", "#users", "[value=bo]");
  await step("own cache", "#cache");
  await step("filed", "#form", "#form form button");
  await step("geocoded", "#budget", "#budget button");
  await shoot("wide");
  await step("dee", "#users", "[value=dee]");
  await step("second", "#budget", "#budget button");
  await step("third", "#budget", "#budget button");
  await step("spent", "#budget", "#budget button");
  await page.emulateMedia({ colorScheme: "dark" });
  await shoot("dark");

  await page.emulateMedia({ colorScheme: "light" });
  await page.setViewportSize({ width: 375, height: 740 });
  await step("ana again", "#users", "[value=ana]");
  await shoot("narrow");
  await step("approved", "#form", "#form td button");
  await page.locator("footer").scrollIntoViewIfNeeded();
  await shoot("narrow-end");
  const overflow = await page.evaluate(() => document.documentElement.scrollWidth - innerWidth);
  const mapInView = (await page.locator("#map").boundingBox()).y > -40;
  console.log(JSON.stringify({ errors, origins: [...origins].sort(), steps, pictures, overflow, mapInView }));
} finally {
  await browser.close();
}
