// Package importer converts the proxy.config of Esri's resource-proxy.
// docs/reference/migration.md says what each setting becomes.
//
// What it writes is always a valid configuration, and what it leaves out gets a
// warning. The .NET, Java and PHP proxies read one file in different ways, so each
// [Dialect] has its own defaults.
//
// Of the file's values, only checked URLs, origins, parameter names and numbers are
// ever printed: any other may be a secret. A URL, origin or name that repeats a secret
// from anywhere in the file becomes a variable, whole. The route of such a URL is named
// entry-N, since a name would be made of the URL's parts.
package importer
