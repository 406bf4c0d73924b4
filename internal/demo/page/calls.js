// Calls the proxy, as a signed-in user or as a member of the public.

/** @import { Feature } from "./map.js" */

/** @type {{url: string}} */
const { url } = await (await fetch("proxy.json")).json();
const { connect } = await import(`${url}/_proxy/client.js`);
const proxy = await connect();

/**
 * Returns an answer and what the cache did with it, or throws its error.
 * @param {string} user A user's name, or "" for the public, whose CAPTCHA client.js solves.
 * @param {string} route
 * @param {string} path Below the route's /rest/services.
 * @param {Record<string, string>} params
 */
export async function call(user, route, path, params) {
  const target = `${url}/${route}/rest/services/${path}`;
  const body = new URLSearchParams({ ...params, f: "json" });
  if (user) body.set("token", await (await fetch(`token/${user}`)).text());
  /** @type {Response} */
  const response = await (user ? fetch : proxy.fetch)(target, { method: "POST", body });
  const answer = await response.json();
  if (answer.error) throw new Error(`${response.status} ${answer.error.messageCode ?? ""}: ${answer.error.message}`);
  return { answer, cache: response.headers.get("Cache-Status") ?? "" };
}

/**
 * Asks for every row and field of a service's first layer.
 * @param {string} user
 * @param {string} route
 * @param {string} service
 * @returns {Promise<{features: Feature[], cache: string}>}
 */
export async function queryAll(user, route, service) {
  const { answer, cache } = await call(user, route, `${service}/FeatureServer/0/query`, { where: "1=1", outFields: "*" });
  return { features: answer.features, cache };
}
