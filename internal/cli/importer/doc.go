// Package importer converts the proxy.config of Esri's resource-proxy.
//
// What it writes is always a valid configuration, and what it leaves out gets a
// warning. Of the file's values, only checked URLs, origins, parameter names and
// numbers are ever printed: any other may be a secret. A URL, origin or name that
// repeats a secret becomes a variable, whole.
//
//   - It reads the XML of all three proxies, and PHP's JSON. The file may be in UTF-8,
//     UTF-16 with a byte-order mark, or a code page that it declares. Save any other
//     file as UTF-8 first.
//   - The env file gets mode 0600, and keeps its other lines. If it already gives one
//     of the variables another value, the import stops. With no --env-file, "import"
//     lists the variables for you to set.
//   - An entry's URL may repeat a password, token or key from anywhere in the file.
//     Then all of that entry's URLs go to the env file too, and its route is named
//     entry-N. "check", "doctor" and the log still show URLs, so replace that secret.
//
// # Settings that differ
//
// Each item gives a setting of resource-proxy, and what it becomes:
//
//   - "url": A route's "upstream". Whole path segments must match, in upper or lower
//     case, so /Par does not match /Parks as it did in PHP. The query string is not
//     compared, so an entry that has a login and a query such as where=… is left out. A
//     token or key in the query becomes the route's login.
//   - matchAll="false": "exact: true", with any query string. That was the default in
//     .NET and PHP. PHP also read an unquoted "true" in JSON this way.
//   - Of overlapping entries, the first wins (in PHP, the last): The longest URL wins.
//     "import" comments out an entry that never applied, so the outcome is the same. To
//     use two logins for one service, uncomment it and call that route by its own path.
//   - An http:// server: Called over https. Ports 6080 and 7080 become 6443 and 7443.
//     For entries with no login, a warning lists the ports and IP addresses where https
//     is unlikely to work. --keep-http leaves every entry with no login on http, and
//     sets outbound.allow_http. An entry with a login always moves to https.
//   - www.arcgis.com, arcgis.com or ORG.maps.arcgis.com, with a path as deep as
//     /sharing/rest/content/items: The "portal" preset, with "items: [all]". It treats
//     the older /sharing/content as /sharing/rest/content. It refuses some operations
//     even under "all".
//   - clientId, clientSecret, oauth2Endpoint: A client_credentials login. If the server
//     is on another host than its ArcGIS Enterprise portal, "import" adds "federated:
//     true", which exchanges the portal's token for the server's.
//   - "username", "password", tokenServiceUri: A generate_token login, over https only.
//     If the server signs in at a portal on another host, set "portal".
//   - "domain", with "username" and "password": An "ntlm" login as DOMAIN\username,
//     over https only. If the web server asks for Basic authentication, change "type"
//     to "basic". A site that requires Kerberos or Extended Protection does not work.
//   - generateToken through the proxy: Refused. An entry for /tokens, /generateToken or
//     /oauth2 is left out, with a warning. If your users sign in to ArcGIS, use a
//     "user" or "broker" login.
package importer
