package upstream_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

func leadsTo(status int, location string) answer { return reply(status, "", "Location", location) }

func inService(u *url.URL) bool { return strings.HasPrefix(u.String(), service) }

func TestARedirectToAServedPlaceIsReturnedWithoutTheToken(t *testing.T) {
	for _, c := range []struct {
		status int
		path   string
		want   upstream.Outcome
	}{
		{http.StatusTemporaryRedirect, "/1/applyEdits", upstream.Refused},
		{http.StatusFound, "/1/applyEdits", upstream.Refused},
		{http.StatusFound, "/jobs/j1", upstream.Done},
		{http.StatusSeeOther, "/1/applyEdits", upstream.Done},
	} {
		r := newRig(t, "query", leadsTo(c.status, service+c.path+"?f=json&token="+firstToken))
		call := r.edit()
		call.Serves = inService
		got, outcome, err := r.client.Do(t.Context(), r.scope, call)
		if err != nil {
			t.Fatal(err)
		}
		if got.Redirect.String() != service+c.path+"?f=json" || outcome != c.want || len(r.sent) != 1 {
			t.Errorf("%+v: got %s and the outcome %d after %d requests", c, got.Redirect, outcome, len(r.sent))
		}
	}
}

func TestADownloadIsFollowedWithNoToken(t *testing.T) {
	const signed = "https://files.example.net/a?signature=b%2Fc"
	r := newRig(t, "header", leadsTo(http.StatusFound, signed+"&token="+firstToken), fails(498))
	call := r.download()
	call.Serves = inService
	if got := r.do(call); got.Failed() || r.masked(got) != errorBody(498) || r.sent[1].URL.String() != signed {
		t.Errorf("got %+v from %s, want the file", got.Failure, r.sent[1].URL)
	}
	r.wantCarried(inHeader(firstToken), "none")
}

func TestRedirectsThatAreNotFollowed(t *testing.T) {
	for _, c := range []struct {
		call     func(*rig) upstream.Call
		location string
		requests int
	}{
		{(*rig).query, "https://files.example.net/a", 1},
		{(*rig).download, "", 1},
		{(*rig).download, "http://files.example.net/a", 1},
		{(*rig).download, "https://192.0.2.1/a", 1},
		{(*rig).download, "https://intranet/a", 1},
		{(*rig).download, "https://files.localhost/a", 1},
		{(*rig).download, "https://ana@files.example.net/a", 1},
		{(*rig).download, "https://files.example.net/" + firstToken, 1},
		{(*rig).download, "https://files.example.net/round", 6},
	} {
		r := newRig(t, "header", leadsTo(http.StatusFound, c.location))
		call := c.call(r)
		call.Serves = inService
		if _, got := r.try(call); got != refusal.UpstreamRedirect || len(r.sent) != c.requests {
			t.Errorf("%q: got %q after %d requests", c.location, got, len(r.sent))
		}
	}
}
