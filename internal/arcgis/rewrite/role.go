package rewrite

// A role is what a JSON value means, as far as rewriting cares.
type role uint8

const (
	metadata role = iota // anywhere without a rule of its own
	root
	data    // never changed
	dropped // removed with its key

	version    // of a style
	glyphs     // of a style
	sprite     // of a style: a reference, or a list of objects with a url
	sources    // of a style
	source     // a member of sources
	sourceType // of a source
	reference  // a URL that may be relative, or a list of them

	pointer // of a receipt or of results: the one kind of string that changes there

	links            // of results: a list of links, or one of them
	attachmentGroups // likewise
	attachmentInfos  // likewise

	// Clients compare these with rows, whose URLs are never changed.
	rowValue    // a value or a list of them; an object there is metadata
	valueClass  // a renderer's class of unique values, or a list of them
	featureType // a layer's type, or a list of them

	// What a portal or a stream service says of itself.
	user
	trustedOrigins
	streamURLs
	streamCapabilities

	// What a service offers.
	layerList
	listedLayer
	layerID
	capabilities
	queryFormats
	limitParam  // of an OGC API's definition
	conditional // a flag or a count that has a requirement

	// The parts of a portal's documents, whose keys are listed in shapes.
	scalar
	verbatim // a scalar that is no link
	owner
	groupQuery // a search for one of the organisation's groups
	organization
	helpers
	helper
	basemap
	content
	person
	caller
	failure
)

// element returns the role of the elements of an array with role p.
func (p role) element() role {
	switch p {
	case data, reference, sprite, links, attachmentGroups, attachmentInfos, rowValue, valueClass, featureType,
		scalar, verbatim, owner, groupQuery, organization, helpers, helper, basemap, content, person, caller, failure:
		return p
	case layerList:
		return listedLayer
	}
	return metadata
}
