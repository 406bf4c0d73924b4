// Makes the Maps SDK's links to attachments open through the proxy.
//
// The SDK builds each link from the layer's URL, and puts it in an <img> that no
// interceptor sees. Only a proxy rule can change it, so each file is lent one.

import { later } from "./pass.js";
/** @import { Target } from "./routes.js" */

/** Milliseconds after which a rule that the SDK has not used is withdrawn. */
const LOAN = 10_000;

/**
 * Asks for links that hold a file ticket, if url lists attachments. It then
 * returns a function that takes the answer.
 * @param {any} config esriConfig.request
 * @param {string} url as the SDK wrote it
 * @param {any} options the request's
 * @param {(url: string) => Target | undefined} find
 * @returns {((answer: any) => void) | undefined}
 */
export function linkAttachments(config, url, options, find) {
  const [, layer, feature] = url.match(/^([^?]*)\/(?:queryAttachments|(\d+)\/attachments)(?:\?|$)/) ?? [];
  if (!layer) return undefined;
  if (!feature) options.query = { ...options.query, returnUrl: true };
  return (answer) => {
    const groups = feature ? [{ ...answer, parentObjectId: feature }] : (answer?.attachmentGroups ?? []);
    /** @type {Set<object>} */
    const lent = new Set();
    /** @param {(rule: object) => boolean} isOver */
    const withdraw = (isOver) => (config.proxyRules = config.proxyRules.filter((/** @type {object} */ rule) => !isOver(rule)));
    for (const { parentObjectId, attachmentInfos } of groups) {
      for (const info of attachmentInfos ?? []) {
        const written = `${layer}/${parentObjectId}/attachments/${info.id}`;
        const link = ((info.url && find(info.url)) || find(written))?.url;
        if (!link || link === written) continue;
        const rule = {
          urlPrefix: `${written.replace(/^(https?:)?\/\//i, "").toLowerCase()}/`,
          // A rule serves once, or it would also catch the app's request for the link.
          get proxyUrl() {
            withdraw((other) => other === rule);
            // The SDK puts its own URL before this query, where it joins the first name.
            return link.replace("?", "?_=&");
          },
        };
        lent.add(rule);
      }
    }
    config.proxyRules = [...lent, ...config.proxyRules];
    later(() => withdraw((rule) => lent.has(rule)), LOAN);
  };
}
