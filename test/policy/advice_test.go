package policy

import (
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

func TestAdviceOnAnotherTenantsAttachmentNamesThePolicy(t *testing.T) {
	t.Parallel()
	r := serveParks(t, parksConfig())
	hidden := r.get("ana", "0/3/attachments/13")
	proxytest.WantRefused(t, hidden, refusal.NoRoute)
	proxytest.WantAbsent(t, hidden, string(refusal.OutsidePolicy))
	wantAlike(t, hidden, r.get("ana", "0/999/attachments/13"), "", "")
	proxytest.Eventually(t, "the advice", func() bool { return strings.Contains(proxytest.Get(t, r.AdminURL).Body, "explain --claims") })
	proxytest.WantAbsent(t, proxytest.Get(t, r.AdminURL), "public_url</code> and")
}
