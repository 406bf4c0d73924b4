package tokencache_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

func TestNewRefusesABadConfig(t *testing.T) {
	p, l := &portal{}, &link{}
	for _, tt := range []struct {
		cfg  tokencache.Config
		want string
	}{
		{tokencache.Config{Source: p}, "needs a name"},
		{tokencache.Config{Name: "app"}, "a source"},
		{tokencache.Config{Name: "app", Source: p, Redis: l}, "needs a secret key"},
		{tokencache.Config{Name: "app", Source: p, Redis: l, Keys: keys(oldKey, "short")}, "secret key 2 is shorter"},
		{tokencache.Config{Name: "app", Source: p, Redis: l, Keys: keys(oldKey), Prefix: "a{}"}, "prefix holds {}"},
	} {
		if _, err := tokencache.New(tt.cfg); err == nil || !strings.Contains(err.Error(), tt.want) {
			t.Errorf("New = %v, want %q", err, tt.want)
		}
	}
	p.wantLogins(t, 0)
}

func TestPrintingATokenHidesItsValue(t *testing.T) {
	token := tokencache.NewToken("hunter2", time.Now())
	if text := fmt.Sprintf("%v %+v %#v", token, token, token); strings.Contains(text, "hunter2") {
		t.Errorf("printed %s", text)
	}
}
