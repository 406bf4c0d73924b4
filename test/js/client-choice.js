// Reads JSON {proxy, url, key}, and prints where client.js sends url, and the status
// that it gets there: for an app with no session, a signed-out one and one with the key.
import { json } from "node:stream/consumers";

const { proxy, url, key } = await json(process.stdin);
const source = await (await fetch(`${proxy}/_proxy/client.js`)).text();
const { connect } = await import(`data:text/javascript,${encodeURIComponent(source)}`);
const outcomes = [];
for (const session of [undefined, () => Promise.reject(new Error("signed out")), () => key]) {
  const client = await connect({ url: proxy, session });
  outcomes.push(`${new URL(client.url(url)).pathname.split("/")[1]} ${(await client.fetch(url)).status}`);
}
console.log(JSON.stringify(outcomes));
