// Package audit reads an edit's call and ArcGIS's answer to it, and says which
// features and fields the edit concerned and how it ended. It keeps no value of any
// field, and sends nothing.
//
// The outcome is unknown after:
//
//   - A timeout, a broken connection, a server error or a shutdown that cuts the call
//     off.
//   - An answer that is not JSON, only starts a job, or has over two million object
//     IDs.
//   - An error with rollbackOnFailure=false, or a mix of successes and failures with
//     rollbackOnFailure=true.
//
// With an unknown outcome, an update's row is found by the usual names of ID fields,
// such as OBJECTID and FID.
//
// Where applyEdits names only the attachment, the proxy first asks ArcGIS for its
// feature.
package audit
