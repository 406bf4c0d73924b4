package browser

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"image/color"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/captchatest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

const formConfig = `
credentials:
  app: {type: client_credentials, portal: "<arcgis>", client_id: rig, client_secret: ` + proxytest.ClientSecret + `}
captcha: {provider: altcha, difficulty: 2}
sessions: {staff: {type: keys, keys: {dee: {hash: "sha256:%x", claims: {role: dispatcher}}}}}
guards:
  public: {origins: ["<app>"], captcha: true}
  staff: {origins: ["<app>"], session: staff}
routes:
  public:
    upstream: "<arcgis>%[2]s"
    credential: app
    guard: public
    allow: [read, edit]
    cache: {ttl: 1h}
    policy:
      - layers: {0: %[3]s, 1: %[3]s}
  dispatch:
    upstream: "<arcgis>%[2]s"
    credential: app
    guard: staff
    allow: [read, edit]
    policy:
      - when: {role: dispatcher}
        layers: {0: %[4]s, 1: %[4]s}
`

const (
	reporterRule = `{rows: {status: approved}, fields: [category, description], attachments: false, owner: {field: reporter},
          edit: {operations: [add, attach], fields: [category, description, phone], on_add: {status: pending}, area: {file: city.geojson}, max: 5}}`
	dispatcherRule = `{edit: {operations: [update], fields: [status], on_update: {approver: {claim: sub}}}}`

	cityFile = `{"type":"Polygon","coordinates":[[[-0.2,51.4],[0,51.4],[0,51.6],[-0.2,51.6],[-0.2,51.4]]]}`
	phone    = "555-0199"
)

var pin = color.RGBA{R: 220, G: 40, B: 30}

// drawnIn returns the drawingInfo of a layer with one symbol, such as an esriSMS.
func drawnIn(symbol string, c color.RGBA) object {
	return object{"renderer": object{"type": "simple", "symbol": object{
		"type": symbol, "size": 12, "width": 6, "color": []int{int(c.R), int(c.G), int(c.B), 255},
		"style": map[string]string{"esriSMS": "esriSMSSquare", "esriSLS": "esriSLSSolid", "esriSFS": "esriSFSSolid"}[symbol],
	}}}
}

func template(name, tool string) []object {
	return []object{{"name": name, "drawingTool": tool, "prototype": object{"attributes": object{}}}}
}

// serveForm serves two empty layers to the public and to a dispatcher. Layer 1 has no
// global IDs, so a client saves a report there and then attaches the photo.
func serveForm(t *testing.T) *stack {
	t.Helper()
	s := newBareStack(t)
	layer := func(id int, name string, fields ...simulator.Field) simulator.Layer {
		for _, field := range []string{"category", "description", "phone", "status", "reporter", "approver"} {
			fields = append(fields, simulator.Field{Name: field, Type: "String"})
		}
		return simulator.Layer{ID: id, Name: name + "s", Fields: fields, Metadata: object{
			"templates": template(name, "esriFeatureEditToolPoint"), "drawingInfo": drawnIn("esriSMS", pin),
		}}
	}
	layers := []simulator.Layer{layer(0, "Pothole", simulator.Field{Name: "GlobalID", Type: "GlobalID"}), layer(1, "Lamp")}
	if err := s.arcgis.SetService(simulator.Service{Name: "City", Layers: layers}); err != nil {
		t.Fatal(err)
	}
	yaml := fmt.Sprintf(formConfig, sha256.Sum256([]byte(benchKey("dee"))), simulator.FeaturePath("City"), reporterRule, dispatcherRule)
	s.serveFronted(yaml, proxytest.File("city.geojson", cityFile)).Handle("/", s.forwarder())
	return s
}

// A caller uses the service City with no browser.
type caller struct {
	*stack
	route, token string
}

// newStranger passes a CAPTCHA.
func (s *stack) newStranger() caller {
	s.t.Helper()
	gate := s.proxy.URL + "/_proxy/captcha"
	solution := captchatest.SolveALTCHA(s.t, []byte(proxytest.Get(s.t, gate, "Origin", s.appURL).Body))
	var pass struct{ Token string }
	proxytest.Post(s.t, gate, "application/json", fmt.Sprintf(`{"response":%q}`, solution), "Origin", s.appURL).JSON(s.t, &pass)
	return caller{s, "public", pass.Token}
}

func (c caller) post(layer int, path, contentType, body string) proxytest.Response {
	c.t.Helper()
	target := c.proxy.RouteURL(c.route, fmt.Sprintf("/City/FeatureServer/%d/%s?f=json", layer, path))
	return proxytest.Post(c.t, target, contentType, body, "Origin", c.appURL, "Authorization", "Bearer "+c.token)
}

func (c caller) ask(layer int, path string, form url.Values) proxytest.Response {
	c.t.Helper()
	return c.post(layer, path, "application/x-www-form-urlencoded", form.Encode())
}

// wantShutOut wants the layer's report to give away neither its number nor its
// photo, and to take no file. It returns what a query for everything finds.
func (c caller) wantShutOut(layer int) proxytest.Response {
	c.t.Helper()
	const file = "--b\r\nContent-Disposition: form-data; name=\"attachment\"; filename=\"p.png\"\r\n\r\nnew\r\n--b--\r\n"
	proxytest.WantRefused(c.t, c.post(layer, "1/addAttachment", "multipart/form-data; boundary=b", file), refusal.PolicyDenied)
	if parent := c.arcgis.Rows("City", layer)[0].Attributes["GlobalID"]; parent != nil {
		inline := fmt.Sprintf(`{"adds":[{"globalId":"{00000000-0000-4000-9000-000000000002}","parentGlobalId":%q,"name":"p.png","data":"AA=="}]}`, parent)
		proxytest.WantRefused(c.t, c.ask(layer, "applyEdits", url.Values{"useGlobalIds": {"true"}, "attachments": {inline}}), refusal.PolicyDenied)
	}
	proxytest.WantRefused(c.t, c.ask(layer, "query", url.Values{"where": {"phone LIKE '5%'"}}), refusal.Malformed)
	proxytest.WantRefused(c.t, c.ask(layer, "1/attachments/1", nil), refusal.NoRoute)
	for _, path := range []string{"1", "1/attachments", "queryAttachments"} {
		proxytest.WantAbsent(c.t, c.ask(layer, path, nil), phone, "damage.png")
	}
	all := proxytest.WantServed(c.t, c.ask(layer, "query", url.Values{"where": {"1=1"}, "outFields": {"*,phone"}}), `"features"`)
	proxytest.WantAbsent(c.t, all, phone)
	return all
}

// history returns what report --feature makes of the proxy's log, a line for each edit.
func (s *stack) history(feature string) (lines []string) {
	s.t.Helper()
	result := proxytest.RunWith(s.t, proxytest.File("proxy.log", s.proxy.Logs()), proxytest.Args("report", "proxy.log", "--format", "json", "--feature", feature))
	var edits []struct {
		Visitor, Route, Change, Outcome string
		Fields                          []string
	}
	if err := json.Unmarshal([]byte(result.Stdout), &edits); err != nil || result.Stderr != "" {
		s.t.Fatalf("%v: %+v", err, result)
	}
	for _, e := range edits {
		lines = append(lines, fmt.Sprint(e))
	}
	return lines
}

func TestAStrangerFilesAReportThatShowsOnceItIsApproved(t *testing.T) {
	s := serveForm(t)
	photo := photoOf(t, pin)
	p := openSmallPage(t, s.appURL)
	p.call(nil, "connect", s.proxyURL)
	service := s.proxyURL + "/public/rest/services/City/FeatureServer"
	p.call(nil, "showFeatureLayer", object{"id": "Pothole", "url": service + "/0"},
		object{"center": overPark["center"], "scale": 9000, "spatialReference": object{"wkid": 102100}})
	p.call(nil, "addFeatureLayer", object{"id": "Lamp", "url": service + "/1"})
	p.editor(nil, "open")

	names := []string{"Pothole", "Lamp"}
	place := func(layer int) (x, y int) { return 480, 200 + 100*layer }
	for layer, name := range names {
		x, y := place(layer)
		p.editor(nil, "pickTemplate", name)
		p.editor(nil, "clickMap", object{"x": x, "y": y})
		var fields []string
		if p.editor(&fields, "fields"); !slices.Equal(fields, []string{"category", "description", "phone"}) {
			t.Errorf("the form of a %s has the fields %q", name, fields)
		}
		p.editor(nil, "fill", "description", "By the gate")
		p.editor(nil, "fill", "phone", phone)
		p.editor(nil, "addFile", "damage.png", "image/png", photo)
		p.screenshot("form-" + name)
		p.save("create")
	}
	drawnReports := func(picture string) (n int) {
		shot := p.screenshot(picture)
		for layer := range names {
			if x, y := place(layer); shot.Shows(x, y, pin) {
				n++
			}
		}
		return n
	}
	if n := drawnReports("pending"); n > 0 {
		t.Errorf("the map shows %d reports that await approval", n)
	}

	stranger, dispatcher := s.newStranger(), caller{s, "dispatch", benchKey("dee")}
	for layer, name := range names {
		rows := s.arcgis.Rows("City", layer)
		if len(rows) != 1 || rows[0].Attributes["phone"] != phone || rows[0].Attributes["status"] != "pending" ||
			len(rows[0].Attachments) != 1 || !bytes.Equal(rows[0].Attachments[0].Data, photo) {
			t.Fatalf("ArcGIS has %v, want a pending %s with its number and its photo", rows, name)
		}
		proxytest.WantAbsent(t, stranger.wantShutOut(layer), "By the gate")

		proxytest.WantServed(t, dispatcher.ask(layer, "1", nil), phone)
		proxytest.WantServed(t, dispatcher.ask(layer, "1/attachments", nil), "damage.png")
		approval := url.Values{"updates": {`[{"attributes":{"OBJECTID":1,"status":"approved","approver":"mayor"}}]`}}
		proxytest.WantServed(t, dispatcher.ask(layer, "applyEdits", approval), `"success":true`)
		if got := s.arcgis.Rows("City", layer)[0].Attributes["approver"]; got != "dee" {
			t.Errorf("the %s was approved by %v, want dee", name, got)
		}

		proxytest.WantServed(t, stranger.wantShutOut(layer), "By the gate")
		var drawn layerViews
		if p.call(&drawn, "refresh", name); drawn[name].Features != 1 {
			t.Errorf("the public map has %+v, want the %s", drawn, name)
		}
	}
	proxytest.Eventually(t, "both reports to be drawn", func() bool { return drawnReports("approved") == len(names) })
	s.audit(p)
	if got := s.solved(p); got != 1 {
		t.Errorf("the visitor solved %d CAPTCHAs, want 1", got)
	}
	for _, e := range p.record().Traffic {
		if strings.Contains(e.Received, phone) {
			t.Errorf("the answer to %s has the number", e.URL)
		}
	}

	s.proxy.Stop()
	reporter := fmt.Sprint(s.arcgis.Rows("City", 0)[0].Attributes["reporter"])
	const approved = "{staff:dee dispatch updated applied [OBJECTID approver status]}"
	for layer, want := range [][]string{
		{"{" + reporter + " public added, attached applied [GlobalID category description phone reporter status (geometry)]}", approved},
		{"{" + reporter + " public added applied [category description phone reporter status (geometry)]}", "{" + reporter + " public attached applied []}", approved},
	} {
		for _, route := range []string{"public", "dispatch"} {
			if diff := cmp.Diff(want, s.history(fmt.Sprintf("%s/%d/1", route, layer))); diff != "" {
				t.Errorf("the history of the %s, by the route %s (-want +got):\n%s", names[layer], route, diff)
			}
		}
	}
}
