package budgets

import (
	"bufio"
	"fmt"
	"math"
	"net"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/simulator"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

// shared waits long for Redis, so that a busy machine does not look like an outage.
func shared(redis *redistest.Server) string {
	return fmt.Sprintf("redis: {url: %q, timeout: 30s}\nsecret_keys: [0123456789abcdef0123456789abcdef]\n", redis.URL())
}

// crowd spreads calls over the fleet, 30 at a time, and counts the answers by
// their refusal's reason, which is empty for the rest.
func crowd(t *testing.T, fleet []rig, calls []wire) map[refusal.Reason]int {
	t.Helper()
	const width = 30
	var (
		visitors sync.WaitGroup
		mu       sync.Mutex
		outcomes = map[refusal.Reason]int{}
	)
	for v := range width {
		visitors.Go(func() {
			for i := v; i < len(calls); i += width {
				reason := refusal.Reason(fleet[v%len(fleet)].send(t, calls[i]).MessageCode())
				mu.Lock()
				outcomes[reason]++
				mu.Unlock()
			}
		})
	}
	visitors.Wait()
	return outcomes
}

func startFleet(t *testing.T, guard string) (rig, []rig) {
	t.Helper()
	a, keys := startArcGIS(t), shared(redistest.StartReal(t))
	return a, []rig{a.proxy(keys, guard, everything), a.proxy(keys, guard, everything), a.proxy(keys, guard, everything)}
}

func TestThreeProcessesNeverExceedABudget(t *testing.T) {
	t.Parallel()
	for unit, tc := range map[string]struct {
		limit  int64
		billed func(simulator.Bill) int64
	}{
		"credits": {200, func(b simulator.Bill) int64 { return b.MicroCredits }},
		"usd":     {20, func(b simulator.Bill) int64 { return b.MicroUSD }},
	} {
		t.Run(unit, func(t *testing.T) {
			a, fleet := startFleet(t, fmt.Sprintf("budgets: [{%s: %d, period: month}]", unit, tc.limit))
			g := newGenerator(2)
			kinds, calls := g.kinds(), make([]wire, 600)
			for i := range calls {
				calls[i] = g.call(kinds[i%len(kinds)])
			}
			a.SetFaults(simulator.Faults{Resets: 10})
			outcomes := crowd(t, fleet, calls)

			billed, limit := tc.billed(a.Billed()), tc.limit*1e6
			reserved := int64(math.Round(fleet[0].budgets(t, "")[0].Spent * 1e6))
			t.Logf("billed %d and reserved %d of %d millionths; outcomes %v", billed, reserved, limit, outcomes)
			if billed > reserved || reserved > limit {
				t.Error("want billed <= reserved <= limit")
			}
			if billed < limit/4 || outcomes[refusal.BudgetSpent] == 0 || outcomes[refusal.UpstreamDown] == 0 {
				t.Error("the mix should spend much of the budget, run into it, and lose some answers")
			}
		})
	}
}

// With exact prices there is no slack to hide a lost update.
func TestThreeProcessesSpendABudgetExactly(t *testing.T) {
	t.Parallel()
	a, fleet := startFleet(t, "budgets: [{credits: 2, period: month}]")
	path, params, _ := strings.Cut(stored, "?")
	calls := make([]wire, 300)
	for i := range calls {
		calls[i] = wire{method: http.MethodGet, path: path, query: params}
	}
	if got := crowd(t, fleet, calls); got[""] != 50 || got[refusal.BudgetSpent] != 250 || a.Billed().MicroCredits != 2e6 {
		t.Errorf("outcomes %v and bill %+v, want 50 calls served for 2 credits", got, a.Billed())
	}
	fleet[0].Restart()
	fleet[0].Refuses(t, fleet[0].URL+stored, refusal.BudgetSpent)
	if strings.Contains(fleet[0].Logs(), "state_file") {
		t.Error("opened a state file although Redis keeps the budget")
	}
}

func TestOnlyBillableCallsNeedRedis(t *testing.T) {
	t.Parallel()
	redis := redistest.StartReal(t)
	r := start(t, strings.Replace(shared(redis), "30s", "2s", 1), twoStored+", rate_limits: [{per: ip, requests: 100000, window: 1h}]", everything)
	working := func() bool { return proxytest.Get(t, r.URL+stored).Status == http.StatusOK }
	proxytest.Eventually(t, "a billable call", working)

	redis.Kill()
	r.Refuses(t, r.URL+stored, refusal.Unavailable)
	r.serves(t, suggest)
	r.serves(t, geocode) // free in credits
	proxytest.WantStatus(t, proxytest.Get(t, r.AdminURL+"/budgets"), http.StatusServiceUnavailable)
	if strings.Contains(r.Metrics(), "arcgis_proxy_budget_remaining{") {
		t.Error("the metrics claim to know what is left")
	}

	redis.Restart()
	proxytest.Eventually(t, "a billable call again", working)
}

func TestTwoLimitsAndABudgetTakeOneRoundTrip(t *testing.T) {
	t.Parallel()
	redis := redistest.StartReal(t)
	r := start(t, shared(redis), "budgets: [{credits: 9, period: month}], "+
		"rate_limits: [{per: ip, requests: 99, window: 1h}, {per: guard, requests: 99, window: 24h}]", everything)
	r.serves(t, stored) // logs in, and loads the script

	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", redis.Client().Options().Addr)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(proxytest.Patience))
	fmt.Fprint(conn, "MONITOR\r\n")
	monitor := bufio.NewScanner(conn)
	monitor.Scan() // +OK

	const calls = 5
	for range calls {
		r.AccessLine(t, r.serves(t, stored))
	}
	if err := redis.Client().Echo(t.Context(), "the end").Err(); err != nil {
		t.Fatal(err)
	}
	var commands []string
	for monitor.Scan() && !strings.Contains(monitor.Text(), "the end") {
		// What a script runs is no trip, and the rest is done on timers or on connecting.
		if line := monitor.Text(); !regexp.MustCompile(`(?i) lua\]|\] "(ping|hello|client)"|[:{]bans?\b`).MatchString(line) {
			commands = append(commands, line)
		}
	}
	if len(commands) != calls {
		t.Errorf("%d calls sent Redis %d commands:\n%s", calls, len(commands), strings.Join(commands, "\n"))
	}
	if spent := r.budgets(t, "")[0].Spent; spent != 0.24 {
		t.Errorf("spent %v credits, want 0.24", spent)
	}
}
