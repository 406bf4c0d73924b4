// Package directory writes the pages of the proxy's own ArcGIS services directory,
// which list only what the caller may use.
//
// Each item gives a route's upstream, and what is listed for it:
//
//   - A service: That service.
//   - One layer of a feature or map service: A service that has only that layer.
//   - A folder or a server: The upstream's own list, of up to 4 MiB. "allow" must
//     include "read" or "catalog".
//   - A preset: The single services in it, such as the geocoder and the basemaps' tile
//     services.
//   - Anything else, or with "exact": Nothing.
//
// A caller sees only the entries whose "allow" and guard let them in: address, origin,
// session and CAPTCHA. A caller who may see nothing gets a guard's refusal. To find
// out, the proxy tries the caller's token once on each session that it could be meant
// for. So the server of one "forward" session may be sent a token that is meant for
// another.
//
// Where an access key would show more, a desktop client that has not signed in is asked
// to. Without a key, it can still browse an open route at /NAME/rest/services.
//
// QGIS drops a folder's name from its URLs if "services" ends with that name, as it
// does with "ices". So such a folder gets a _ added to its name.
package directory
