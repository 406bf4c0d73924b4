package simulator

import (
	"bytes"
	"io"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"
	"testing"
)

func TestEveryServiceAnswersAndNeedsAToken(t *testing.T) {
	f := start(t, Config{})
	token := f.token
	for _, tt := range []struct{ target, want string }{
		{ServicesPath + "?f=json", `"name":"Trees"`},
		{TreesPath, "token=" + token},
		{"/ArcGIS/rest/services/Trees/FeatureServer/0/?f=json", `"objectIdField":"OBJECTID"`},
		{treeLayerPath + "/3?f=json", "English oak"},
		{ParksPath + "/tile/15/10896/16370", "\x89PNG"},
		{ParksPath + "/export?f=image&size=10,10", "\x89PNG"},
		{ParksPath + "/export?f=json", outputPath},
		{ParksPath + "/WMSServer?REQUEST=GetCapabilities", "token=" + token},
		{ParksPath + "/WMSServer?request=GetMap&WIDTH=8&HEIGHT=8", "\x89PNG"},
		{canopyPath + "/execute?f=json&radius=1", `"value":3.14159`},
		{GeocodePath + "/findAddressCandidates?f=json&singleLine=arch", "Wellington Arch"},
		{GeocodePath + "/suggest?f=json&text=picc", "Piccadilly"},
		{GeocodePath + "/reverseGeocode?f=json&location=-0.142,51.501", "Buckingham"},
		{GeocodePath + "/geocodeAddresses?f=json&addresses=" + url.QueryEscape(`{"records":[{"attributes":{"OBJECTID":7,"SingleLine":"green"}}]}`), `"ResultID":7,"Status":"M"`},
		{RoutePath + "/Route_World/solve?f=json&stops=0,0%3B0,1", `"Total_Kilometers":111.3`},
		{EnrichPath + "/GeoEnrichment/enrich?f=json&studyAreas=[{}]", "TOTPOP"},
		{PlacesPath + "/places/near-point?x=-0.1346&y=51.51&radius=10", "Piccadilly"},
		{ElevationPath + "/elevation/at-point?lon=-0.1437&lat=51.504", `"z":20`},
		{StylesPath + "/styles/arcgis/topographic", "{x}.pbf?token=" + token},
		{StylesPath + "/styles/arcgis/topographic?echoToken=false", `{x}.pbf"`},
		{StylesPath + "/styles/arcgis/dark-gray/self", `"path":"arcgis/dark-gray"`},
		{StylesPath + "/webmaps/arcgis/dark-gray", "/styles/arcgis/dark-gray?token=" + token},
		{PortalPath + "/portals/self?f=json", `"appOwner":"` + Owner},
		{PortalPath + "/search?f=json&q=salar", `"total":1`},
		{PortalPath + "/content/items/" + TreesItemID + "?f=json", `"url":"` + f.web.URL + TreesPath},
		{PortalPath + "/content/items/" + WebMapID + "/data", `"url":"` + f.web.URL + ParksPath},
		{PortalPath + "/content/items/" + WebMapID + "/resources/notes/about.txt", "invented"},
		{PortalPath + "/content/items/" + WebMapID + "/info/" + thumbnail, "\x89PNG"},
		{PortalPath + "/content/items/0?f=json", "CONT_0001"},
		{VectorTilesPath + "/tile/0/0/0.pbf", "land"},
		{VectorTilesPath + "/tile/15/10896/16370.pbf", "streets"},
		{VectorTilesPath + "/resources/sprites/sprite.json", "lawn"},
		{VectorTilesPath + "/resources/fonts/Arial/0-255.pbf", "Arial"},
	} {
		f.token = token
		f.get(tt.target).want(t, 200, tt.want)
		f.token = ""
		if got := f.get(tt.target); got.status != 302 && !strings.Contains(got.body, "Token Required") {
			t.Errorf("%s with no token: %d %.100q", tt.target, got.status, got.body)
		}
	}
}

func TestQuery(t *testing.T) {
	f := start(t, Config{})
	where := func(clause string) string { return "returnCountOnly=true&where=" + url.QueryEscape(clause) }
	for _, tt := range []struct{ form, want string }{
		{where("1=0"), `{"count":0}`},
		{where("species = 'Hawthorn'"), `{"count":5}`},
		{where("(OBJECTID >= 3) AND (objectid <> 25)"), `{"count":22}`},
		{where("OBJECTID in (1, 2, 99)"), `{"count":2}`},
		{where("girth > 1"), `"code":400`},
		{"", `"code":400`},
		{"objectIds=4,2&returnIdsOnly=true", `"objectIds":[2,4]`},
		{"geometry=-0.1438,51.5039,-0.1436,51.5041&returnIdsOnly=true", `"objectIds":[1]`},
		{"where=1%3D1&resultOffset=9&resultRecordCount=1&returnGeometry=false", `"exceededTransferLimit":true,"features":[{"attributes":{"OBJECTID":10}}]`},
		{"objectIds=1&outFields=*", `"species":"London plane"},"geometry":{"x":-0.1437,"y":51.504}`},
		{"objectIds=1&outSR=3857", `"x":-15996.6`},
		{"objectIds=1&outSR=27700", `"code":400`},
		{"objectIds=1&f=geojson", `"coordinates":[-0.1437,51.504]`},
	} {
		f.post(treeLayerPath+"/query", tt.form).want(t, 200, tt.want)
	}
}

func TestEditsChangeTheData(t *testing.T) {
	f := start(t, Config{})
	f.post(treeLayerPath+"/addFeatures", `features=[{"attributes":{"species":"Yew"},"geometry":{"x":0,"y":51}}]`).want(t, 200, `"objectId":26,"success":true`)
	f.post(treeLayerPath+"/applyEdits", `updates=[{"attributes":{"OBJECTID":26,"height":3}}]&deletes=1,99`).want(t, 200, `"objectId":99,"success":false`)
	f.post(TreesPath+"/applyEdits", `edits=[{"id":0,"deletes":[2]}]`).want(t, 200, `"objectId":2,"success":true`)
	f.get(treeLayerPath+"/applyEdits?deletes=3").want(t, 200, `"code":405`)
	f.get(treeLayerPath+"/26?f=json").want(t, 200, `"height":3,"species":"Yew"`)
	f.get(countAll).want(t, 200, `"count":24`)
	if f.Edits() != 4 {
		t.Errorf("Edits() = %d, want 4", f.Edits())
	}
}

func TestAttachmentComesBackFromASignedURL(t *testing.T) {
	f := start(t, Config{})
	var body bytes.Buffer
	mw := multipart.NewWriter(&body)
	part, err := mw.CreateFormFile("attachment", "notes.txt")
	if err != nil {
		t.Fatal(err)
	}
	_, _ = io.WriteString(part, "pruned")
	_ = mw.Close()
	for path, want := range map[string]string{treeLayerPath + "/2/addAttachment": `"objectId":2`, ToolsPath + "/uploads/upload": "notes.txt"} {
		f.do(http.MethodPost, path, body.String(), "Content-Type", mw.FormDataContentType()).want(t, 200, want)
	}
	f.get(treeLayerPath+"/2/attachments").want(t, 200, `"name":"notes.txt","size":6`)

	signed := f.get(treeLayerPath + "/2/attachments/2").header.Get("Location")
	f.get(signed).want(t, 403, "AccessDenied")
	f.token = ""
	f.get(signed+"x").want(t, 403, "AccessDenied")
	f.get(signed).want(t, 200, "pruned")
}

func TestJobMustBePolled(t *testing.T) {
	f := start(t, Config{})
	var submitted struct{ JobID string }
	f.get(canopyPath+"/submitJob?f=json&radius=2").decode(t, &submitted)
	status := canopyPath + "/jobs/" + submitted.JobID
	f.get(status).want(t, 200, "esriJobExecuting")
	f.get(status).want(t, 200, "esriJobSucceeded")
	f.get(status+"/results/area").want(t, 200, `"value":12.566`)
	if f.Jobs() != 1 {
		t.Errorf("Jobs() = %d, want 1", f.Jobs())
	}
}
