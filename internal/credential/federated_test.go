package credential_test

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret"
	"github.com/arcgis-proxy/arcgis-proxy/tokencache"
)

func exchangeFor(server string, network fakeNetwork) *credential.Exchange {
	c := config.Credential{Portal: "https://gis.example/portal", Referer: "https://app.example/"}
	return credential.ExchangeFor(c, server, &http.Client{Transport: network})
}

func TestSwapPostsTheTokenToThePortal(t *testing.T) {
	token, err := exchangeFor("https://maps.example/arcgis", func(r *http.Request) string {
		if err := r.ParseForm(); err != nil || r.URL.String() != "https://gis.example/portal/sharing/rest/generateToken" || r.Referer() != "https://app.example/" {
			t.Errorf("%s from %q: %v", r.URL, r.Referer(), err)
		}
		want := url.Values{
			"f": {"json"}, "token": {"portal+token"}, "serverUrl": {"https://maps.example/arcgis"},
			"client": {"referer"}, "referer": {"https://app.example/"},
		}
		if diff := cmp.Diff(want, r.PostForm); diff != "" {
			t.Errorf("form (-want +got):\n%s", diff)
		}
		return `{"token":"server-token"}`
	}).Swap(t.Context(), secret.New("portal+token"))
	if err != nil || token.Value.Reveal() != "server-token" {
		t.Errorf("got %q, %v", token.Value.Reveal(), err)
	}
}

// agingPortal holds a stale token until it is asked to replace it.
type agingPortal struct{}

func (agingPortal) Token(context.Context) (tokencache.Token, error) {
	return tokencache.Token{Value: secret.New("Zq7stale")}, nil
}

func (agingPortal) Replace(context.Context, tokencache.Token) (tokencache.Token, error) {
	return tokencache.Token{Value: secret.New("Zq7fresh")}, nil
}

func TestFederatedRenewsThePortalTokenOnlyWhenItIsRefused(t *testing.T) {
	const (
		good    = `{"token":"abc"}`
		invalid = `{"error":{"code":498,"message":"Invalid token TOKEN."}}`
		unknown = `{"error":{"code":400,"message":"Unable to generate token for this server"}}`
	)
	for _, c := range []struct {
		answers []string
		sent    string
	}{
		{[]string{good}, "Zq7stale"},
		{[]string{unknown}, "Zq7stale"},
		{[]string{invalid, good}, "Zq7stale Zq7fresh"},
		{[]string{invalid, invalid}, "Zq7stale Zq7fresh"},
	} {
		var sent []string
		_, err := credential.Federated{Portal: agingPortal{}, Exchange: exchangeFor("https://maps.example/arcgis", func(r *http.Request) string {
			sent = append(sent, r.PostFormValue("token"))
			return strings.Replace(c.answers[min(len(sent), len(c.answers))-1], "TOKEN", r.PostFormValue("token"), 1)
		})}.Fetch(t.Context())
		if strings.Join(sent, " ") != c.sent || (err == nil) != (c.answers[len(c.answers)-1] == good) || err != nil && strings.Contains(err.Error(), "Zq7") {
			t.Errorf("%s: sent %q and got %v; want %s, and no token in an error", c.answers, sent, err, c.sent)
		}
	}
}

func TestFederatedIdentityNamesServerAndAccount(t *testing.T) {
	identity := func(server, user string) string {
		account := accountOn(nil)
		account.Username = user
		return credential.Federated{Exchange: exchangeFor(server, nil), PortalSource: generator(t, account)}.Identity()
	}
	if first := identity("https://a.example", "ann"); first == identity("https://b.example", "ann") || first == identity("https://a.example", "bob") {
		t.Error("two logins would share a token")
	}
}
