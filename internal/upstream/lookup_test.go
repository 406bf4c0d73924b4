package upstream_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

func (r *rig) lookUp() ([]byte, error) {
	return upstream.JSON(r.t.Context(), r.client, r.scope, r.url("/0"), url.Values{"f": {"json"}}, upstream.Login{Tokens: r})
}

func padded(document string, size int) string {
	return document + strings.Repeat(" ", size-len(document))
}

func TestALookupReturnsAResultOrAnError(t *testing.T) {
	longest := padded(result, upstream.MaxDocument)
	for name, c := range map[string]struct {
		answer  answer
		body    string
		refused refusal.Reason
	}{
		"the longest": {reply(http.StatusOK, longest), longest, ""},
		"too long":    {reply(http.StatusOK, longest+" "), "", refusal.UpstreamTooLarge},
		"an error":    {fails(400), "", refusal.UpstreamInvalid},
		"a denial":    {fails(403), "", refusal.UpstreamDenied},
		"a redirect":  {leadsTo(http.StatusFound, service), "", refusal.UpstreamInvalid},
	} {
		r := newRig(t, "header", c.answer)
		if body, err := r.lookUp(); string(body) != c.body || reason(err) != c.refused || r.pool.Held() < int64(len(body)) {
			t.Errorf("%s: got %d bytes and %v, and counted %d", name, len(body), err, r.pool.Held())
		}
	}
}

func TestALookupIsRefusedWhenMemoryIsShort(t *testing.T) {
	r := newRig(t, "header", reply(http.StatusOK, padded(result, 1<<20)))
	r.pool.SetLimit(1 << 20)
	if _, err := r.lookUp(); reason(err) != refusal.Busy().Reason {
		t.Errorf("got %v", err)
	}
}

func stream(address, token string) string {
	return fmt.Sprintf(`{"streamUrls":[{"urls":[%q],"token":%q}]}`, address, token)
}

func TestAStreamsMetadataCountsAgainstMemoryWhileItIsRead(t *testing.T) {
	for limit, want := range map[int64]refusal.Reason{1 << 20: refusal.Busy().Reason, 64 << 20: ""} {
		r := newRig(t, "header", reply(http.StatusOK, padded(stream("wss://gis.example.com/ws", ""), 1<<20)))
		r.pool.SetLimit(limit)
		if _, err := r.client.Socket(t.Context(), r.scope, r.query()); reason(err) != want || err == nil && r.pool.Held() != 0 {
			t.Errorf("with %d bytes: got %v, and %d are still counted", limit, err, r.pool.Held())
		}
	}
}

func TestWhichTokenOpensASocket(t *testing.T) {
	const own = "the-token-of-the-stream"
	for description, want := range map[string]string{
		stream("wss://gis.example.com/ws", ""):   "https://gis.example.com/ws/subscribe?f=json&token=" + firstToken,
		stream("wss://live.example.net/ws", ""):  "https://live.example.net/ws/subscribe?f=json",
		stream("wss://live.example.net/ws", own): "https://live.example.net/ws/subscribe?f=json&token=" + own,
		stream("ws://live.example.net/ws", own):  "",
	} {
		r := newRig(t, "header", reply(http.StatusOK, description))
		socket, err := r.client.Socket(t.Context(), r.scope, r.query())
		if socket.URL != want || (err != nil) != (want == "") || r.scope.Secrets().Contains(own) != strings.Contains(want, own) {
			t.Errorf("%s: got %q and %v, with the secrets %q", description, socket.URL, err, r.scope.OwnSecrets())
		}
	}
}
