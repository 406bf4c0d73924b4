// Patterns are relative to the repository's root, where `make lint` runs.
import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["bin/", "dist/", "**/testdata/", "internal/endpoints/client.js"] },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "no-var": "error",
      "prefer-const": "error",
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
          property,
          message: "Use textContent, so that text stays text.",
        })),
      ],
    },
  },
  { files: ["internal/**"], languageOptions: { globals: globals.browser } },
  // Test scripts run in Node, and hand functions to a browser.
  { files: ["test/**"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
