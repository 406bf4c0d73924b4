package sessions

import (
	"fmt"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

func TestOnlyANamedForwardSessionIsAsked(t *testing.T) {
	t.Parallel()
	shop, wiki, provider := sessiontest.NewApp(t), sessiontest.NewApp(t), sessiontest.NewProvider(t)
	s := serve(t, fmt.Sprintf(`
sessions:
  shop: {type: forward, url: %q, subject_header: X-User}
  wiki: {type: forward, url: %q, subject_header: X-User}
  staff: {type: jwt, issuer: %q, audience: maps}
guards:
  shop: {session: shop, origins: [none, %[4]q]}
  wiki: {session: wiki, origins: [none, %[4]q]}
  staff: {session: staff, origins: [none, %[4]q]}
`, shop.URL, wiki.URL, provider.URL, app), "shop shop app", "wiki wiki app", "staff staff app")

	proof := wiki.SignIn("ana")
	for _, headers := range [][]string{bearer(proof), {"Origin", app, "Cookie", sessiontest.Cookie + "=" + proof}} {
		unnamed := s.exchange("", headers...)
		s.refuses(refusal.SessionRequired, unnamed)
		if !strings.Contains(unnamed.Body, "?session=NAME") {
			t.Errorf("got %v, want advice to name the session", unnamed)
		}
		s.admits("wiki:ana", s.get("wiki", bearer(s.token("?session=wiki", headers...))...))
	}
	// A JWT is checked in the proxy, so it needs no name.
	s.admits("staff:visitor-1", s.get("staff", bearer(s.token("", bearer(provider.Sign(nil))...))...))
	if calls := shop.Calls(); len(calls) > 0 {
		t.Errorf("the other app was asked: %v", calls)
	}
}
