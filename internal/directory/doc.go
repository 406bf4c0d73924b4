// Package directory writes the pages of the proxy's own ArcGIS services directory,
// which list only what the caller may use. Package route decides which entries exist.
//
// An entry shows if the caller would pass its route's guard and policy. To find out, a
// [Viewer] tries the caller's token once on each session that it could be meant for. So
// the server of one forward session may be sent a token that is meant for another.
//
// A caller who may see nothing gets a guard's refusal. So does a desktop client that
// has not signed in, where an access key would show more: the refusal is what makes it
// ask for one.
package directory
