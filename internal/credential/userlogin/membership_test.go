package userlogin

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
)

// passTime lets the readings under way end, and makes every reading older.
func passTime(l *Login, d time.Duration) {
	l.running.Wait()
	for s := range l.known.Values() {
		m := &s.membership
		m.last.due, m.last.expires, m.pause.Until = m.last.due.Add(-d), m.last.expires.Add(-d), m.pause.Until.Add(-d)
	}
}

func TestGroupsAreReadAgainAndNeverTrustedForLong(t *testing.T) {
	eachStore(t, func(r *rig) {
		var asked atomic.Int64
		var down atomic.Bool
		r.intercept.Store(new(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
			if strings.HasSuffix(req.URL.Path, "/community/self") {
				asked.Add(1)
			}
			if down.Load() {
				w.WriteHeader(http.StatusBadGateway)
				return
			}
			r.arcgis.ServeHTTP(w, req)
		})))
		l := r.replica()
		cookies := r.signIn(l, "ada")
		u, err := l.Find(r.Context(), cookies)
		r.must(err)
		join := func(id string) { r.arcgis.SetGroups(simulator.Group{ID: id, Members: []string{"ada"}}) }
		want := func(group string, calls int64) {
			r.Helper()
			r.together([]*Login{l}, func(*Login) error {
				account, err := u.Account(r.Context())
				if err == nil && (!slices.Equal(account.Groups, []string{group}) || account.Organization != "ours" || account.Role != "org_user") {
					return fmt.Errorf("got %+v, want the group %s", account, group)
				}
				return err
			})
			l.running.Wait()
			if got := asked.Swap(0); got != calls {
				r.Errorf("the portal was asked %d times, want %d", got, calls)
			}
		}
		join("a")
		want("a", 1)
		join("b")
		passTime(l, 2*time.Minute)
		want("a", 0)
		passTime(l, time.Minute)
		_, err = u.Account(r.Context())
		r.must(err)
		passTime(l, 0)
		want("b", 1)
		join("c")
		passTime(l, maxAccountAge)
		want("c", 1)

		down.Store(true)
		u.session.membership.pause.Failures = 10 // so that a pause outlasts the test
		passTime(l, 4*time.Minute)
		want("c", 1)
		passTime(l, time.Minute)
		for range 2 {
			_, err = u.Account(r.Context())
			r.wantRefusal(err, refusal.Unavailable)
		}
		down.Store(false)
		passTime(l, time.Minute)
		want("c", 2)

		passTime(l, maxAccountAge)
		r.edit(l, cookies, func(rec *record) {
			withdrawn := rec.Access[portal]
			withdrawn.Value = "withdrawn"
			rec.Access[portal] = withdrawn
		})
		want("c", 2)
	})
}
