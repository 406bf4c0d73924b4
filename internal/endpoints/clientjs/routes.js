// Finds a URL's route, and the proof that it asks for.

/**
 * @typedef {object} Route An entry of /_proxy/routes.
 * @property {string} name
 * @property {string} upstream
 * @property {string} url
 * @property {boolean} [portal]
 * @property {string[] | "all"} [items]
 * @property {boolean} [captcha]
 * @property {string} [session]
 * @property {string[]} [sessions] Any one of these will do. The login may be among them.
 * @property {string} [login]
 *
 * @typedef {{route: Route, url: string}} Target Where on the proxy a request goes.
 */

/** The name of the claim to have solved a CAPTCHA. */
export const CAPTCHA = "captcha";

const FEATURE_LAYER = /\/FeatureServer\/\d+\/?$/i;
/** The last segment of a layer's URL. */
const NUMBER = /\/\d+$/;

/**
 * Returns the lookup of a URL, the proxy's or an upstream's. A target's URL is
 * always built on its route's, so a token added to it can reach no other host.
 * @param {Route[]} routes
 */
export function router(routes) {
  /** @param {URL} url */
  const key = (url) => (url.host + url.pathname).toLowerCase();
  const table = routes.flatMap((route) =>
    [route.url, route.upstream].map((from) => ({
      prefix: key(new URL(from)).replace(/\/$/, ""),
      to: route.url.replace(/\/$/, ""),
      own: from === route.url,
      route,
    })),
  );
  table.sort((a, b) => Number(b.own) - Number(a.own) || b.prefix.length - a.prefix.length);

  /** @type {(url: string | URL) => Target | undefined} */
  return (given) => {
    let url;
    try {
      url = new URL(given, globalThis.document?.baseURI ?? globalThis.location?.href);
    } catch {
      return undefined;
    }
    if (!/^https?:$/.test(url.protocol)) return undefined;
    const whole = `${key(url)}/`;
    for (const { prefix, to, route, own } of table) {
      if (!whole.startsWith(`${prefix}/`)) continue;
      const rest = url.pathname.slice(prefix.length - url.host.length);
      if (route.portal && !own && !portalServes(route, rest)) continue;
      // Parsing escaped the braces of a template such as {z}/{y}/{x}.
      return { route, url: to + rest.replace(/%7B(\w+)%7D/g, "{$1}") + url.search + url.hash };
    }
    // The Editor loads a layer's service too. A route to one layer describes it.
    const layer = table.find(({ prefix, to, route }) => FEATURE_LAYER.test(route.upstream) && NUMBER.test(to) && prefix.replace(NUMBER, "") === key(url));
    return layer && { route: layer.route, url: layer.to.replace(NUMBER, "") + url.search };
  };
}

/**
 * Finds the target of a service's applyEdits where only the edited layer has a route.
 * @param {(url: string) => Target | undefined} find
 * @param {string} url
 * @param {unknown} edits the parameter, as the Maps SDK writes it
 * @returns {Target | undefined}
 */
export function findEdits(find, url, edits) {
  const service = url.match(/^(.*\/)applyEdits$/)?.[1];
  const id = service && String(edits).match(/^\[\{"id":(\d+)/)?.[1];
  const layer = id ? find(service + id) : undefined;
  return layer?.url.endsWith(`/${id}`) ? { route: layer.route, url: layer.url.replace(/\d+$/, "applyEdits") } : undefined;
}

/**
 * Of several routes to one upstream, puts last those that ask for a session that the app does not give.
 * @param {Route[]} routes
 * @param {(name: string) => unknown} [session] the app's
 */
export async function passableFirst(routes, session) {
  /** @param {Route} route */
  const mayPass = async (route) => {
    const names = route.sessions ?? (route.session ? [route.session] : []);
    const hasRival = routes.some((other) => other.upstream === route.upstream && other.name !== route.name);
    if (!hasRival || (names.length === 0 && !route.login)) return true;
    for (const name of names) {
      try {
        if (await session?.(name)) return true;
      } catch {
        // The app has no such session now. A request that needs it reports why.
      }
    }
    return false;
  };
  const passable = await Promise.all(routes.map(mayPass));
  return [...routes.filter((_, i) => passable[i]), ...routes.filter((_, i) => !passable[i])];
}

/**
 * Public items that the proxy would refuse are left to load from the portal.
 * @param {Route} route
 * @param {string} path below sharing/rest
 */
function portalServes(route, path) {
  const id = path.match(/^\/content\/items\/([^/]+)/i)?.[1]?.toLowerCase();
  if (!id) return /^\/portals\/self\/?$/i.test(path);
  return [route.items ?? []].flat().some((item) => item === "all" || item.toLowerCase() === id);
}

/**
 * Lists the claims that a route asks for. The session is first, so that nobody
 * solves a CAPTCHA only to be told to sign in. A choice of sessions is one name
 * with commas, which ends in "?" if the login will do instead.
 * @param {Route} [route]
 */
export function needs(route) {
  const all = route?.sessions ?? (route?.session ? [route.session] : []);
  const names = all.filter((name) => name !== route?.login); // a login has its own cookie
  const session = names.length > 0 && names.join() + (names.length < all.length ? "?" : "");
  return [...(session ? [session] : []), ...(route?.captcha ? [CAPTCHA] : [])];
}
