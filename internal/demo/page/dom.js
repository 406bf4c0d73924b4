// Finds and makes the page's elements.

/**
 * @param {string} selector
 * @returns {Element}
 */
export function find(selector) {
  const found = document.querySelector(selector);
  if (!found) throw new Error(`the page has no ${selector}`);
  return found;
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/**
 * Does a card's work, and shows the sentence that it returns, or its error.
 * @param {string} card The card's selector.
 * @param {() => Promise<string>} work
 */
export async function run(card, work) {
  const section = find(card);
  const output = find(`${card} output`);
  section.setAttribute("data-state", "waiting");
  try {
    output.textContent = await work();
    section.setAttribute("data-state", "served");
  } catch (error) {
    output.textContent = error instanceof TypeError ? `${error.message}. Is the demo still running?` : /** @type {Error} */ (error).message;
    section.setAttribute("data-state", "refused");
  }
}
