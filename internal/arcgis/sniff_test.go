package arcgis

import (
	"net/http"
	"strings"
	"testing"
)

const (
	invalidEnvelope = `{"error":{"code":498,"message":"Invalid token.","details":[]}}`
	serverErrorPage = `<html lang="en"><head><title>Error: %s</title></head><body><table><tr><td>ArcGIS REST Framework</td></tr></table>` +
		`<div><b>Error: </b>%s<br/><b>Code: </b>%d<br/></div></body></html>`
)

func errorPage(message, code string) string {
	return strings.NewReplacer("%s", message, "%d", code).Replace(serverErrorPage)
}

var sniffCases = []struct {
	status int
	body   string
	want   Failure
}{
	{200, invalidEnvelope, Failure{TokenInvalid, 498}},
	{200, "\ufeff \r\n{\n \"error\" : {\n \"details\": [{\"code\":1}], \"code\" : \"498\"}}", Failure{TokenInvalid, 498}},
	{200, `{"requestId":"a","x":{"error":{"code":1}},"error":{"code":498}}`, Failure{TokenInvalid, 498}},
	{200, "/**/ a.b_c[0] (" + invalidEnvelope + ");", Failure{TokenInvalid, 498}},
	{200, "/**/ typeof cb === 'function' && cb(" + invalidEnvelope + ");", Failure{TokenInvalid, 498}},
	{200, `{"error":{"code":498,"details":["` + strings.Repeat("x", SniffLen), Failure{TokenInvalid, 498}},
	{200, `{"error":{"code":400,"message":"Invalid token"}}`, Failure{TokenInvalid, 400}},
	{200, `{"error":{"code":401,"message":"Unauthorized"}}`, Failure{TokenInvalid, 401}},
	{200, `{"messages":["Token Expired."],"status":"error"}`, Failure{TokenInvalid, 498}},
	{401, "", Failure{TokenInvalid, 401}},
	{498, "no", Failure{TokenInvalid, 498}},
	{403, invalidEnvelope, Failure{TokenInvalid, 498}},
	{200, "Invalid Token\n", Failure{TokenInvalid, 498}},
	{200, "<!DOCTYPE html><html><body><h1>Error 498: Invalid Token</h1></body></html>", Failure{TokenInvalid, 498}},
	{200, errorPage("Invalid Token", "498"), Failure{TokenInvalid, 498}},
	{200, `<?xml version="1.0"?><ServiceExceptionReport><ServiceException><![CDATA[Invalid token. Try again.]]></ServiceException></ServiceExceptionReport>`, Failure{TokenInvalid, 498}},

	{499, "", Failure{TokenMissing, 499}},
	{401, `{"error":{"code":499}}`, Failure{TokenMissing, 499}},
	{200, `{"error":{"message":"Token Required","messageCode":"GWM_0003"}}`, Failure{TokenMissing, 499}},
	{200, errorPage("Token Required", "499"), Failure{TokenMissing, 499}},
	{200, `<ows:ExceptionReport><ows:Exception exceptionCode="499"/></ows:ExceptionReport>`, Failure{TokenMissing, 499}},

	{403, "<html>Forbidden</html>", Failure{Denied, 403}},
	{200, `{"error":{"code":403,"messageCode":"GWM_0003"}}`, Failure{Denied, 403}},
	{200, errorPage("No access", "403"), Failure{Denied, 403}},

	{200, `{"error":{"code":429,"message":"Too many requests."}}`, Failure{Other, 429}},
	{200, `{"error":{"code":400,"message":"Failed.","details":["Invalid token 'x' in where"]}}`, Failure{Other, 400}},
	{200, `{"status":"error","messages":["No."]}`, Failure{Other, 0}},
	{200, `{"code":500,"status":"failure"}`, Failure{Other, 500}},
	{200, `<ServiceExceptionReport><ServiceException>No layer Invalid Token</ServiceException></ServiceExceptionReport>`, Failure{Other, 0}},

	{200, "", Failure{}},
	{502, "Bad Gateway", Failure{}},
	{206, invalidEnvelope, Failure{}},
	{200, "[" + invalidEnvelope + "]", Failure{}},
	{200, `{"features":[{"attributes":{"error":{"code":498},"message":"Invalid Token"}}]}`, Failure{}},
	{200, `{"updateResults":[{"success":false,"error":{"code":498}}]}`, Failure{}},
	{200, `{"error":null,"code":498,"message":"Invalid token"}`, Failure{}},
	{200, `{"error":{"metres":3}}`, Failure{}},
	{200, "<html><body><p>We saw Invalid Token (498) on Monday.</p></body></html>", Failure{}},
	{200, "<html><body><p>We saw <b>Invalid Token</b> on Monday.</p></body></html>", Failure{}},
	{200, "<html><body><table><tr><td>Invalid Token</td></tr></table></body></html>", Failure{}},
	{200, "<html><body><h1>Invalid Token</h1>" + strings.Repeat("<p>An essay.</p>", 30), Failure{}},
	{200, "<wfs:FeatureCollection><note>Invalid Token</note></wfs:FeatureCollection>", Failure{}},
	{200, "\x89PNG\r\n\x1a\nInvalid Token", Failure{}},
}

func TestSniff(t *testing.T) {
	for _, tc := range sniffCases {
		if got := Sniff(tc.status, nil, []byte(tc.body)); got != tc.want {
			t.Errorf("%d %.120q: got %v, want %v", tc.status, tc.body, got, tc.want)
		}
	}
}

func TestSniffSparesAttachments(t *testing.T) {
	header := http.Header{"Content-Disposition": {"inline; filename=saved.html"}}
	if got := Sniff(200, header, []byte(errorPage("Invalid Token", "498"))); got.Kind != None {
		t.Errorf("got %v", got)
	}
}

func TestSniffRedirects(t *testing.T) {
	for location, want := range map[string]FailureKind{
		"https://example.com/arcgis/rest/login?redirect=x": TokenInvalid,
		"../login/":                                                TokenInvalid,
		"/portal/home/signin.html?returnUrl=x":                     TokenInvalid,
		"/sharing/rest/oauth2/authorize?client_id=a":               TokenInvalid,
		"https://id.example.com/sso?SAMLRequest=a&Signature=b":     TokenInvalid,
		"https://example.com/itemdata/a/signin.html?Signature=b":   None,
		"https://example.com/arcgis/rest/services/Login":           None,
		"https://example.com/files/a.zip?next=/arcgis/rest/login/": None,
		"": None,
	} {
		if got := Sniff(302, http.Header{"Location": {location}}, nil); got.Kind != want {
			t.Errorf("%s: got %v, want %v", location, got, want)
		}
	}
}

var successes = map[string][]byte{
	"query":   []byte(`{"objectIdFieldName":"OID","features":[` + strings.Repeat(`{"attributes":{"error":1}},`, 150)),
	"geojson": []byte(`{"type":"FeatureCollection","features":[` + strings.Repeat(`{"properties":{"a":1}},`, 170)),
	"png":     []byte("\x89PNG" + strings.Repeat("\x01", 4000)),
	"xml":     []byte(`<?xml version="1.0"?><Capabilities>` + strings.Repeat("<Layer/>", 500)),
}

func TestSuccessDoesNotAllocate(t *testing.T) {
	for name, body := range successes {
		if n := testing.AllocsPerRun(10, func() { Sniff(200, nil, body) }); n != 0 {
			t.Errorf("%s: %v allocations", name, n)
		}
	}
}

func BenchmarkSniff(b *testing.B) {
	for name, body := range successes {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				Sniff(200, nil, body)
			}
		})
	}
}

func FuzzSniff(f *testing.F) {
	for _, tc := range sniffCases {
		f.Add([]byte(tc.body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		if got := Sniff(200, nil, body); got.Kind == None && got.Code != 0 {
			t.Errorf("a code without a failure: %v", got)
		}
		if got := Sniff(401, nil, body); got.Kind != TokenInvalid && got.Kind != TokenMissing {
			t.Errorf("a body hid HTTP 401: %v", got)
		}
		if got := Sniff(200, nil, append([]byte("["), body...)); got.Kind != None && len(body) > 64 && !strings.Contains(string(body), "(") {
			t.Errorf("an array passed for a failure: %v", got)
		}
	})
}
