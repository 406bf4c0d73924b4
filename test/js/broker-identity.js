// Drives ArcGIS REST JS's ArcGISIdentityManager with the proxy as its portal.
// Reads {proxy, saved, steps} and prints {results, saved}, where a result is what
// a step returned or the message that it threw.
import { json } from "node:stream/consumers";
import { queryFeatures } from "@esri/arcgis-rest-feature-service";
import { ArcGISIdentityManager } from "@esri/arcgis-rest-request";

const { proxy, saved, steps } = await json(process.stdin);
const portal = `${proxy}/sharing/rest`;
let manager = saved ? ArcGISIdentityManager.deserialize(saved) : undefined;

const realFetch = globalThis.fetch;
globalThis.fetch = (url, init) => {
  if (new URL(url).origin !== proxy) throw new Error(`${url} bypasses the proxy`);
  return realFetch(url, init);
};

const actions = {
  async exchange({ code, ...options }) {
    manager = await ArcGISIdentityManager.exchangeAuthorizationCode({ ...options, portal }, code);
    return manager.username;
  },
  async signIn(options) {
    manager = await ArcGISIdentityManager.signIn({ ...options, portal });
    return (await manager.getUser()).username;
  },
  async portalUser() {
    return (await manager.getPortal()).user.username;
  },
  async query({ url }) {
    const { features } = await queryFeatures({ url, authentication: manager });
    return features[0].attributes.owner;
  },
  async refresh() {
    const old = manager.token;
    await manager.refreshCredentials();
    return manager.token && manager.token !== old ? "new access token" : "no change";
  },
  async exchangeRefreshToken() {
    const old = manager.refreshToken;
    await manager.exchangeRefreshToken();
    return manager.refreshToken && manager.refreshToken !== old ? "new refresh token" : "no change";
  },
  async signOut() {
    await manager.signOut();
    return "signed out";
  },
};

const results = [];
for (const step of steps) {
  results.push(await actions[step.do](step.options).catch((error) => error.message));
}
console.log(JSON.stringify({ results, saved: manager?.serialize() }));
