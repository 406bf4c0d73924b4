// Sends a page's ArcGIS requests through arcgis-proxy, and keeps the visitor
// token that its guards ask for.
//
// Generated from internal/endpoints/clientjs by tools/generate. Do not edit.


// ../../internal/endpoints/clientjs/http.js
var ProxyError = class extends Error {
  /**
   * @param {Response} response
   * @param {{message?: string, messageCode?: string}} [refusal]
   */
  constructor(response, refusal) {
    super(refusal?.message ?? `The proxy answered with status ${response.status}.`);
    this.name = "ProxyError";
    this.status = response.status;
    this.code = refusal?.messageCode;
  }
};
async function read(response) {
  const body = await response.json().catch(() => void 0);
  if (!response.ok) throw new ProxyError(response, body?.error);
  return body;
}
async function call(url, init) {
  const body = await read(await fetch(url, init));
  if (!body) throw new Error(`${url} did not answer with JSON. Is that the proxy?`);
  return body;
}

// ../../internal/endpoints/clientjs/altcha.js
async function proveWork({ parameters, signature }) {
  const subtle = globalThis.crypto?.subtle;
  if (!subtle) throw new Error("ALTCHA needs WebCrypto, which browsers offer only on https and localhost.");
  if (parameters.algorithm !== "PBKDF2/SHA-256") throw new Error(`ALTCHA's ${parameters.algorithm} is not supported.`);
  const bytes = (hex) => Uint8Array.from(hex.match(/../g) ?? [], (pair) => parseInt(pair, 16));
  const pbkdf2 = { name: "PBKDF2", hash: "SHA-256", salt: bytes(parameters.salt), iterations: parameters.cost };
  async function derive(counter) {
    const password = bytes(parameters.nonce + counter.toString(16).padStart(8, "0"));
    const key = await subtle.importKey("raw", password, "PBKDF2", false, ["deriveBits"]);
    const derived = new Uint8Array(await subtle.deriveBits(pbkdf2, key, parameters.keyLength * 8));
    return { counter, derivedKey: Array.from(derived, (byte) => byte.toString(16).padStart(2, "0")).join("") };
  }
  const batch = 16;
  const deadline = Date.now() + 5 * 6e4;
  for (let from = 0; Date.now() < deadline; from += batch) {
    const tried = await Promise.all(Array.from({ length: batch }, (_, i) => derive(from + i)));
    const solution = tried.find(({ derivedKey }) => derivedKey.startsWith(parameters.keyPrefix));
    if (solution) return btoa(JSON.stringify({ challenge: { parameters, signature }, solution }));
  }
  throw new Error("The ALTCHA challenge expired before it was solved.");
}

// ../../internal/endpoints/clientjs/unique.js
var unique = () => Math.random().toString(36).slice(2);

// ../../internal/endpoints/clientjs/captcha.js
var VENDORS = {
  turnstile: { global: "turnstile", script: "https://challenges.cloudflare.com/turnstile/v0/api.js" },
  hcaptcha: { global: "hcaptcha", script: "https://js.hcaptcha.com/1/api.js" },
  recaptcha: { global: "grecaptcha", script: "https://www.google.com/recaptcha/api.js" }
};
async function solve(challenge, { captcha, captchaContainer }) {
  if (captcha) return captcha(challenge);
  const { provider, site_key: sitekey = "", action, version } = challenge;
  if (provider === "altcha") return proveWork(challenge);
  const vendor = VENDORS[provider];
  if (!vendor || !globalThis.document) throw new Error(`To solve ${provider} here, connect() needs its captcha option.`);
  const api = await load(vendor, version === 3 ? sitekey : "explicit");
  if (version === 3) return api.execute(sitekey, { action });
  const box = document.createElement("div");
  if (!captchaContainer) box.style.cssText = "position:fixed;top:50%;left:50%;transform:translate(-50%,-50%);z-index:100000";
  (captchaContainer ?? document.body).append(box);
  let widget;
  try {
    return await new Promise((callback, reject) => {
      const failed = (code) => reject(new Error(`The ${provider} widget failed: ${code ?? "no reason given"}.`));
      widget = api.render(box, { sitekey, ...action && { action }, callback, "error-callback": failed });
    });
  } finally {
    if (widget !== void 0) api.remove?.(widget);
    box.remove();
  }
}
async function load(vendor, render) {
  const page = (
    /** @type {any} */
    globalThis
  );
  if (!page[vendor.global]?.render) {
    const onload = `arcgisProxyLoaded${unique()}`;
    const script = document.createElement("script");
    await new Promise((resolve, reject) => {
      page[onload] = resolve;
      script.onerror = () => reject(new Error(`${vendor.script} did not load.`));
      script.src = `${vendor.script}?${new URLSearchParams({ render, onload })}`;
      document.head.append(script);
    }).finally(() => delete page[onload]);
  }
  return page[vendor.global];
}

// ../../internal/endpoints/clientjs/routes.js
var CAPTCHA = "captcha";
var FEATURE_LAYER = /\/FeatureServer\/\d+\/?$/i;
var NUMBER = /\/\d+$/;
function router(routes) {
  const key = (url) => (url.host + url.pathname).toLowerCase();
  const table = routes.flatMap(
    (route) => [route.url, route.upstream].map((from) => ({
      prefix: key(new URL(from)).replace(/\/$/, ""),
      to: route.url.replace(/\/$/, ""),
      own: from === route.url,
      route
    }))
  );
  table.sort((a, b) => Number(b.own) - Number(a.own) || b.prefix.length - a.prefix.length);
  return (given) => {
    let url;
    try {
      url = new URL(given, globalThis.document?.baseURI ?? globalThis.location?.href);
    } catch {
      return void 0;
    }
    if (!/^https?:$/.test(url.protocol)) return void 0;
    const whole = `${key(url)}/`;
    for (const { prefix, to, route, own } of table) {
      if (!whole.startsWith(`${prefix}/`)) continue;
      const rest = url.pathname.slice(prefix.length - url.host.length);
      if (route.portal && !own && !portalServes(route, rest)) continue;
      return { route, url: to + rest.replace(/%7B(\w+)%7D/g, "{$1}") + url.search + url.hash };
    }
    const layer = table.find(({ prefix, to, route }) => FEATURE_LAYER.test(route.upstream) && NUMBER.test(to) && prefix.replace(NUMBER, "") === key(url));
    return layer && { route: layer.route, url: layer.to.replace(NUMBER, "") + url.search };
  };
}
function findEdits(find, url, edits) {
  const service = url.match(/^(.*\/)applyEdits$/)?.[1];
  const id = service && String(edits).match(/^\[\{"id":(\d+)/)?.[1];
  const layer = id ? find(service + id) : void 0;
  return layer?.url.endsWith(`/${id}`) ? { route: layer.route, url: layer.url.replace(/\d+$/, "applyEdits") } : void 0;
}
async function passableFirst(routes, session) {
  const mayPass = async (route) => {
    const names = route.sessions ?? (route.session ? [route.session] : []);
    const hasRival = routes.some((other) => other.upstream === route.upstream && other.name !== route.name);
    if (!hasRival || names.length === 0 && !route.login) return true;
    for (const name of names) {
      try {
        if (await session?.(name)) return true;
      } catch {
      }
    }
    return false;
  };
  const passable = await Promise.all(routes.map(mayPass));
  return [...routes.filter((_, i) => passable[i]), ...routes.filter((_, i) => !passable[i])];
}
function portalServes(route, path) {
  const id = path.match(/^\/content\/items\/([^/]+)/i)?.[1]?.toLowerCase();
  if (!id) return /^\/portals\/self\/?$/i.test(path);
  return [route.items ?? []].flat().some((item) => item === "all" || item.toLowerCase() === id);
}
function needs(route) {
  const all = route?.sessions ?? (route?.session ? [route.session] : []);
  const names = all.filter((name) => name !== route?.login);
  const session = names.length > 0 && names.join() + (names.length < all.length ? "?" : "");
  return [...session ? [session] : [], ...route?.captcha ? [CAPTCHA] : []];
}

// ../../internal/endpoints/clientjs/pass.js
var PAUSE = 3e3;
function stamp(url, token) {
  if (!token) return url;
  const [, path, query = ""] = url.match(/^([^?#]*)(?:\?([^#]*))?/) ?? [];
  const kept = query.split("&").filter((pair) => pair && !/^token=/i.test(pair));
  return `${path}?${[...kept, `token=${encodeURIComponent(token)}`].join("&")}`;
}
var Pass = class {
  /** @type {string | undefined} */
  #token;
  /**
   * Times are by the wall clock, which unlike timers runs while a device sleeps.
   * @type {Map<string, {renewAt: number, expires: number, used: boolean}>}
   */
  #claims = /* @__PURE__ */ new Map();
  /** @type {Map<string, Promise<void>>} */
  #renewals = /* @__PURE__ */ new Map();
  /** @type {Promise<unknown>} */
  #queue = Promise.resolve();
  /** @type {Map<string, number>} */
  #refusedAt = /* @__PURE__ */ new Map();
  #base;
  #options;
  /**
   * @param {string} base
   * @param {Options} options
   */
  constructor(base, options) {
    this.#base = base;
    this.#options = options;
  }
  /**
   * Returns a token with the named claims. It waits only for those that have lapsed.
   * @param {string[]} names
   */
  async get(names) {
    for (const name of names) {
      const claim = this.#claims.get(name);
      if (!claim || Date.now() >= claim.expires) await this.#renew(name);
      else if (Date.now() >= claim.renewAt) this.#renew(name);
      else claim.used = true;
    }
    return names.length > 0 ? this.#token : void 0;
  }
  /**
   * Calls send with a token, and once more if the proxy turns that token down.
   * The proxy forwards nothing that it answers with a 401, so an edit is safe too.
   * @template T
   * @param {string[]} names
   * @param {(token: string | undefined) => Promise<T>} send
   * @param {(outcome: any) => boolean} isRefusal judges what send returned or threw
   */
  async attempt(names, send, isRefusal) {
    const token = await this.get(names);
    const first = send(token);
    const outcome = await first.catch((error) => error);
    return isRefusal(outcome) && this.refused(names, token) ? send(await this.get(names)) : first;
  }
  /**
   * Notes that the proxy answered token with a 401, and reports whether another is worth trying.
   * @param {string[]} names
   * @param {string | undefined} token
   */
  refused(names, token) {
    if (!token || names.length === 0) return false;
    if (token !== this.#token || names.some((name) => !this.#claims.has(name))) return true;
    if (names.some((name) => Date.now() - (this.#refusedAt.get(name) ?? 0) < PAUSE)) return false;
    for (const name of names) {
      this.#claims.delete(name);
      this.#refusedAt.set(name, Infinity);
    }
    return true;
  }
  /** Drops the token, after any session that is being exchanged for one. */
  async forget() {
    await Promise.allSettled([...this.#renewals].map(([name, renewal]) => name !== CAPTCHA && renewal));
    this.#token = void 0;
    this.#claims.clear();
  }
  /**
   * Renewals take turns, since each must present the token of the one before.
   * @param {string} name
   */
  #renew(name) {
    let renewal = this.#renewals.get(name);
    if (!renewal) {
      renewal = this.#queue.then(() => this.#obtain(name));
      this.#renewals.set(name, renewal);
      const done = () => this.#renewals.delete(name);
      this.#queue = renewal.then(done, () => later(done, PAUSE));
    }
    return renewal;
  }
  /** @param {string} name */
  async #obtain(name) {
    const headers = { "Content-Type": "application/json" };
    let url = `${this.#base}/_proxy/captcha`;
    let response;
    if (name === CAPTCHA) {
      response = await solve(await call(url), this.#options);
    } else {
      url = `${this.#base}/_proxy/session?${new URLSearchParams({ session: choices(name).join() })}`;
      let bearer;
      for (const choice of choices(name)) bearer ||= await this.#options.session?.(choice);
      if (bearer) headers.Authorization = `Bearer ${bearer}`;
      else if (name.endsWith("?")) return;
    }
    const body = JSON.stringify({ response, token: this.#token });
    const asked = Date.now();
    const issued = await call(url, { method: "POST", headers, body, credentials: "include" });
    this.#token = issued.token;
    for (const held of this.#claims.keys()) if (!secondsLeft(issued.claims, held)) this.#claims.delete(held);
    if (this.#refusedAt.get(name) === Infinity) this.#refusedAt.set(name, Date.now());
    const life = secondsLeft(issued.claims, name) * 1e3;
    const expires = asked + life - Math.min(life / 4, 5e3);
    const claim = { expires, renewAt: expires - Math.min(life / 4, 6e4), used: false };
    this.#claims.set(name, claim);
    later(() => claim.used && this.#claims.get(name) === claim && this.#renew(name), claim.renewAt - Date.now());
  }
};
function choices(name) {
  return name.replace(/\?$/, "").split(",");
}
function secondsLeft(claims, name) {
  const held = choices(name).flatMap((choice) => claims[choice] || []);
  return held.length > 0 ? Math.min(...held) : 0;
}
function later(action, delay) {
  setTimeout(action, Math.min(delay, 2 ** 31 - 1)).unref?.();
}

// ../../internal/endpoints/clientjs/leaflet.js
function patchLeaflet(esri, find, pass, send) {
  const wrap = ({ prototype }, name, wrapper) => {
    const original = prototype[name];
    prototype[name] = function(...args) {
      return wrapper(this, original.bind(this, ...args), ...args);
    };
  };
  const stamped = async ({ url, route }) => stamp(url, await pass.get(needs(route)));
  const encode = (value) => {
    if (value instanceof Date) return String(value.valueOf());
    const first = Array.isArray(value) ? value[0] : value;
    return first && typeof first === "object" && !Array.isArray(first) ? JSON.stringify(value) : String(value);
  };
  for (const type of [esri.Service, esri.Task]) {
    wrap(type, "_request", (self, original, method, path, params, callback, context) => {
      const url = self.options.url + path;
      if (!find(url)) return original();
      self.fire?.("requeststart", { url, params, method }, true);
      const done = self._createServiceCallback?.(method, path, params, callback, context) ?? callback.bind(context);
      const { token, requestParams, timeout } = self.options;
      const all = Object.entries({ f: "json", ...params, ...token && { token }, ...requestParams });
      const form = new URLSearchParams(all.map(([name, value]) => [name, encode(value)]));
      const post = method === "post" || `${url}?${form}`.length > 1500;
      const abort = new AbortController();
      if (timeout) later(() => abort.abort(), timeout);
      send(post ? url : `${url}?${form}`, { signal: abort.signal, ...post && { method: "POST", body: form } }).then((response) => response.json()).then(
        (body) => body.error ? done(body.error, null) : done(void 0, body),
        (error) => done({ code: error.status ?? 500, messageCode: error.code, message: error.message }, null)
      );
      return abort;
    });
  }
  wrap(esri.TiledMapLayer, "createTile", (_, original) => {
    const tile = original();
    const target = tile.src && find(tile.src.replace(/^(https?:\/\/tiles)\d(?=\.arcgis(online)?\.com\/)/, "$1"));
    if (target) {
      tile.removeAttribute("src");
      stamped(target).then(
        (url) => tile.parentNode && (tile.src = url),
        () => tile.dispatchEvent(new Event("error"))
      );
    }
    return tile;
  });
  const render = esri.RasterLayer.prototype._renderImage;
  wrap(esri.RasterLayer, "_renderImage", (self, original, url, bounds, contentType) => {
    const target = url && !contentType && find(url);
    if (!target) return original();
    if (target.route.login) self.options.withCredentials = true;
    return stamped(target).then(
      (routed) => render.call(self, routed, bounds),
      (error) => self.fire("error", { error })
    );
  });
}

// ../../internal/endpoints/clientjs/maplibre.js
function mapLibreTransform(maplibregl, own, find, send) {
  const scheme = `arcgis-proxy-${unique()}`;
  const load2 = async (request, { signal }) => {
    const url = request.url.slice(`${scheme}://`.length);
    const response = await send(url, { ...request, signal });
    const { ok, status, statusText, headers } = response;
    if (!ok) throw new maplibregl.AJAXError(status, statusText, url, await response.blob());
    const binary = ["arrayBuffer", "image"].includes(request.type);
    const data = await response[binary ? "arrayBuffer" : request.type === "json" ? "json" : "text"]();
    return { data, cacheControl: headers.get("Cache-Control"), expires: headers.get("Expires"), etag: headers.get("ETag") };
  };
  maplibregl.addProtocol(scheme, load2);
  return async (url, type) => {
    const request = await own?.(url, type) ?? { url };
    const target = find(request.url);
    if (!target) return request;
    const via = needs(target.route).length > 0 ? `${scheme}://` : "";
    return { ...request, url: via + target.url, ...target.route.login && { credentials: "include" } };
  };
}

// ../../internal/endpoints/clientjs/attachments.js
var LOAN = 1e4;
function linkAttachments(config, url, options, find) {
  const [, layer, feature] = url.match(/^([^?]*)\/(?:queryAttachments|(\d+)\/attachments)(?:\?|$)/) ?? [];
  if (!layer) return void 0;
  if (!feature) options.query = { ...options.query, returnUrl: true };
  return (answer) => {
    const groups = feature ? [{ ...answer, parentObjectId: feature }] : answer?.attachmentGroups ?? [];
    const lent = /* @__PURE__ */ new Set();
    const withdraw = (isOver) => config.proxyRules = config.proxyRules.filter((rule) => !isOver(rule));
    for (const { parentObjectId, attachmentInfos } of groups) {
      for (const info of attachmentInfos ?? []) {
        const written = `${layer}/${parentObjectId}/attachments/${info.id}`;
        const link = (info.url && find(info.url) || find(written))?.url;
        if (!link || link === written) continue;
        const rule = {
          urlPrefix: `${written.replace(/^(https?:)?\/\//i, "").toLowerCase()}/`,
          // A rule serves once, or it would also catch the app's request for the link.
          get proxyUrl() {
            withdraw((other) => other === rule);
            return link.replace("?", "?_=&");
          }
        };
        lent.add(rule);
      }
    }
    config.proxyRules = [...lent, ...config.proxyRules];
    later(() => withdraw((rule) => lent.has(rule)), LOAN);
  };
}

// ../../internal/endpoints/clientjs/mapssdk.js
var ROUTED = /* @__PURE__ */ Symbol.for("arcgis-proxy.routed");
function intercept(config, request, find, pass) {
  const chosen = /* @__PURE__ */ new WeakMap();
  const answers = /* @__PURE__ */ new WeakMap();
  const linkers = /* @__PURE__ */ new WeakMap();
  const ours = {
    /** @param {{url: string, requestOptions: any}} params */
    async before(params) {
      if (params.requestOptions[ROUTED]) return void delete params.requestOptions[ROUTED];
      const matches = (pattern) => pattern instanceof RegExp ? pattern.test(params.url) : params.url.startsWith(String(pattern ?? ""));
      const all = config.interceptors;
      const app = all.slice(all.indexOf(ours) + 1).find(({ urls }) => [urls].flat().some(matches));
      if (app) {
        if ((app.responseData ?? null) !== null) return app.responseData;
        for (const part of ["headers", "query"]) {
          if (app[part]) params.requestOptions[part] = { ...params.requestOptions[part], ...app[part] };
        }
        chosen.set(params.requestOptions, app);
        const answer = await app.before?.(params);
        chosen.set(params.requestOptions, app);
        if ((answer ?? null) !== null) return answer;
      }
      const target = find(params.url) ?? findEdits(find, params.url, params.requestOptions.query?.edits);
      if (!target) return void 0;
      const names = needs(target.route);
      const options = params.requestOptions;
      linkers.set(options, linkAttachments(config, params.url, options, find));
      params.url = target.url;
      if (target.route.login) options.withCredentials = true;
      if (names.length === 0) return void 0;
      if (!request) return void (options.query = { ...options.query, token: await pass.get(names) });
      const response = await pass.attempt(
        names,
        (token) => request(target.url, { ...options, query: { ...options.query, token }, [ROUTED]: true }),
        (outcome) => (outcome.details ?? outcome).httpStatus === 401
      );
      params.url = "data:,";
      params.requestOptions = { responseType: "native-request-init", authMode: "anonymous" };
      chosen.set(params.requestOptions, app);
      answers.set(params.requestOptions, response);
      linkers.set(params.requestOptions, linkers.get(options));
      return void 0;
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
    }
  };
  let list = config.interceptors;
  const earlier = Object.getOwnPropertyDescriptor(config, "interceptors");
  const { get = () => list, set = (given) => list = given } = earlier ?? {};
  Object.defineProperty(config, "interceptors", {
    set,
    get() {
      const all = get();
      const at = all.indexOf(ours);
      if (at > 0) all.splice(at, 1);
      if (at !== 0) all.unshift(ours);
      return all;
    }
  });
}

// ../../internal/endpoints/clientjs/client.js
async function connect(options = {}) {
  const here = options.url ?? import.meta.url?.match(/^(https?:.*)\/_proxy\/client\.js([?#].*)?$/)?.[1];
  if (!here) throw new Error("client.js was not loaded from the proxy, so connect() needs its url option.");
  const base = new URL(here, globalThis.location?.href).href.replace(/\/+$/, "");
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
    token: async (url) => pass.get(url === void 0 ? routes.flatMap(needs) : needs(find(url)?.route)),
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
      const body = ["GET", "HEAD"].includes(method) ? void 0 : await request.blob();
      const credentials = target.route.login ? "include" : request.credentials;
      return pass.attempt(
        needs(target.route),
        (token) => fetch(stamp(target.url, token), { ...init, method, headers, signal, cache, body, credentials }),
        (response) => response.status === 401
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
      ...hasPortal && { portal: `${publicUrl}/sharing/rest` },
      /** @type {typeof request} */
      request(url, given = {}) {
        const target = find(url);
        if (!target) return request(url, given);
        const own = target.route.login ? { ...given, credentials: "include" } : given;
        return pass.attempt(
          needs(target.route),
          (token) => request(target.url, token ? { ...own, authentication: void 0, params: { ...own.params, token } } : own),
          (error) => error instanceof Error && "code" in error && String(error.code).startsWith("HTTP 401")
        );
      }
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
    }
  };
  if (options.esriConfig) proxy.mapsSdk(options.esriConfig, options.esriRequest);
  return proxy;
}
export {
  ProxyError,
  connect
};
