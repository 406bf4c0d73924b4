package importer

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/arcgis-proxy/arcgis-proxy/config"
)

func sample(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func encode(t testing.TB, e encoding.Encoding, text string) string {
	t.Helper()
	out, err := e.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func TestFormsOfOneFile(t *testing.T) {
	plain := sample(t, "proxy.config")
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(plain) }
	want, wantConfig := convert(t, plain, "")
	if got := wantConfig.Credentials["parks"].Password.Reveal(); got != "HUSH-é 2" {
		t.Fatalf("the password is %q", got)
	}
	for name, text := range map[string]string{
		"xmlns":         replace("<ProxyConfig", `<ProxyConfig xmlns="proxy.xsd" xmlns:xsi="urn:x" xsi:schemaLocation="proxy.xsd"`),
		"BOM and CRLF":  "\uFEFF" + replace("\n", "\r\n"),
		"UTF-16":        encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), replace("utf-8", "utf-16")),
		"code page":     encode(t, charmap.Windows1250, replace("utf-8", "windows-1250")),
		"tabs, quotes":  replace(`" `, "'\t", `"`, "'"),
		"paired tags":   replace("/>", "></serverUrl>"),
		"no wrapper":    replace("<serverUrls>", "", "</serverUrls>", ""),
		"element case":  replace("serverUrl", "SERVERURL", "ProxyConfig", "proxyconfig"),
		"commented out": plain + `<!-- old -- <serverUrl url="https://old.test"/> -->`,
	} {
		got, cfg := convert(t, text, "")
		if diff := cmp.Diff(string(want.YAML)+summary(wantConfig), string(got.YAML)+summary(cfg)); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
	for text, warning := range map[string]string{
		replace("<serverUrls>", "<shieldedFields/><serverUrls>"):    `"shieldedFields" is not part`,
		replace(`mustMatch="true"`, `mustMatch="false" key="HUSH"`): "never an open proxy",
	} {
		got, cfg := convert(t, text, "")
		if diff := cmp.Diff(summary(wantConfig), summary(cfg)); diff != "" {
			t.Errorf("%s: %s", warning, diff)
		}
		wantWarning(t, got, warning)
	}
}

func TestAnEncodingIsNeverGuessed(t *testing.T) {
	plain := sample(t, "proxy.config")
	declaring := func(label string) string { return strings.Replace(plain, "utf-8", label, 1) }
	for name, text := range map[string]string{
		"a code page declared as UTF-8": encode(t, charmap.Windows1252, plain),
		"UTF-8 declared as a code page": declaring("iso-8859-1"),
		"UTF-16 with no mark":           encode(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), plain),
		"an unknown code page":          encode(t, charmap.Windows1252, declaring("klingon")),
		"another code page":             encode(t, charmap.Windows1252, declaring("shift_jis")),
	} {
		if _, err := Convert([]byte(text), Options{}); err == nil || !strings.Contains(err.Error(), "as UTF-8") || strings.Contains(err.Error(), marker) {
			t.Errorf("%s: got %v, want advice to save it as UTF-8", name, err)
		}
	}
	// ASCII reads alike under any declaration.
	_, cfg := convert(t, strings.NewReplacer("é", "e", "ë", "e").Replace(declaring("utf-16")), "")
	if got := cfg.Credentials["parks"].Password.Reveal(); got != "HUSH-e 2" {
		t.Errorf("the password is %q", got)
	}
}

func TestJSON(t *testing.T) {
	const want = "https://gis.example.com/arcgis/rest/services%s zoë HUSH-2 https://gis.example.com/arcgis 120/1m0s"
	plain := sample(t, "proxy.json")
	r, cfg := convert(t, strings.ReplaceAll(plain, "serverUrl", "SERVERURL"), "")
	if got := summary(cfg); got != fmt.Sprintf(want, "") {
		t.Errorf("got %s", got)
	}
	wantWarning(t, r, "entry 2 took all its requests")

	r, cfg = convert(t, strings.ReplaceAll(plain, `"true"`, "true"), "")
	if got := summary(cfg); got != fmt.Sprintf(want, " exact") {
		t.Errorf("with a boolean matchAll, got %s", got)
	}
	wantWarning(t, r, "without quotes")

	r, _ = convert(t, `{"serverUrls": [{"serverUrl": [{"url": "g.test", "a\nlisten: :1\u001b": "HUSH"}, {"url": "h.test"}]}]}`, "")
	wantWarning(t, r, `"a listen: :1" is left out`)
	wantWarning(t, r, "read only the first")
}

func TestUnreadableFiles(t *testing.T) {
	for text, want := range map[string]string{
		"":                                    "no ProxyConfig",
		"<configuration/>":                    "no ProxyConfig",
		"a\x00bcdefgh":                        "save the file as UTF-8",
		document(""):                          "no serverUrl",
		document("", gis+`password="a"HUSH"`): "line 2 is not well-formed",
		document("", gis) + document("", gis): "second ProxyConfig",
		"// note\n{}":                         "line 1 is not valid JSON",
		"{\n\"password\": HUSH}":              "line 2 is not valid JSON",
		`{"serverUrls": "HUSH"}`:              "not a list of objects",
		`{"proxyConfig": [{"allowedReferers": ["a", 1]}]}`: "not a list of strings",
	} {
		if _, err := Convert([]byte(text), Options{}); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), marker) {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
}

// Convert loads its own output, so a configuration's Problems as its error would
// mean that it wrote an invalid one.
func FuzzConvert(f *testing.F) {
	f.Add(sample(f, "proxy.config"))
	f.Add(sample(f, "proxy.json"))
	f.Add(document(`allowedReferers="a.test, *"`, gis+user+`rateLimit="1"`, gis+app, `url="//1.2.3.4/null/MapServer" hostRedirect="//[::1]"`))
	f.Add(document("", `url="true"`, `url="null"`, `url="none"`, `url="proxy"`, `url="x.maps.arcgis.com"`+all, `url="arcgis.com"`+all))
	f.Fuzz(func(t *testing.T, text string) {
		for _, d := range []Dialect{DotNet, Java, PHP} {
			r, err := Convert([]byte(text), Options{Dialect: d})
			if errors.As(err, new(config.Problems)) {
				t.Fatalf("as %s: %v", d, err)
			}
			if err != nil {
				continue
			}
			if _, err := config.Parse(r.YAML, "", r.Env); err != nil {
				t.Fatalf("as %s: %v\n%s", d, err, r.YAML)
			}
		}
	})
}
