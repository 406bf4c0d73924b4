package tokencache_test

import (
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

func TestNewReportsBadClientCredentials(t *testing.T) {
	const portal = "http://127.0.0.1:1"
	key := tokencache.NewSecret("made-up")
	for _, tt := range []struct {
		source tokencache.Source
		want   string
	}{
		{tokencache.ClientCredentials{ClientID: "app", ClientSecret: key}, "https URL"},
		{tokencache.ClientCredentials{Portal: "http://portal.invalid"}, "https URL"},
		{tokencache.ClientCredentials{Portal: portal + "?f=json", ClientID: "app", ClientSecret: key}, "no query"},
		{tokencache.ClientCredentials{Portal: "http://me:pw@127.0.0.1:1", ClientID: "app", ClientSecret: key}, "no user name"},
		{tokencache.ClientCredentials{Portal: portal, ClientSecret: key}, "client ID is empty"},
		{&tokencache.ClientCredentials{Portal: portal, ClientID: "app"}, "client secret is empty"},
	} {
		if _, err := tokencache.New(tokencache.Config{Name: "app", Source: tt.source}); err == nil || !strings.Contains(err.Error(), tt.want) {
			t.Errorf("%v: error %v, want %q", tt.source, err, tt.want)
		}
	}
}
