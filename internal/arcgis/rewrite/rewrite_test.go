package rewrite

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

// testMap sends https://up/svc, and what is below it, to https://px/gis/r.
func testMap(url string) (string, bool) {
	rest, ok := strings.CutPrefix(strings.TrimPrefix(url, "https:"), "//up/svc")
	if !ok || (rest != "" && rest[0] != '/' && rest[0] != '?') {
		return "", false
	}
	return "https://px/gis/r" + rest, true
}

func run(src io.Reader, o Options) (string, error) {
	out, err := io.ReadAll(NewReader(src, o))
	return string(out), err
}

func TestRewrite(t *testing.T) {
	const (
		same    = ""
		tiles   = "https://px/gis/r/VectorTileServer"
		visitor = `{"fullName":"v","groups":[],"privileges":["p"],"role":"org_user","username":"v"}`
		trusted = `"authorizedCrossOriginDomains":["https://px:8443"]`
	)
	var (
		doc    = Options{Base: tiles + "/resources/styles/root.json?f=json"}
		style  = Options{Kind: Style, Base: doc.Base}
		hidden = &User{Name: "v", Privileges: []string{"p"}}
		self   = Options{Kind: Self, PublicURL: "https://px:8443/gis", User: hidden}
		long   = strings.Repeat(`x\"`, maxToken)
	)
	tests := []struct {
		name     string
		opts     Options
		in, want string
	}{
		{"only the URL changes", doc, bom + " {\"z\" : 1.10E+2,\n\"z\":[ \"https://up/svc/0\" ,9007199254740993], \"\\u0061\":\"\\u00e9\" }\n", bom + " {\"z\" : 1.10E+2,\n\"z\":[ \"https://px/gis/r/0\" ,9007199254740993], \"\\u0061\":\"\\u00e9\" }\n"},
		{"escapes are kept", doc, `["https:\/\/up\/svc\/\ud83c\udf33?a\u003d1&b"]`, `["https:\/\/px\/gis\/r\/\ud83c\udf33?a\u003d1&b"]`},
		{"protocol-relative template", doc, `["//up/svc/{z}/{y}/{x}"]`, `["https://px/gis/r/{z}/{y}/{x}"]`},
		{"spaces in a name or query", doc, `["https://up/svc/A B/MapServer?where=a = 1"]`, `["https://px/gis/r/A B/MapServer?where=a = 1"]`},
		{"prose, keys and other URLs", doc, `{"https://up/svc":["see https://up/svc","https://up/svc/0 is down","https://up/svc2","",{}]}`, same},
		{"feature data", doc, `{"features":[{"u":"https://up/svc","tileServers":1}],"a":{"attributes":["https://up/svc"],"featureSet":{"u":"https://up/svc"}}}`, same},
		{"domains and defaults", doc, `{"fields":[{"defaultValue":"https://up/svc","domain":{"codedValues":[{"name":"https://up/svc","code":"https://up/svc"}]}}]}`, same},
		{"types and templates", doc, `{"types":[{"id":"https://up/svc","templates":[{"prototype":{"attributes":{"u":"https://up/svc"}}}]}],"subtypes":[{"defaultValues":{"u":"https://up/svc"}}]}`, same},
		{"unique values", doc, `{"uniqueValueInfos":[{"value":"https://up/svc","symbol":{"url":"https://up/svc/i"}}],"uniqueValueGroups":[{"classes":[{"values":[["https://up/svc"]]}]}]}`,
			`{"uniqueValueInfos":[{"value":"https://up/svc","symbol":{"url":"https://px/gis/r/i"}}],"uniqueValueGroups":[{"classes":[{"values":[["https://up/svc"]]}]}]}`},
		{"filters", doc, `{"definitionExpression":"u = 'https://up/svc'","definitionEditor":{"inputs":[{"parameters":[{"defaultValue":"https://up/svc"}]}]},"u":{"enum":["https://up/svc"]}}`, same},
		{"a style's expressions", style, `{"layers":[{"filter":["all",["==","u","https://up/svc"]],"paint":{"c":["match",["get","u"],"https://up/svc",1,0]}}]}`, same},
		{"a task's links", doc, `{"defaultValue":{"url":"https://up/svc"},"value":"https://up/svc","layout":{"id":"https://up/svc"}}`,
			`{"defaultValue":{"url":"https://px/gis/r"},"value":"https://px/gis/r","layout":{"id":"https://px/gis/r"}}`},
		{"a schema's values", doc, `<xs:element default="https://up/svc"><xs:enumeration value="https://up/svc"/><p value="https://up/svc"/></xs:element>`,
			`<xs:element default="https://up/svc"><xs:enumeration value="https://up/svc"/><p value="https://px/gis/r"/></xs:element>`},
		{"after feature data", doc, `{"features":[],"u":"https://up/svc"}`, `{"features":[],"u":"https://px/gis/r"}`},
		{"drop first", doc, "{\n \"preferredHost\": \"h\",\n \"a\": 1\n}", "{\n \"a\": 1\n}"},
		{"drop middle and last", doc, `{"a":1,"tileServers":[{"x":["]"]}],"b":2,"preferred\u0048ost":null}`, `{"a":1,"b":2}`},
		{"drop all", doc, `[{"tileServers":[],"tileServers":"` + long + `"},1]`, `[{},1]`},
		{"long key and value", doc, `{"` + long + `":"` + long + `","u":"https://up/svc"}`, `{"` + long + `":"` + long + `","u":"https://px/gis/r"}`},
		{"NaN", doc, `{"x":NaN,"u":"https://up/svc"}`, `{"x":NaN,"u":"https://px/gis/r"}`},
		{"JSONP", doc, `/**/ a.b[0]({"u":"https://up/svc"});`, `/**/ a.b[0]({"u":"https://px/gis/r"});`},
		{"malformed", doc, `["https://up/svc" "https://up/svc"]`, `["https://px/gis/r" "https://up/svc"]`},
		{"too deep", doc, strings.Repeat("[", maxDepth+1) + `"https://up/svc"`, same},
		{"HTML", doc, `<html><a href="https://up/svc">`, same},
		{"empty", doc, "", same},

		{"style", style, `{"sprite":"../sprites/s","glyphs":"../fonts/{fontstack}/{range}.pbf","sources":{"features":{"url":"../../","tiles":["../../tile/{z}/{y}/{x}.pbf?a=../b","https://up/svc/t","mapbox://x"]}},"layers":[{"url":"../x"}]}`,
			`{"sprite":"` + tiles + `/resources/sprites/s","glyphs":"` + tiles + `/resources/fonts/{fontstack}/{range}.pbf","sources":{"features":{"url":"` + tiles + `/","tiles":["` + tiles + `/tile/{z}/{y}/{x}.pbf?a=../b","https://px/gis/r/t","mapbox://x"]}},"layers":[{"url":"../x"}]}`},
		{"list of sprites", style, `{"sprite":[{"id":"a","url":"s"}]}`, `{"sprite":[{"id":"a","url":"` + tiles + `/resources/styles/s"}]}`},
		{"style as a directory", Options{Kind: Style, Base: tiles + "/resources/styles"}, `{"sprite":"../s"}`, `{"sprite":"` + tiles + `/resources/s"}`},
		{"style known by version", doc, `{"version":8,"sprite":"s"}`, `{"version":8,"sprite":"` + tiles + `/resources/styles/s"}`},
		{"style with its version last", doc, `{"sprite":"../s","version":8}`, `{"sprite":"` + tiles + `/resources/s","version":8}`},
		{"no style", doc, `{"version":"2.1","sprite":"lemon","sources":{"a":{"url":"b"}},"tiles":["t/{z}"]}`, same},
		{"tile service", Options{Kind: TileService, Base: tiles + "?f=json"}, `{"defaultStyles":"resources/styles","tiles":["tile/{z}/{y}/{x}.pbf"]}`, `{"defaultStyles":"resources/styles","tiles":["` + tiles + `/tile/{z}/{y}/{x}.pbf"]}`},

		{"item", Options{Kind: Item, User: hidden}, `{"owner":"o","ownerFolder":null,"url":"https://up/svc","itemControl":"admin"}`, `{"owner":"publisher","url":"https://px/gis/r"}`},
		{"item of a real user", Options{Kind: Item}, `{"owner":"o","itemControl":"admin"}`, same},
		{"self", self, `{"urlKey":"k","user": {"username":"o"},"customBaseUrl":"c","appInfo":{},"authorizedCrossOriginDomains":["x"],"authorizedCrossOriginNoCorsDomains":[],"contacts":[],"subscriptionInfo":{},"availableCredits":1,"mfaAdmins":[],"g":[{"owner":"o","url":"https://up/svc"}],"user":null}`,
			`{"user": ` + visitor + `,` + trusted + `,"user":` + visitor + `}`},
		{"self adds", self, `cb({"appInfo":{}})`, `cb({` + trusted + `,"user":` + visitor + `})`},
		{"self's group queries", self, `{"layoutGroupQuery":"title:\"A\" AND owner:o","stylesGroupQuery":"owner:Esri_cy_US"}`, `{"layoutGroupQuery":"","stylesGroupQuery":"owner:Esri_cy_US",` + trusted + `,"user":` + visitor + `}`},
		{"self of a real user", Options{Kind: Self, PublicURL: self.PublicURL}, `{"user":{"username":"o"},"contacts":[],"urlKey":"k"}`, `{"user":{"username":"o"},"contacts":[],` + trusted + `}`},
		{"self error", self, `{"error":{"code":400,"details":["https://up/svc"]}}`, same},
		{"stream", Options{Kind: Stream, StreamURL: "wss://px/s"}, `{"capabilities":"Broadcast,subscribe","streamUrls":[{"urls":["wss://up"],"token":"T"},{}],"token":"T"}`, `{"capabilities":"subscribe","streamUrls":[{"transport":"ws","urls":["wss://px/s"]}]}`},
		{"stream token", Options{Kind: Stream, StreamURL: "wss://px/s", StreamToken: "V"}, `{"streamUrls":[{"token":"T"}]}`, `{"streamUrls":[{"token":"V","transport":"ws","urls":["wss://px/s"]}]}`},

		{"XML", doc, `<?xml version="1.0"?><C a='>' href = "https://up/svc?a=1&amp;b=&#50;"><u> https:&#x2F;/up/svc/{T}` + "\n" + `</u><![CDATA[https://up/svc?a&b]]></C>`,
			`<?xml version="1.0"?><C a='>' href = "https://px/gis/r?a=1&amp;b=&#50;"><u> https://px/gis/r/{T}` + "\n" + `</u><![CDATA[https://px/gis/r?a&b]]></C>`},
		{"XML left alone", doc, `<C xmlns:s="https://up/svc"><!-- <u>https://up/svc</u> --><u>see https://up/svc</u><u>https://up/svc`, same},
		{"XML after long text", doc, `<C a="` + strings.Repeat("x", 3*maxToken) + `">` + long + `<u>https://up/svc</u>`, `<C a="` + strings.Repeat("x", 3*maxToken) + `">` + long + `<u>https://px/gis/r</u>`},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			if tt.want == same {
				tt.want = tt.in
			}
			tt.opts.Map = testMap
			for _, src := range []io.Reader{strings.NewReader(tt.in), iotest.DataErrReader(iotest.OneByteReader(strings.NewReader(tt.in)))} {
				if got, err := run(src, tt.opts); err != nil || got != tt.want {
					t.Fatalf("error %v\n got %.600s\nwant %.600s", err, got, tt.want)
				}
			}
		})
	}
}

func TestPrivateKindsFailClosed(t *testing.T) {
	const private = `"owner":"SECRET","token":"SECRET"`
	for _, kind := range []Kind{Item, Self, People, CurrentUser, Stream} {
		for _, in := range []string{
			``, `<a>SECRET</a>`, `["SECRET"]`, `{"a":1`, `{"a":"b`, `{"a":1,}`, `{"a":[1,]}`, `{"a":tru}`, `{"a":"\x"}`,
			`{"a":1 ` + private + `}`, `{}{` + private + `}`, `{"a":` + strings.Repeat("[", maxDepth) + `{` + private,
		} {
			got, err := run(strings.NewReader(in), Options{Kind: kind, User: &User{}})
			if err == nil || strings.Contains(got, "SECRET") {
				t.Errorf("kind %d, %.40q: got %.40q and error %v", kind, in, got, err)
			}
		}
	}
}

func TestSourceErrorPasses(t *testing.T) {
	broken := errors.New("broken")
	for _, kind := range []Kind{Document, Self} {
		for _, in := range []string{``, `{"a":"b`, `{}`, `<a>b`, `text`} {
			if _, err := run(io.MultiReader(strings.NewReader(in), iotest.ErrReader(broken)), Options{Kind: kind}); !errors.Is(err, broken) {
				t.Errorf("kind %d, %q: got error %v", kind, in, err)
			}
		}
	}
}

func TestMemoryIsBounded(t *testing.T) {
	const n = 2 << 20
	for _, tt := range [][3]string{
		{`["https://up/svc/`, "x", `"]`}, {`{"`, "k", `":1}`}, {`{"tileServers":"`, "x", `"}`}, {`[1`, " ", `]`},
		{`[`, "[", ``}, {`[`, "1", `]`}, {`<C>`, "x", `</C>`}, {`<C><!--`, "-", `>`}, {`<C `, "a", `>`},
	} {
		r := NewReader(strings.NewReader(tt[0]+strings.Repeat(tt[1], n)+tt[2]), Options{Map: testMap}).(*reader)
		if _, err := io.Copy(io.Discard, r); err != nil {
			t.Fatal(err)
		}
		if held := cap(r.store) + cap(r.out); held > n/4 {
			t.Errorf("%q: holds %d bytes", tt, held)
		}
	}
}

func TestSniff(t *testing.T) {
	for want, prefixes := range map[[2]bool][]string{
		{true, true}:   {`{`, bom + "\n{ \"a", `[]`, `[-1`, `cb({"`, `/**/ typeof cb === 'function' && cb([{`},
		{true, false}:  {`<?xml version="1.0"?>`, bom + ` <WMS_Capabilities `, `<!-- c --><wfs:C>`, `<!DOCTYPE WMT_MS_Capabilities`},
		{false, false}: {``, `text`, `{x`, `[section]`, `f(1)`, "\x89PNG", `<!doctype HTML>`, `<!-- c --><HTML>`, `<div>`, `<?xml version="1.0"?><html>`},
	} {
		for _, prefix := range prefixes {
			if got := [2]bool{Applies([]byte(prefix)), IsJSON([]byte(prefix))}; got != want {
				t.Errorf("%q: Applies and IsJSON are %v, want %v", prefix, got, want)
			}
		}
	}
}
