package ban

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/redis/go-redis/v9"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func TestReplicasFollowUnaided(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	server.Kill()
	follower := New(Config{Redis: server.Client(), Prefix: "test:"})
	defer follower.Close()
	server.Restart()
	r := newRig(t, server.Client())
	r.ban(`{"visitor":"a"}`)
	eventually(t, "the ban", func() bool { return follower.BansVisitor("a") })
	r.unban("?visitor=a")
	eventually(t, "the lift", func() bool { return !follower.BansVisitor("a") })
}

func TestReplicasShareOneList(t *testing.T) {
	client := redistest.Start(t).Client()
	one, two := newRig(t, client), newRig(t, client)
	one.ban(`{"visitor":"a"}`)
	one.ban(`{"visitor":"b"}`)
	two.unban("?visitor=b") // before it has heard of the ban
	two.ban(`{"address":"192.0.2.1"}`)
	one.sync()
	two.sync()
	for _, r := range []*rig{one, two, newRig(t, client)} {
		r.expectNow("a 192.0.2.1", "b")
	}
	before := one.current.Load()
	if one.sync(); one.current.Load() != before {
		t.Error("an unchanged list was loaded again")
	}
}

func TestBansOutlastAnOutage(t *testing.T) {
	for name, fault := range map[string]func(*redistest.Server){"killed": (*redistest.Server).Kill, "frozen": (*redistest.Server).Freeze} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := redistest.Start(t)
			r := newRig(t, server.Client())
			r.ban(`{"visitor":"a"}`)
			r.ban(`{"visitor":"brief","duration":"1m"}`)
			fault(server)
			if !r.poll(t.Context(), false) {
				t.Error("the poll succeeded")
			}
			r.call(http.StatusServiceUnavailable, http.MethodPost, "", `{"visitor":"b"}`)
			r.call(http.StatusServiceUnavailable, http.MethodDelete, "?visitor=a", "")
			r.expectNow("a brief", "b")
			r.advance(time.Minute)
			r.expectNow("a", "brief")
		})
	}
}

func TestFlushLiftsEveryBan(t *testing.T) {
	server := redistest.Start(t)
	one, two := newRig(t, server.Client()), newRig(t, server.Client())
	one.ban(`{"visitor":"a"}`)
	two.sync()
	server.Flush()
	one.sync()
	one.expectNow("", "a")
	if one.logs.FilterMessageSnippet("lost the list").Len() != 1 {
		t.Errorf("want one warning, got %v", one.logs.All())
	}
	one.ban(`{"visitor":"b"}`)
	two.sync() // it never saw Redis empty
	two.expectNow("b", "a")
}

// Replicas of two releases share these keys. A change here needs a new format.
func TestStoredFormat(t *testing.T) {
	client, ctx := redistest.Start(t).Client(), t.Context()
	const list, expiry = "test:v1:{bans}:list", "test:v1:{bans}:expiry"
	golden := map[string]string{
		"address:2001:db8::/64": `{"created":"2030-01-02T03:04:05Z","expires":"2030-01-03T03:04:05Z","note":"scraper"}`,
		"visitor:jwt:a":         `{"created":"2030-01-02T03:04:05Z"}`,
		"revision":              "any",
	}
	r := newRig(t, client)
	r.ban(`{"address":"2001:db8::1","duration":"24h","note":"scraper"}`)
	r.ban(`{"visitor":"jwt:a"}`)
	fields := client.HGetAll(ctx, list).Val()
	if fields["revision"] != "" {
		fields["revision"] = "any"
	}
	if diff := cmp.Diff(
		[]any{[]string{expiry, list}, golden, []redis.Z{{Score: 1893639845000, Member: "address:2001:db8::/64"}}},
		[]any{slices.Sorted(slices.Values(client.Keys(ctx, "*").Val())), fields, client.ZRangeWithScores(ctx, expiry, 0, -1).Val()},
	); diff != "" {
		t.Error(diff)
	}
}

func TestUnreadableEntriesFailClosed(t *testing.T) {
	client := redistest.Start(t).Client()
	if err := client.HSet(t.Context(), "test:v1:{bans}:list", "revision", "r", "visitor:a", "garbage", "planet:b", "{}", "visitor:c", "{}").Err(); err != nil {
		t.Fatal(err)
	}
	r := newRig(t, client)
	r.expect("a c", "b")
	if r.logs.FilterMessageSnippet("unreadable").Len() != 1 {
		t.Errorf("want one warning, got %v", r.logs.All())
	}
	r.unban("?visitor=a")
	r.expect("c", "a")
}
