package arcgis

// Class says what an operation can do to the account behind the proxy.
type Class uint8

// The classes. The zero value is Unknown, which only "allow: [all]" admits.
const (
	Unknown   Class = iota // not in the table, or admitted by name only
	Read                   // changes nothing, though it may be billed
	Edit                   // changes data
	Job                    // runs a task, or serves its status, inputs or results
	Forbidden              // mints or reveals credentials, administers, or makes the portal fetch a URL
)

// String returns the class as configuration, logs and metrics spell it.
func (c Class) String() string {
	return [...]string{"unknown", "read", "edit", "jobs", "forbidden"}[c]
}

// Trait is a set of facts about an operation that change how it is forwarded.
type Trait uint32

// The traits.
const (
	// Repeatable operations change nothing and cost nothing, so one that may
	// have reached ArcGIS can be sent again.
	Repeatable Trait = 1 << iota
	// Billable operations are charged for on Esri's location services.
	Billable
	// Postable operations take their parameters by form POST as well as by GET.
	Postable
	// Metadata operations answer with a description (of a service, layer, item,
	// style or job) whose URLs lead a client to its next request.
	Metadata
	// Download operations answer with a stored file or tile, which ArcGIS may
	// serve by redirecting to a signed URL.
	Download
	// Receipt operations are a feature service's jobs, and its edits that may run
	// as one. Their answer says where the status or the result is. The rest of it
	// is feature data, or the visitor's own words.
	Receipt
	// AllLayers marks a feature service's own query, which shares its name with a
	// layer's but takes other parameters.
	AllLayers
	// GetOnly operations are resources to which a POST may write.
	GetOnly
	// Binary operations take a Protocol Buffers body.
	Binary
	// Sweeping edits are an owner's work: one call can empty a layer, or discard
	// what other visitors rely on. The class "edit" leaves them out.
	Sweeping
	// RunsTask operations run a geoprocessing task, at once or as a job.
	RunsTask
	// Asynchronous edits go on as a job even if the call does not ask for one.
	Asynchronous
	// Unlisted marks a call that matches no row of the table.
	Unlisted
)

// The traits that all calls to a type of service share.
const (
	// Uncacheable services answer with what is live, large or computed for one call.
	Uncacheable Trait = Unlisted << (iota + 1)
	// Streaming services push features over a WebSocket, and describe it with a token.
	Streaming
	// Geoprocessing services run tasks whose parameters their publisher chose.
	Geoprocessing
	// VectorTiles services give their tiles' URLs relative to their own.
	VectorTiles
	// StandardClients marks OGC services, whose clients know nothing of ArcGIS's tokens.
	StandardClients
	// BasemapStyles marks Esri's basemap styles service.
	BasemapStyles
	// Directory marks a server's own resources: its catalog, info and output files.
	Directory
	// Portal marks the sharing API: items, users and groups.
	Portal
)

// Operation is what a request asks ArcGIS to do. Its strings come from the
// table, never from the request, so they are safe as metric labels.
type Operation struct {
	Service string // "FeatureServer", "portal", "places", ...; empty if unknown
	Name    string // as "allow" spells it: "query", "addFeatures", "metadata", ...; "unknown" if unknown
	Class   Class
	Answer  Answer
	Traits  Trait
}

// Is reports whether the operation has the trait, or any of several.
func (o Operation) Is(t Trait) bool { return o.Traits&t != 0 }

// Call is a request as the upstream will receive it.
type Call struct {
	Method string
	// Path is the whole upstream path in decoded segments, none of them empty.
	Path []string
	// Upstream is the path that the operator configured, if the call has a route.
	Upstream []string
	// Params may be nil.
	Params Params
	// XMLRoot is the local name of the root element of an XML body, or empty.
	XMLRoot string
	// OpaqueBody is set when there is a body that is not a form, multipart,
	// a JSON object or XML, so that what it asks for is unknown.
	OpaqueBody bool
}

// Params finds a parameter whatever its letter case or carrier.
type Params interface {
	Lookup(name string) (value string, ok bool)
}
