package deploy

import (
	"encoding/xml"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// iisFolder is the one that deploy/iis/proxy.yaml names.
const iisFolder = "/DotNet/"

type webConfig struct {
	Rule struct {
		Match struct {
			Pattern    string `xml:"url,attr"`
			IgnoreCase bool   `xml:"ignoreCase,attr"`
		} `xml:"match"`
		Condition struct {
			Input   string `xml:"input,attr"`
			Pattern string `xml:"pattern,attr"`
		} `xml:"conditions>add"`
		Action struct {
			Type        string `xml:"type,attr"`
			URL         string `xml:"url,attr"`
			AppendQuery bool   `xml:"appendQueryString,attr"`
		} `xml:"action"`
	} `xml:"system.webServer>rewrite>rules>rule"`
	Errors struct {
		Existing string `xml:"existingResponse,attr"`
	} `xml:"system.webServer>httpErrors"`
	Limits struct {
		URL   int64 `xml:"maxUrl,attr"`
		Query int64 `xml:"maxQueryString,attr"`
		Body  int64 `xml:"maxAllowedContentLength,attr"`
	} `xml:"system.webServer>security>requestFiltering>requestLimits"`
}

// rewrite applies the rule as URL Rewrite's reference describes it, and returns
// "" for a URL that stays with IIS. It is a model: IIS itself does not run here.
func (c webConfig) rewrite(uri string) string {
	path, query, _ := strings.Cut(uri, "?")
	pattern := c.Rule.Match.Pattern
	if c.Rule.Match.IgnoreCase {
		pattern = "(?i)" + pattern
	}
	whole := regexp.MustCompile(c.Rule.Condition.Pattern).FindString(strings.ReplaceAll(c.Rule.Condition.Input, "{REQUEST_URI}", uri))
	if c.Rule.Action.Type != "Rewrite" || !regexp.MustCompile(pattern).MatchString(path[len(iisFolder):]) {
		return ""
	}
	target := strings.ReplaceAll(c.Rule.Action.URL, "{C:0}", whole)
	if c.Rule.Action.AppendQuery && query != "" {
		target += "?" + query
	}
	return target
}

func TestIIS(t *testing.T) {
	a, listen := startArcGIS(t), proxytest.FreeAddr(t)
	var iis webConfig
	must(t, xml.Unmarshal([]byte(shipped(t, "deploy/iis/web.config", "127.0.0.1:8080", listen)), &iis))
	yaml := shipped(t, "deploy/iis/proxy.yaml", "127.0.0.1:8080", listen, "https://www.arcgis.com", a.Base, "https://services3.arcgis.com/ORG", a.Base,
		"${ARCGIS_CLIENT_ID}", proxytest.ClientID, "${ARCGIS_CLIENT_SECRET}", proxytest.ClientSecret,
		`file: C:\ProgramData\arcgis-proxy\logs\proxy.log`, "format: json") // the test reads standard error
	p := proxytest.Start(t, yaml)

	cfg, err := config.Parse([]byte(yaml), "", func(string) (string, bool) { return "", false })
	must(t, err)
	if l := iis.Limits; min(l.URL, l.Query) < int64(cfg.Limits.URL) || l.Body < int64(cfg.Limits.Upload) {
		t.Errorf("IIS's limits, %+v, would refuse what the proxy takes", l)
	}
	if iis.Errors.Existing != "PassThrough" {
		t.Error("IIS would replace the proxy's errors")
	}

	// The app is on the same site, so it sends no Origin. IIS adds the visitor's
	// address, with its port, after any that the visitor wrote.
	headers := []string{"Referer", "https://maps.example.com/viewer/", "X-Forwarded-For", "192.0.2.1, 203.0.113.9:49152"}
	service := a.Base + "/arcgis/rest/services/Trees/FeatureServer/0"
	where := "species <> 'R&D / 100% é+?'"
	long := where + strings.Repeat(" AND 1=1", 400)
	query := func(where string) string { return "f=json&returnCountOnly=true&where=" + url.QueryEscape(where) }
	for uri, want := range map[string]string{
		"proxy.ashx?" + service + "/query?" + query(where):              where,
		"Proxy.ASHX?" + url.QueryEscape(service+"/query?"+query(where)): where,
		"proxy.ashx/query?" + service + "&" + query(where):              where,
		"proxy.ashx?" + service + "/query?" + query(long):               long,
	} {
		a.ClearRequests()
		proxytest.WantServed(t, proxytest.Get(t, iis.rewrite(iisFolder+uri), headers...), `"count":25`)
		if got := a.WantCalls(t, 1)[0].Params.Get("where"); got != want {
			t.Errorf("%.80s: ArcGIS got where=%.80q, want %.80q", uri, got, want)
		}
	}
	proxytest.WantServed(t, proxytest.Get(t, iis.rewrite(iisFolder+"proxy.ashx?ping"), headers...), "Proxy Version")
	proxytest.WantRefused(t, proxytest.Get(t, iis.rewrite(iisFolder+"proxy.ashx?"+service+"?f=json"), "Referer", "https://other.example.com/"), refusal.OriginDenied)
	for _, uri := range []string{"index.html", "proxy.config", "proxy.ashx.bak", "app/proxy.ashx"} {
		if got := iis.rewrite(iisFolder + uri); got != "" {
			t.Errorf("%s would go to %s", uri, got)
		}
	}

	iis.Rule.Match.Pattern = ".*" // as the file's comment offers
	if r := proxytest.Get(t, iis.rewrite(iisFolder+"_proxy/client.js"), headers...); r.Status != http.StatusOK {
		t.Errorf("client.js: %v", r)
	}
	proxytest.WantServed(t, proxytest.Get(t, iis.rewrite(iisFolder+treeLayer[1:]+"/query?"+query(where)), headers...), `"count":25`)

	p.Stop()
	if !slices.ContainsFunc(p.Entries("request"), func(e proxytest.Entry) bool { return e.Text("address") == "203.0.113.9" }) {
		t.Error("no request is logged under the visitor's address")
	}
}
