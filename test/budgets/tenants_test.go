package budgets

import (
	"net/http"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/sessiontest"
)

func TestEachTenantHasItsOwnLimitAndBudget(t *testing.T) {
	t.Parallel()
	for _, store := range []string{"state file", "Redis"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			staff, partners := sessiontest.NewProvider(t), sessiontest.NewProvider(t)
			keys := withBans + "secret_keys: [0123456789abcdef0123456789abcdef]\npublic_url: http://localhost\nsessions:\n" +
				"  staff: {type: jwt, audience: maps, issuer: " + staff.URL + "}\n  partners: {type: jwt, audience: maps, issuer: " + partners.URL + "}\n"
			if store == "Redis" {
				keys += "redis: {url: '" + redistest.Start(t).URL() + "'}\n"
			}
			const sessions = "sessions: [staff, partners], origins: [none]"
			r := start(t, keys, sessions, everything)
			as := func(idp *sessiontest.Provider, name string, tenant any) []string {
				return []string{"Authorization", "Bearer " + idp.Sign(sessiontest.Claims{"sub": name, "tenant": tenant})}
			}
			tokenFor := func(headers []string) string {
				var pass struct{ Token string }
				proxytest.WantServed(t, proxytest.Do(t, http.MethodPost, r.URL+"/_proxy/session?session=staff", nil, headers...)).JSON(t, &pass)
				return "&token=" + pass.Token
			}
			ana, ben := as(staff, "ana", "acme"), as(staff, "ben", []string{"acme"})
			outdated := tokenFor(ben)
			r.Reload(configure(keys, sessions+", rate_limits: [{per: claim, claim: tenant, requests: 3, window: 8760h}], "+
				"budgets: [{per: claim, claim: tenant, credits: 0.08, period: month}]", everything))
			r.Refuses(t, r.URL+stored+outdated, refusal.SessionRequired)

			r.serves(t, stored, ana...)
			r.serves(t, stored+tokenFor(ben))
			r.Restart()
			r.Refuses(t, r.URL+stored, refusal.BudgetSpent, ben...)
			r.serves(t, suggest, ben...)
			r.Refuses(t, r.URL+suggest, refusal.RateLimited, ana...)
			r.serves(t, stored, as(staff, "cy", "globex")...)
			r.serves(t, stored, as(partners, "ana", "acme")...)
			for _, tenant := range []any{nil, "", []string{"globex", "initech"}, map[string]string{"id": "acme"}} {
				r.Refuses(t, r.URL+suggest, refusal.ClaimRequired, as(staff, "dee", tenant)...)
			}

			const acme = "?claim=tenant&value=staff:acme"
			proxytest.WantStatus(t, proxytest.Get(t, r.AdminURL+"/budgets"+acme), http.StatusUnauthorized)
			if got := r.budgets(t, acme, "Authorization", "Bearer "+operatorToken); got[0].Spent != 0.08 {
				t.Errorf("/budgets has %+v", got)
			}
		})
	}
}
