package guards

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/redistest"
)

func TestAReplicaServesNobodyUntilItHasReadTheBans(t *testing.T) {
	t.Parallel()
	const withBans = `admin: {listen: "127.0.0.1:0", token: "` + adminToken + `"}`
	redis, gs := redistest.StartReal(t), guards{"g": "origins: [none]"}
	banned := []string{forwardedFor, "203.0.113.5"}
	ready := func(r rig) bool { return proxytest.Get(t, r.AdminURL+"/readyz").Status == http.StatusOK }
	first := startFleet(t, 1, redis, patient, behindBalancer+withBans, gs)[0]
	first.admin(t, http.StatusCreated, http.MethodPost, "", fmt.Sprintf(`{"address": %q}`, banned[1]), bearer(adminToken)...)

	redis.Freeze()
	late := startFleet(t, 1, redis, "1s", behindBalancer+withBans, gs)[0]
	bansNobody := startFleet(t, 1, redis, "1s", "", gs)[0]
	if ready(late) || !ready(first) || !ready(bansNobody) {
		t.Error("want only the replica that has yet to read the bans not to be ready")
	}
	proxytest.WantStatus(t, proxytest.Get(t, late.AdminURL+"/healthz"), http.StatusOK)
	late.refuses(t, "g", refusal.Unavailable, banned...)
	late.admin(t, http.StatusServiceUnavailable, http.MethodGet, "", "", bearer(adminToken)...)
	bansNobody.admits(t, "g")

	// New Redis settings would make a new list, which cannot be read now.
	file := filepath.Join(first.Dir, proxytest.ConfigFile)
	yaml, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(file, []byte(strings.Replace(string(yaml), "timeout: "+patient, "timeout: 1s", 1)), 0o600); err != nil {
		t.Fatal(err)
	}
	first.WaitLog("reload failed", "bans")
	first.refuses(t, "g", refusal.Banned, banned...)
	first.admits(t, "g")

	redis.Thaw()
	proxytest.Eventually(t, "the late replica to be ready", func() bool { return ready(late) })
	late.refuses(t, "g", refusal.Banned, banned...)
	late.admits(t, "g")
}
