// Serves the GeoJSON files in a directory as FeatureServers, on a free loopback
// port, until standard input closes. Usage: node koop.js DIRECTORY
import Koop from "@koopjs/koop-core";
import files from "@koopjs/provider-file-geojson";

// The provider takes only a path below the working directory.
process.chdir(process.argv[2]);
const koop = new Koop({ logLevel: "warn" });
koop.register(files, { dataDir: "." });

const server = koop.server.listen(0, "127.0.0.1", () => {
  console.log(`listening on 127.0.0.1:${server.address().port}`);
});
process.stdin.on("end", () => process.exit()).resume();
