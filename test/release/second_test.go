package release_test

import (
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/job"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// storedBySecond is the second release's stored.json.
type storedBySecond struct {
	Redis  []record
	Visits []visit
	// JWT is what started a job on the route busy, and Job is its status URL.
	JWT, Job string
	// Versions has the Redis key of each cached route's version.
	Versions map[string]string
}

// A visit is a key, a token, a cookie or a print ticket, and what the release
// made of it on one route.
type visit struct {
	Name, Route string
	Headers     []string
	Visitor     string
	// Token is the ArcGIS token that its calls carried.
	Token string
	// Regions are the rows of layer 0 that it saw, if the route has a policy.
	Regions []string `json:",omitempty"`
	// Owner is what the release wrote into the row that this visitor added to layer 1.
	Owner string `json:",omitempty"`
}

func service(route string) string { return "/" + route + "/rest/services/" + route + "/FeatureServer" }

// ask queries a layer, and returns the answer and the texts in the filter that ArcGIS got.
func (r *rig) ask(t *testing.T, v visit, layer string) (got proxytest.Response, texts []string) {
	t.Helper()
	got = proxytest.WantServed(t, proxytest.Get(t, r.URL+service(v.Route)+"/"+layer+"/query?f=json", v.Headers...))
	for _, quoted := range matches(`'([^']*)'`, r.lastForm("query").Get("where")) {
		texts = append(texts, quoted[1])
	}
	slices.Sort(texts)
	return got, texts
}

// addRow adds a row to layer 1, and returns the owner that ArcGIS got.
func (r *rig) addRow(t *testing.T, v visit) string {
	t.Helper()
	form := url.Values{"f": {"json"}, "features": {`[{"attributes": {"region": "north"}}]`}}
	proxytest.WantServed(t, proxytest.PostForm(t, r.URL+service(v.Route)+"/1/addFeatures", form, v.Headers...))
	sent := r.lastForm("addFeatures").Get("features")
	owners := matches(`"owner": *"([^"]*)"`, sent)
	if len(owners) != 1 {
		t.Fatalf("ArcGIS got %s, want one owner", sent)
	}
	return owners[0][1]
}

func TestKeysTokensAndTicketsOpenTheSameRows(t *testing.T) {
	t.Parallel()
	var s storedBySecond
	readJSON(t, second+"/stored.json", &s)
	// The release put a session's name before sub only on a guard with several. So its
	// other routes run with no upgrade step, and that guard's route with them.
	before, after, _ := strings.Cut(read(t, second+"/stored.yaml"), "  several:\n")
	_, rest, found := strings.Cut(after, "  plain:")
	if !found {
		t.Fatal("no route plain follows the route several")
	}
	alone := startOn(t, before+"  plain:"+rest, "new", redisWith(t, s.Redis))
	several := startOn(t, storedConfig(t, second), "new", redisWith(t, s.Redis))
	if len(s.Visits) != 25 {
		t.Fatalf("found %d visits, want 25", len(s.Visits))
	}
	for _, v := range s.Visits {
		t.Run(v.Route+"/"+v.Name, func(t *testing.T) {
			r := alone
			if v.Route == "several" {
				r = several
			}
			got, regions := r.ask(t, v, "0")
			if !slices.Equal(regions, v.Regions) {
				t.Errorf("it sees the regions %q, want %q", regions, v.Regions)
			}
			if name := r.AccessLine(t, got).Text("visitor"); name != v.Visitor {
				t.Errorf("the visitor is %q, want %q", name, v.Visitor)
			}
			r.wantToken(t, "query", v.Token)
			if v.Owner == "" {
				return
			}
			if _, owners := r.ask(t, v, "1"); !slices.Equal(owners, []string{v.Owner}) {
				t.Errorf("it sees the rows of %q, want those of %q", owners, v.Owner)
			}
			if strings.Contains(v.Name, "ticket") {
				return // which allows no edit
			}
			if owner := r.addRow(t, v); owner != v.Owner {
				t.Errorf("its new row belongs to %q, want %q", owner, v.Owner)
			}
		})
	}
}

// Replicas of both builds run during an upgrade, and must see each other's edits.
func TestCacheRecordsHold(t *testing.T) {
	t.Parallel()
	var s storedBySecond
	readJSON(t, second+"/stored.json", &s)
	db := redisWith(t, s.Redis)
	r := startOn(t, storedConfig(t, second), "new", db)
	wantCache := func(route, want string) {
		t.Helper()
		got := proxytest.WantServed(t, r.get(t, service(route)+"/0/query?f=json", "Authorization", "Bearer "+s.JWT))
		if status := got.Header.Get("Cache-Status"); !strings.Contains(status, want) {
			t.Errorf("%s has Cache-Status %q, want %s", route, status, want)
		}
	}

	wantCache("quiet", "stored")
	wantCache("quiet", "hit")
	db.Do("SET", s.Versions["quiet"], "edited")
	wantCache("quiet", "stored")

	wantCache("busy", "detail=edit")
	before := db.Client().Get(t.Context(), s.Versions["busy"]).Val()
	// The job was started through a replica of the release, and is seen to end through
	// this build, where it has an ID of the visitor's own.
	ring, err := seal.New([]config.Secret{secret.New(matches(`secret_keys: \["?([\w-]+)`, storedConfig(t, second))[0][1])})
	if err != nil {
		t.Fatal(err)
	}
	status := job.New(ring, "staff:ana", path.Base(s.Job)).ForVisitor([]byte(s.Job))
	proxytest.WantStatus(t, r.get(t, string(status)+"?f=json", "Authorization", "Bearer "+s.JWT), http.StatusOK)
	wantCache("busy", "stored")
	if db.Client().Get(t.Context(), s.Versions["busy"]).Val() == before {
		t.Error("the job ended, and the version that the release reads is the same")
	}
}
