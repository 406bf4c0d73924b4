// What a visitor does in the Maps SDK's Editor, by mouse and keyboard, on a page
// of sdk/app.js. Each step takes Playwright's Page first, and waits for its result.

const editor = (page) => page.locator(".esri-editor");
const button = (page, name) => editor(page).getByRole("button", { name, exact: true });
const input = (page, field) => editor(page).locator(`[data-field-name="${field}"]`).locator("input, textarea");
const heading = (page, name) => editor(page).getByRole("heading", { name, exact: true });
const hint = (page) => editor(page).getByTestId("panel-content-message");

/** Waits for the next panel and returns "", or for an error and returns its text. */
async function outcome(page, next = heading(page, "Editor")) {
  const error = editor(page).locator(".esri-editor__prompt--warning .esri-editor__prompt__message");
  await next.or(error).first().waitFor();
  if (await error.isVisible()) return error.innerText();
  await page.evaluate(() => window.app("settle"));
  return "";
}

/** Lets a click open a popup again. Once select has been used, the Editor returns to its tool after each save. */
async function stopSelecting(page) {
  await button(page, "Pan").click();
  await page.waitForFunction(() => !window.sdk.view.activeTool);
  return "";
}

/** Adds the Editor, which covers the 320 pixels at the left of the map. */
export async function open(page) {
  await page.evaluate(() => window.app("addEditor"));
  await outcome(page);
}

export async function pickTemplate(page, name) {
  await editor(page).locator("calcite-list-item").filter({ has: page.getByText(name, { exact: true }) }).click();
  await hint(page).waitFor();
}

/** Clicks at a pixel. The SDK ignores a click where it has not seen the pointer. */
export async function clickMap(page, { x, y }) {
  await page.mouse.move(x, y, { steps: 2 });
  await page.mouse.click(x, y);
}

/** Opens the form of the feature at a pixel. */
export async function select(page, at) {
  await button(page, "Select by point").click();
  await page.waitForFunction(() => window.sdk.view.activeTool);
  await clickMap(page, at);
  await heading(page, "Edit feature").waitFor();
}

/** Returns the names of the form's fields. */
export async function fields(page) {
  const all = editor(page).locator("[data-field-name]");
  await all.first().waitFor();
  return all.evaluateAll((elements) => elements.map((element) => element.dataset.fieldName));
}

export async function fill(page, field, text) {
  await input(page, field).fill(text);
  await input(page, field).press("Tab");
}

/** Attaches a file, whose content is in base64. */
export async function addFile(page, name, mimeType, content) {
  await editor(page).locator(".esri-attachments__add-attachment-button").click();
  await editor(page).locator("input[type=file]").last().setInputFiles({ name, mimeType, buffer: Buffer.from(content, "base64") });
  await editor(page).locator("calcite-button", { hasText: "Add" }).click();
  await editor(page).locator(".esri-attachments__item").last().waitFor();
}

// The steps that save return the error that the Editor shows, or "".

export async function create(page) {
  await button(page, "Create").click();
  const error = await outcome(page, hint(page));
  if (error) return error;
  await button(page, "Back").click(); // the Editor is ready for another of the kind
  return (await outcome(page)) || stopSelecting(page);
}

export async function update(page) {
  await button(page, "Update").click();
  return (await outcome(page)) || stopSelecting(page);
}

export async function remove(page) {
  await button(page, "Delete").click();
  await editor(page).getByTestId("primary-prompt-button").click();
  return (await outcome(page)) || stopSelecting(page);
}

/** Answers an error with "Ignore". */
export async function dismissError(page) {
  await editor(page).getByTestId("secondary-prompt-button").click();
}
