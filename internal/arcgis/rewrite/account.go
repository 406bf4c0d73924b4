package rewrite

import (
	"strings"
	"sync"
)

// standInOwner owns every item and group that is not Esri's. It differs from the
// visitor's name, or clients would offer visitors an owner's tools.
const standInOwner = "publisher"

// shapes has the keys that a portal's documents keep under a shared login, by the
// role of their object, and the role of each key's value. Any other key is
// dropped, so one that ArcGIS adds later stays private. A list has the role of
// its elements, and an object in a role with no shape comes out empty.
var shapes = sync.OnceValue(func() map[role]map[string]role {
	const paging = "total start num nextStart"
	lists := map[role]map[role]string{
		organization: {
			scalar: `id name description thumbnail access allSSL isPortal isReadOnly portalMode portalName portalHostname
				portalThumbnail currentVersion enterpriseVersion httpPort httpsPort culture cultureFormat region units
				helpBase staticImagesUrl supportsHostedServices supportsOAuth canSearchPublic useStandardizedQuery
				useVectorBasemaps use3dBasemaps useDefault3dBasemap g3dTilesEnabled hasCategorySchema hasClassificationSchema`,
			groupQuery: `basemapGalleryGroupQuery vectorBasemapGalleryGroupQuery devBasemapGalleryGroupQuery
				3DBasemapGalleryGroupQuery basemapGalleryGroupQuery3D g3DTilesGalleryGroupQuery default3DBasemapQuery
				colorSetsGroupQuery symbolSetsGroupQuery stylesGroupQuery 2DStylesGroupQuery 3DStylesGroupQuery
				stylesGroupQuery2d stylesGroupQuery3d layerTemplatesGroupQuery layoutGroupQuery livingAtlasGroupQuery`,
			basemap:        "defaultBasemap defaultVectorBasemap defaultDevBasemap defaultExtent",
			helpers:        "helperServices",
			trustedOrigins: "authorizedCrossOriginDomains",
			user:           "user",
			failure:        "error",
		},
		helpers: {
			helper: `geocode geometry printTask asyncPrintTask route asyncRoute serviceArea asyncServiceArea closestFacility
				asyncClosestFacility odCostMatrix asyncODCostMatrix asyncVRP syncVRP asyncLocationAllocation routingUtilities
				traffic trafficData geoenrichment elevation elevationSync defaultElevationLayers hydrology analysis asyncGeocode`,
		},
		helper: {
			scalar: `url id name layerType units placeholder singleLineFieldName zoomScale northLat southLat eastLon westLon
				batch placefinding suggest defaultTravelMode format layout`,
			helper: "templates layoutOptions",
		},
		basemap: {
			scalar: `id itemId title name type layerType url styleUrl templateUrl mapUrl subDomains copyright visibility opacity
				isReference blendMode minScale maxScale format version visibleLayers spatialReferences layerIdentifier tileMatrixSet
				xmin ymin xmax ymax x y wkid latestWkid wkt wkt2 rows cols dpi level levelValue resolution scale`,
			basemap: "baseMapLayers elevationLayers layers spatialReference extent fullExtent wmtsInfo tileInfo origin lods",
		},
		// Items and groups, alone or in a list.
		content: {
			scalar: paging + ` id orgId isOrgItem title name type typeKeywords description snippet tags categories groupCategories
				thumbnail largeThumbnail screenshots url extent spatialReference accessInformation licenseInfo culture access
				created modified size contentStatus numViews numRatings numComments avgRating sortField sortOrder isInvitationOnly`,
			verbatim: "query",
			owner:    "owner",
			content:  "results items item relatedItems folders currentFolder admin member other",
			failure:  "error",
		},
		person: {
			scalar:   paging + " id orgId username fullName firstName lastName thumbnail culture region units memberType",
			verbatim: "query",
			person:   "results users admins owner",
			failure:  "error",
		},
		caller:  {failure: "error"},
		failure: {verbatim: "code messageCode message details"},
	}
	all := map[role]map[string]role{}
	for shape, members := range lists {
		all[shape] = map[string]role{}
		for p, keys := range members {
			for key := range strings.FieldsSeq(keys) {
				all[shape][key] = p
			}
		}
	}
	return all
})

// shape returns the role of the root of a document that is built from allowed
// keys, and false for any other document.
func (r *rules) shape() (role, bool) {
	switch r.Kind {
	case Self:
		return organization, r.User != nil
	case Item:
		return content, r.User != nil
	case People:
		return person, r.User != nil
	case CurrentUser:
		return caller, r.User != nil
	}
	return root, false
}

// allowed returns the role of a member of a document that is built from allowed
// keys, and false for any other document.
func (r *rules) allowed(parent role, key []byte) (role, bool) {
	shape, built := r.shape()
	if !built {
		return parent, false
	}
	if parent != root {
		shape = parent
	}
	p, listed := shapes()[shape][string(key)]
	if !listed {
		return dropped, true
	}
	r.failed = r.failed || p == failure && parent == root
	r.hasUser = r.hasUser || p == user
	r.hasOrigins = r.hasOrigins || p == trustedOrigins
	return p, true
}

// visitor returns the user that visitors appear to be.
func (r *rules) visitor() []byte {
	return marshal(map[string]any{
		"username":   r.User.Name,
		"fullName":   r.User.Name,
		"role":       "org_user",
		"privileges": append([]string{}, r.User.Privileges...),
		"groups":     []string{},
	})
}

// isEsri reports whether an account is one of Esri's, by which clients find its
// basemaps and web styles.
func isEsri(account string) bool {
	account = strings.ToLower(account)
	return account == "esri" || strings.HasPrefix(account, "esri_")
}

func publicOwner(account string) string {
	if isEsri(account) {
		return account
	}
	return standInOwner
}

// withoutOwner empties a query that names an account other than Esri's. Taking
// out only that term would make it find strangers' groups.
func withoutOwner(query string) string {
	for _, term := range strings.Split(strings.ToLower(query), "owner:")[1:] {
		account, _, _ := strings.Cut(strings.TrimLeft(term, `" `), " ")
		if !isEsri(strings.TrimRight(account, `")`)) {
			return ""
		}
	}
	return query
}
