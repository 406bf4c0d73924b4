// Package arcgis knows the ArcGIS REST API: which operation a request names, and the
// shapes in which ArcGIS reports an error. It sends nothing.
// docs/reference/allowlist.md describes it for operators.
//
// One table lists every known operation, with its class and its traits. Other packages
// decide from those traits, so a new operation is a new row. [Classify] goes by the
// path, since ArcGIS takes reads by POST and some writes by GET. The exception is an
// OGC service, where the parameter "request" or the root of an XML body names the
// operation. If two of these disagree, the call is Unknown.
//
// Matching errs toward refusal in both directions. A path is admitted only if it
// matches the table in plain ASCII. It is Forbidden if the laxest server could read a
// refused word in it: in any case, with a suffix such as .json, or in look-alike
// letters.
//
// Some calls name their own input, and so reach past what a service publishes. One that
// makes ArcGIS fetch a geometry or a routing input by URL is Forbidden. Those services,
// and OGC ones, take no uploaded files either. A layer on unpublished data needs the
// entry "dynamicData", and so does a definition that is uploaded or cannot be parsed,
// since it might be one.
package arcgis
