package upstream_test

import (
	"io"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

func TestOutcomesOfAnEdit(t *testing.T) {
	for name, c := range map[string]struct {
		answer  answer
		want    upstream.Outcome
		refused refusal.Reason
	}{
		"a result":                {ok(), upstream.Done, ""},
		"a failure of the work":   {fails(500), upstream.Done, ""},
		"a failure about a token": {reply(200, `{"error":{"code":500,"message":"Invalid token."}}`), upstream.Done, ""},
		"a bad request":           {fails(400), upstream.Refused, ""},
		"a denial":                {fails(403), upstream.Refused, ""},
		"a spent quota":           {reply(429, "Slow down"), upstream.Refused, ""},
		"a gateway's timeout":     {fails(504), upstream.Unknown, ""},
		"a server's error":        {reply(500, "Sorry"), upstream.Unknown, ""},
		"an unreadable answer":    {zipped("not gzip at all"), upstream.Unknown, refusal.UpstreamInvalid},
		"a broken connection":     {hangsUp, upstream.Unknown, refusal.UpstreamDown},
		"no connection":           {isDown, upstream.NotSent, refusal.UpstreamDown},
	} {
		r := newRig(t, "auto", c.answer, ok())
		got, refused := r.try(r.edit())
		if got != c.want || refused != c.refused || len(r.sent) != 1 {
			t.Errorf("%s: got %d and %q after %d requests, want %d and %q after one", name, got, refused, len(r.sent), c.want, c.refused)
		}
		if want := c.want == upstream.Done || c.want == upstream.Unknown; got.MayHaveWorked() != want {
			t.Errorf("%s: MayHaveWorked is not %t", name, want)
		}
	}
}

func TestAFreeReadGetsOneSecondChance(t *testing.T) {
	r := newRig(t, "header", hangsUp, fails(400), hangsUp)
	if got, refused := r.try(r.query()); got != upstream.Unknown || refused != "" {
		t.Errorf("got %d and %q, want an answer, and the outcome of the attempt that got furthest", got, refused)
	}
	r.wantRefused(r.query(), refusal.UpstreamDown)
	if len(r.sent) != 4 {
		t.Errorf("sent %d requests for two calls", len(r.sent))
	}
}

func TestASilentUpstreamIsGivenItsTimeoutOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, "header", func(req *http.Request) (*http.Response, error) {
			<-req.Context().Done()
			return hangsUp(req)
		})
		got, refused := r.try(r.query())
		if got != upstream.Unknown || refused != refusal.UpstreamTimeout || r.scope.Waited != timeout {
			t.Errorf("got %d and %q after %v", got, refused, r.scope.Waited)
		}
	})
}

// trickles sends a piece of its body after each pause.
func trickles(pauses ...time.Duration) answer {
	return func(req *http.Request) (*http.Response, error) {
		body, w := io.Pipe()
		go func() {
			defer func() { w.CloseWithError(req.Context().Err()) }()
			for _, pause := range pauses {
				select {
				case <-req.Context().Done():
					return
				case <-time.After(pause):
					_, _ = w.Write(make([]byte, 2*arcgis.SniffLen))
				}
			}
		}()
		return &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, ContentLength: -1, Body: body}, nil
	}
}

func TestTheWatchdogTimesOnlyTheWaitsForTheUpstream(t *testing.T) {
	const slow = stallTimeout - time.Second
	for name, c := range map[string]struct {
		answer       answer
		visitorRests time.Duration
		want         refusal.Reason
	}{
		"a slow body":    {trickles(slow, slow, slow, slow, slow), 0, ""},
		"a slow visitor": {trickles(0, 0, 0), time.Hour, ""},
		"a stalled body": {trickles(0, stallTimeout+time.Second), 0, refusal.UpstreamTimeout},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, "header", c.answer)
			response := r.do(r.query())
			time.Sleep(c.visitorRests)
			if _, err := io.Copy(io.Discard, response.Body()); reason(err) != c.want {
				t.Errorf("%s: got %v, want %q", name, err, c.want)
			}
		})
	}
}

func TestAnEditThatIsNotRolledBackMayHaveWorkedInPart(t *testing.T) {
	r := newRig(t, "header", fails(400))
	for rollback, want := range map[string]upstream.Outcome{"true": upstream.Refused, "false": upstream.Done} {
		call := r.edit()
		call.Request.Set("rollbackOnFailure", rollback)
		if got, _ := r.try(call); got != want {
			t.Errorf("with rollbackOnFailure=%s the outcome is %d, want %d", rollback, got, want)
		}
	}
}
