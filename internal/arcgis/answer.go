package arcgis

// Answer is the kind of document with which an operation answers.
type Answer uint8

// The kinds of answer.
const (
	Ordinary       Answer = iota // none that the proxy treats specially
	Description                  // the metadata of a service, a layer or a task
	Capabilities                 // an OGC service's description
	Catalog                      // a folder's list of services
	ServerInfo                   // a server's version and way to sign in, which the proxy writes itself
	Style                        // a vector tile style
	Tile                         // one tile of a map or a scene
	MapExport                    // a map drawn on request, or a link to its file
	OutputFile                   // a temporary file that an export or a job left
	Feature                      // one feature, or its pop-up
	QueryResult                  // the features, IDs or count that a query selects
	FeaturePage                  // an OGC service's features, with links to the next page or the schema
	RelatedRecords               // rows of another layer than the one in the path
	AttachmentList               // features' attachments, with links to the files
	Subscription                 // a WebSocket of features
	TaskResult                   // the outputs of a task that ran without a job
	JobStatus                    // how far a job has come
	JobResult                    // an input or an output of a job
	Cancellation                 // the status of a job that was told to stop
	PortalSelf                   // the portal, with the account that is signed in
	Organization                 // an organization, or its settings or resources
	Item                         // a portal item's details
	ItemData                     // a portal item's content, such as a web map
	ItemList                     // items or groups, with their owners
	UserList                     // one or more of a portal's users
	CurrentUser                  // the account that is signed in
)

// HasLinks reports whether the operation's answer has URLs that must lead through the proxy.
func (o Operation) HasLinks() bool { return o.Is(Metadata) || o.HasLinkedResults() }

// HasLinkedResults reports whether the operation answers with users' data that has
// links around it: to the next page, the schema or the files.
func (o Operation) HasLinkedResults() bool {
	return o.Answer == FeaturePage || o.Answer == AttachmentList
}

// FollowedAsWritten reports whether the links in the operation's answer are used
// by clients that add no token to them. ArcGIS's own clients add theirs, and
// renew it, which a token in the link would defeat.
func (o Operation) FollowedAsWritten() bool {
	return o.Is(StandardClients) || o.Answer == AttachmentList
}

// MakesFiles reports whether the operation leaves files in the server's output directories.
func (o Operation) MakesFiles() bool {
	return o.Class == Job || o.Is(Receipt) || o.Answer == MapExport
}

// ServesContent reports whether the operation's whole answer can be a user's work.
func (o Operation) ServesContent() bool {
	return o.Answer == Feature || o.Answer == Style || o.Answer == JobResult || o.Is(Download) && o.Answer != Tile
}
