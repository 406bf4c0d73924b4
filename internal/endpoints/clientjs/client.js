// Sends a page's ArcGIS requests through arcgis-proxy, and keeps the visitor
// token that its guards ask for.
//
//   import { connect } from "https://maps.example.com/_proxy/client.js";
//   const proxy = await connect({ esriConfig, esriRequest });

import { call, ProxyError, read } from "./http.js";
import { patchLeaflet } from "./leaflet.js";
import { mapLibreTransform } from "./maplibre.js";
import { intercept } from "./mapssdk.js";
import { Pass, stamp } from "./pass.js";
import { needs, passableFirst, router } from "./routes.js";
/** @import { Challenge } from "./captcha.js" */
/** @import { Route } from "./routes.js" */

export { ProxyError };

/**
 * @typedef {object} Options
 * @property {string | URL} [url] The proxy's public URL. By default, where this module came from.
 * @property {any} [esriConfig] The Maps SDK's configuration, to be passed to `mapsSdk`.
 * @property {Requester} [esriRequest] The Maps SDK's `request`, likewise.
 * @property {(name: string) => Awaitable<string | null | undefined>} [session]
 *   Returns the app's current JWT or bearer token. Without one, the app's cookie is the proof.
 * @property {(challenge: Challenge) => Awaitable<string>} [captcha] Solves a CAPTCHA in place of this module.
 * @property {Element} [captchaContainer] Holds a vendor's widget. By default it floats over the page.
 *
 * @typedef {(url: string, options?: any) => Promise<any>} Requester
 */

/**
 * @template T
 * @typedef {T | Promise<T>} Awaitable
 */

/**
 * Asks the proxy for its routes. No proof is obtained until a request needs it.
 * @param {Options} [options]
 */
export async function connect(options = {}) {
  const here = options.url ?? import.meta.url?.match(/^(https?:.*)\/_proxy\/client\.js([?#].*)?$/)?.[1];
  if (!here) throw new Error("client.js was not loaded from the proxy, so connect() needs its url option.");
  const base = new URL(here, globalThis.location?.href).href.replace(/\/+$/, "");
  /** @type {{url: string, routes: Route[] | null}} */
  const listing = await call(`${base}/_proxy/routes`);
  const publicUrl = listing.url.replace(/\/+$/, "");
  const routes = listing.routes ?? [];
  const find = router(await passableFirst(routes, options.session));
  const pass = new Pass(base, options);
  const hasPortal = routes.some((route) => route.portal);

  const proxy = {
    /**
     * Returns the proxy's URL for an upstream's, without a token. Any other URL comes back as it is.
     * @param {string | URL} url
     */
    url: (url) => find(url)?.url ?? String(url),

    /**
     * Returns a live visitor token for the route of url, or else for all routes.
     * It is undefined where none is needed.
     * @param {string | URL} [url]
     */
    token: async (url) => pass.get(url === undefined ? routes.flatMap(needs) : needs(find(url)?.route)),

    /**
     * Is `fetch`, through the proxy where it has a route.
     * @param {string | URL | Request} input
     * @param {RequestInit} [init]
     * @returns {Promise<Response>}
     */
    async fetch(input, init) {
      const target = find(input instanceof Request ? input.url : input);
      if (!target) return fetch(input, init);
      const request = new Request(input, init);
      const { method, headers, signal, cache } = request;
      const body = ["GET", "HEAD"].includes(method) ? undefined : await request.blob();
      const credentials = target.route.login ? "include" : request.credentials;
      return pass.attempt(
        needs(target.route),
        (token) => fetch(stamp(target.url, token), { ...init, method, headers, signal, cache, body, credentials }),
        (response) => response.status === 401,
      );
    },

    /**
     * Wires the ArcGIS Maps SDK for JavaScript. Call it before anything loads.
     * @param {any} esriConfig
     * @param {Requester} [esriRequest] Without it, a request that meets a 401 is not repeated.
     */
    mapsSdk(esriConfig, esriRequest) {
      if (hasPortal) esriConfig.portalUrl = publicUrl;
      if (routes.some((route) => route.login)) esriConfig.request.trustedServers.push(new URL(publicUrl).origin);
      intercept(esriConfig.request, esriRequest, find, pass);
    },

    /**
     * Returns a `transformRequest` for MapLibre, which runs the app's own first.
     * What needs a token goes by a custom protocol, since only that can repeat a request.
     * @param {any} maplibregl
     * @param {(url: string, type?: any) => Awaitable<{url: string} | undefined>} [own]
     * @returns {(url: string, type?: any) => Promise<any>}
     */
    mapLibre(maplibregl, own) {
      return mapLibreTransform(maplibregl, own, find, (url, init) => proxy.fetch(url, init));
    },

    /**
     * Wires every layer, service and task of esri-leaflet.
     * @param {any} esri `L.esri`, or the module
     */
    esriLeaflet(esri) {
      patchLeaflet(esri, find, pass, proxy.fetch);
    },

    /**
     * Returns options to spread into those of any ArcGIS REST JS call.
     * @param {Requester} request from @esri/arcgis-rest-request
     */
    restJs: (request) => ({
      ...(hasPortal && { portal: `${publicUrl}/sharing/rest` }),
      /** @type {typeof request} */
      request(url, given = {}) {
        const target = find(url);
        if (!target) return request(url, given);
        const own = target.route.login ? { ...given, credentials: "include" } : given;
        return pass.attempt(
          needs(target.route),
          (token) => request(target.url, token ? { ...own, authentication: undefined, params: { ...own.params, token } } : own),
          (error) => error instanceof Error && "code" in error && String(error.code).startsWith("HTTP 401"),
        );
      },
    }),

    /**
     * Leaves the page for the ArcGIS sign-in, which returns to it.
     * @param {string} [name] the credential; by default, the first that a route uses
     */
    signIn(name = routes.find((route) => route.login)?.login) {
      if (!name) throw new Error("No route of the proxy uses an ArcGIS user's login.");
      location.assign(`${base}/_proxy/login?${new URLSearchParams({ credential: name, return_to: location.href })}`);
    },

    /** Ends the ArcGIS login and forgets the visitor token. */
    async signOut() {
      await pass.forget();
      await read(await fetch(`${base}/_proxy/logout`, { method: "POST", credentials: "include" }));
    },
  };
  if (options.esriConfig) proxy.mapsSdk(options.esriConfig, options.esriRequest);
  return proxy;
}
