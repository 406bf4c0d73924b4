package upstream_test

import (
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

const onlines429 = `{"error":{"code":429,"message":"Unable to perform query. Too many requests.","details":["API calls quota exceeded. Retry after 60 sec."]}}`

func TestASpentQuotaIsLeftAlone(t *testing.T) {
	for name, spent := range map[string]answer{"a header": reply(429, "", "Retry-After", "60"), "HTTP 200": reply(200, onlines429)} {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, "header", spent, spent, ok())
			if got := r.do(r.query()).Header.Get("Retry-After"); got != "60" {
				t.Errorf("%s: the visitor is told to retry after %q", name, got)
			}
			for second := 1; second <= 2; second++ {
				for range 100 {
					_, outcome, err := r.client.Do(t.Context(), r.scope, r.edit())
					if got := refusal.From(err); outcome != upstream.NotSent || got.Reason != refusal.UpstreamBusy || got.RetryAfter != time.Minute {
						t.Fatalf("%s: got the outcome %d and %+v", name, outcome, got)
					}
				}
				if len(r.sent) != second {
					t.Errorf("%s: in second %d ArcGIS has had %d calls", name, second, len(r.sent))
				}
				time.Sleep(time.Second)
				r.do(r.query()) // the trial
			}
			r.do(r.query())
		})
	}
}

func TestWhatSaysNothingOfTheQuota(t *testing.T) {
	for name, c := range map[string]struct {
		answer answer
		call   func(*rig) upstream.Call
	}{
		"no time to wait": {fails(429), (*rig).query},
		"a stored file":   {reply(200, onlines429), (*rig).download},
		"a user's own limit": {reply(200, onlines429), func(r *rig) upstream.Call {
			call := r.query()
			call.Login.Personal = true
			return call
		}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, "header", c.answer, ok())
			r.do(c.call(r))
			if r.do(r.query()).Failed() {
				t.Error("the next call failed")
			}
		})
	}
}

func TestALookupThatGets429SaysWhenToRetry(t *testing.T) {
	r := newRig(t, "header", reply(200, onlines429))
	_, err := upstream.JSON(t.Context(), r.client, r.scope, r.url("/0"), nil, upstream.Login{})
	if got := refusal.From(err); got.Reason.Status() != http.StatusTooManyRequests || got.RetryAfter != time.Minute {
		t.Errorf("got %+v", got)
	}
}
