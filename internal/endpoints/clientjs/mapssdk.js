// Wires the ArcGIS Maps SDK for JavaScript.

import { linkAttachments } from "./attachments.js";
import { findEdits, needs } from "./routes.js";
/** @import { Requester } from "./client.js" */
/** @import { Pass } from "./pass.js" */
/** @import { Target } from "./routes.js" */

/** Marks the options of a Maps SDK request that is already routed. Every copy of this module shares it. */
const ROUTED = Symbol.for("arcgis-proxy.routed");

/**
 * Adds the Maps SDK's interceptor. The SDK runs only the first that matches, so
 * this one stays first and runs the app's itself. It routes afterwards, which
 * keeps the token off a request that the app sends elsewhere.
 *
 * An interceptor cannot recover from an error, so `before` makes the request
 * itself. Data returned from there would lose its status and headers, so the
 * SDK goes on with a request that sends nothing, whose response `after` replaces.
 * @param {any} config esriConfig.request
 * @param {Requester | undefined} request
 * @param {(url: string) => Target | undefined} find
 * @param {Pass} pass
 */
export function intercept(config, request, find, pass) {
  /** @type {WeakMap<object, any>} The app's interceptor, by a request's options. */
  const chosen = new WeakMap();
  /** @type {WeakMap<object, object>} The real response, by the options of the request that sends nothing. */
  const answers = new WeakMap();
  /** @type {WeakMap<object, ((answer: any) => void) | undefined>} What reads a list of attachments, likewise. */
  const linkers = new WeakMap();
  const ours = {
    /** @param {{url: string, requestOptions: any}} params */
    async before(params) {
      if (params.requestOptions[ROUTED]) return void delete params.requestOptions[ROUTED];
      /** @param {unknown} pattern */
      const matches = (pattern) =>
        pattern instanceof RegExp ? pattern.test(params.url) : params.url.startsWith(String(pattern ?? ""));
      /** @type {any[]} */
      const all = config.interceptors;
      const app = all.slice(all.indexOf(ours) + 1).find(({ urls }) => [urls].flat().some(matches));
      if (app) {
        if ((app.responseData ?? null) !== null) return app.responseData;
        for (const part of ["headers", "query"]) {
          if (app[part]) params.requestOptions[part] = { ...params.requestOptions[part], ...app[part] };
        }
        chosen.set(params.requestOptions, app);
        const answer = await app.before?.(params);
        chosen.set(params.requestOptions, app); // it may have replaced them
        if ((answer ?? null) !== null) return answer;
      }
      const target = find(params.url) ?? findEdits(find, params.url, params.requestOptions.query?.edits);
      if (!target) return undefined;
      const names = needs(target.route);
      const options = params.requestOptions;
      linkers.set(options, linkAttachments(config, params.url, options, find));
      params.url = target.url;
      if (target.route.login) options.withCredentials = true;
      if (names.length === 0) return undefined;
      if (!request) return void (options.query = { ...options.query, token: await pass.get(names) });
      const response = await pass.attempt(
        names,
        (token) => request(target.url, { ...options, query: { ...options.query, token }, [ROUTED]: true }),
        (outcome) => (outcome.details ?? outcome).httpStatus === 401,
      );
      params.url = "data:,";
      params.requestOptions = { responseType: "native-request-init", authMode: "anonymous" };
      chosen.set(params.requestOptions, app);
      answers.set(params.requestOptions, response);
      linkers.set(params.requestOptions, linkers.get(options));
      return undefined;
    },
    /** @param {any} response */
    after(response) {
      const options = response.requestOptions;
      Object.assign(response, answers.get(options));
      chosen.get(options)?.after?.(response);
      linkers.get(options)?.(response.data);
    },
    /** @param {any} error */
    error(error) {
      const { httpStatus, url, requestOptions } = error.details ?? {};
      if (httpStatus === 401 && !request) pass.refused(needs(find(url)?.route), requestOptions?.query?.token);
      chosen.get(requestOptions)?.error?.(error);
    },
  };
  // Each reading of the list retakes the lead, since the app may prepend to it or replace it.
  let list = config.interceptors;
  const earlier = Object.getOwnPropertyDescriptor(config, "interceptors"); // has accessors if another proxy is wired
  const { get = () => list, set = (/** @type {any[]} */ given) => (list = given) } = earlier ?? {};
  Object.defineProperty(config, "interceptors", {
    set,
    get() {
      const all = get();
      const at = all.indexOf(ours);
      if (at > 0) all.splice(at, 1);
      if (at !== 0) all.unshift(ours);
      return all;
    },
  });
}
