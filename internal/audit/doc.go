// Package audit reads an edit's call and ArcGIS's answer to it, and says which features
// and fields the edit concerned and how it ended. It keeps no value of any field, and
// sends nothing. docs/reference/monitoring.md describes the record.
//
// The record claims only what the answer proves. The outcome is unknown if the answer
// is missing, is not JSON, only starts a job or has too many rows to hold. It is also
// unknown after an error with rollbackOnFailure=false, or a mix of successes and
// failures with rollbackOnFailure=true, since either leaves open what was kept. The
// record then lists the rows that the call named.
package audit
