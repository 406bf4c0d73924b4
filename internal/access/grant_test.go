package access_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/access"
	"github.com/arcgis-proxy/arcgis-proxy/internal/credential/userlogin"
	"github.com/arcgis-proxy/arcgis-proxy/internal/guard"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/claimset"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/visitor"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
)

func TestAGrantLastsAsLongAsItsRulesAndItsKey(t *testing.T) {
	r := newRig(t)
	gate, caller := r.trees(), r.caller(r.key)
	grant := gate.Grant(caller.In, gate.Check(t.Context(), caller).Who)
	if got := outcome(gate.Redeem(t.Context(), grant, access.Verdict{})); !r.trees().Honours(grant) || got != "partners:acme" {
		t.Errorf("%+v is redeemed as %s", grant, got)
	}
	for _, change := range []func(*config.Guard){
		func(g *config.Guard) { g.Mode = "report" },
		func(g *config.Guard) { g.Origins = nil },
		func(g *config.Guard) { g.Sessions = []string{"partners"} },
		func(g *config.Guard) {
			g.IP = &config.IPLists{Deny: []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}}
		},
	} {
		settings := signedIn()
		change(&settings)
		if r.gate("trees", settings, access.Login{}).Honours(grant) {
			t.Errorf("it holds under %+v", settings)
		}
	}
	r.ban("partners:acme")
	if got := outcome(gate.Redeem(t.Context(), grant, access.Verdict{})); got != banned {
		t.Errorf("after a ban, got %s", got)
	}
	r.replaceKey()
	if r.trees().Honours(grant) {
		t.Error("it outlasts its key")
	}
}

// The guard and ArcGIS each have a name for such a visitor.
func TestAGrantOnAUsersLoginKeepsBothNames(t *testing.T) {
	r := newRig(t)
	caller, login := r.caller(r.key), access.Login{User: &guard.Session{Name: "portal", User: new(userlogin.Login)}}
	who := r.trees().Check(t.Context(), caller).Who
	who.User = "portal:ana"
	gate := r.gate("trees", signedIn(), login)
	grant := gate.Grant(caller.In, who)
	if !gate.Honours(grant) {
		t.Errorf("%+v does not hold", grant)
	}
	r.ban("partners:acme")
	if got := outcome(gate.Redeem(t.Context(), grant, access.Verdict{})); got != banned {
		t.Errorf("after a ban, got %s", got)
	}
	r.replaceKey()
	if r.gate("trees", signedIn(), login).Honours(grant) {
		t.Error("it outlasts its key")
	}
}

func TestAFileTicketOpensOneFile(t *testing.T) {
	r := newRig(t)
	file := func(id string) route.Target {
		return route.Target{Path: request.Path{Segments: []string{"attachments", id}}}
	}
	gate, caller := r.trees(), r.caller(r.key)
	ticketFor := func(who visitor.Identity) string {
		token := gate.FileTicket(file("1"), caller.In, who)
		return token
	}
	who := gate.Check(t.Context(), caller).Who
	ticket := ticketFor(who)
	if grant, ok := gate.OpenFileTicket([]string{"other", ticket}, file("1")); !ok || grant.Visitor != "partners:acme" {
		t.Errorf("got %+v, %t", grant, ok)
	}
	if got := outcome(gate.Check(t.Context(), r.caller(ticket))); got != signIn {
		t.Errorf("as a proof, it gives %s", got)
	}

	who.Expires = time.Now().Unix()
	otherRoute := r.gate("parks", signedIn(), access.Login{})
	r.replaceKey()
	for name, c := range map[string]struct {
		gate         *access.Gate
		ticket, file string
	}{
		"another file":    {gate, ticket, "2"},
		"another route":   {otherRoute, ticket, "1"},
		"a key that ends": {r.trees(), ticket, "1"},
		"expired":         {gate, ticketFor(who), "1"},
	} {
		if _, ok := c.gate.OpenFileTicket([]string{c.ticket}, file(c.file)); ok {
			t.Errorf("%s: it opens", name)
		}
	}
}

func TestAGrantCarriesTheClaimsThatLimitsCountBy(t *testing.T) {
	r, settings := newRig(t), signedIn()
	caller, who := r.caller(""), visitor.Identity{Session: "staff", Subject: "ana", Claims: claimset.Set{"tenant": "acme", "role": "admin"}}
	earlier := r.trees().Grant(caller.In, who)
	settings.Budgets = []config.Budget{{Per: "claim", Claim: "tenant", USD: 1, Period: "day"}}
	gate := r.gate("trees", settings, access.Login{})
	grant := gate.Grant(caller.In, who)
	counted, err := gate.Guard.Caller(caller.Address, gate.Redeem(t.Context(), grant, access.Verdict{}).Who)
	if err != nil || counted.Claims["tenant"] != "staff:acme" || len(grant.Claims) != 1 {
		t.Errorf("%+v is counted as %+v (%v)", grant, counted, err)
	}
	if gate.Honours(earlier) {
		t.Error("a grant from before the budget holds")
	}
}
