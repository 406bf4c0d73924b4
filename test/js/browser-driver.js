// Lets test/browser drive one Chromium. Each line of standard input is a JSON
// command {op, args}, answered by a line {value} or {error}. It exits when
// standard input closes. Usage: node browser-driver.js CHROMIUM
import { createInterface } from "node:readline";
import { launch } from "./browser.js";
import * as editorSteps from "./editor-steps.js";

const browser = await launch(process.argv[2]);
/** Each visit has a browser profile of its own. */
const visits = new Map();
let opened = 0;

/** Describes one request and its answer, with headers as they were on the wire. */
async function describe(request, withBody) {
  const text = (headers) => headers.map(({ name, value }) => `${name}: ${value}\n`).join("");
  const exchange = { method: request.method(), url: request.url(), failure: request.failure()?.errorText };
  exchange.sent = text(await request.headersArray()) + (request.postData() ?? "");
  const response = await request.response();
  if (!response) return exchange;
  exchange.status = response.status();
  exchange.received = text(await response.headersArray());
  if (withBody && !exchange.failure && !response.headers().location) {
    try {
      exchange.received += (await response.body()).toString("latin1");
    } catch (error) {
      exchange.unread = error.message;
    }
  }
  return exchange;
}

const ops = {
  /** Opens a blank page. Of URLs that start with `files`, only the request line is recorded. */
  async open({ files, width, height, patience }) {
    const context = await browser.newContext({ viewport: { width, height }, ignoreHTTPSErrors: true, reducedMotion: "reduce" });
    context.setDefaultTimeout(patience);
    const visit = { context, patience, traffic: new Map(), errors: [], log: [] };
    const brief = (request) => ({ method: request.method(), url: request.url() });
    context.on("request", (request) => visit.traffic.set(request, brief(request)));
    for (const event of ["requestfinished", "requestfailed"]) {
      context.on(event, (request) => {
        if (request.url().startsWith(files)) return;
        visit.traffic.set(request, describe(request, request.url().startsWith("http")).catch((error) => ({ ...brief(request), unread: error.message })));
      });
    }
    context.on("weberror", (error) => visit.errors.push(error.error().stack || String(error.error())));
    context.on("console", (message) => visit.log.push(`${message.type()}: ${message.text()}`));
    context.on("page", (page) => page.on("websocket", (socket) => visit.traffic.set(socket, { method: "GET", url: socket.url() })));
    visit.page = await context.newPage();
    visits.set(++opened, visit);
    return opened;
  },

  /** Calls a method of Playwright's Page, such as "goto" or "mouse.click". */
  async page(id, method, ...args) {
    const { page, patience } = visits.get(id);
    const [name, part] = method.split(".").reverse();
    let timer;
    const late = new Promise((_, reject) => (timer = setTimeout(reject, patience + 1000, new Error("no answer in time"))));
    const value = await Promise.race([(part ? page[part] : page)[name](...args), late]).finally(() => clearTimeout(timer));
    if (Buffer.isBuffer(value)) return value.toString("base64");
    return method === "evaluate" || typeof value !== "object" ? value : null;
  },

  /** Takes one of the steps of editor-steps.js. */
  editor: async (id, step, ...args) => editorSteps[step](visits.get(id).page, ...args),

  async record(id) {
    const { traffic, errors, log, context } = visits.get(id);
    return { traffic: await Promise.all(traffic.values()), errors, log, cookies: await context.cookies() };
  },

  async close(id) {
    await visits.get(id).context.close();
    visits.delete(id);
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const { op, args } = JSON.parse(line);
  const answer = await ops[op](...args).then(
    (value) => ({ value }),
    (error) => ({ error: error.message }),
  );
  console.log(JSON.stringify(answer));
}
await browser.close();
