// Package doctor tries a configuration against the servers that it names, and says what
// is wrong and how to fix it. docs/reference/commands.md lists the checks.
//
// It must be safe beside running replicas. Apart from logins, it asks ArcGIS only for
// what is free and changes nothing. Its tokens are its own, never a fleet's. It sends a
// refused password only once, even if several credentials have it, so as not to lock
// the account. In Redis it writes one key, which it deletes and which expires in a
// minute.
//
// A check that needs a user, a billable call or a check that failed is reported as not
// checked, never as passed.
package doctor
