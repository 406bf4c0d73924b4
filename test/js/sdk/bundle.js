// Bundles modules.js into one file, and prints its path as JSON. That is slow,
// so the file is kept in node_modules for as long as its inputs are the same.
import { createHash } from "node:crypto";
import { existsSync, readFileSync, renameSync } from "node:fs";
import { resolve } from "node:path";
import { build } from "esbuild";

const hash = createHash("sha256");
for (const input of ["sdk/modules.js", "sdk/bundle.js", "package-lock.json"]) hash.update(readFileSync(input));
const bundle = resolve(`node_modules/.cache/sdk-${hash.digest("hex").slice(0, 16)}.js`);

if (!existsSync(bundle)) {
  const outfile = `${bundle}.${process.pid}`;
  await build({ entryPoints: ["sdk/modules.js"], outfile, bundle: true, format: "esm", minifyWhitespace: true, logLevel: "error" });
  renameSync(outfile, bundle);
}
console.log(JSON.stringify(bundle));
