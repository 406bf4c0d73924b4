package narrowing

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/policy"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
)

func TestEditsWaitOnlyForThoseThatMayChangeTheirRows(t *testing.T) {
	parks, trees := policy.Rows{0: {}}, policy.Rows{1: {}}
	for name, c := range map[string]struct {
		first, second policy.Rows
		service       string
		want          time.Duration
	}{
		"one layer":           {parks, parks, "city", time.Second},
		"two layers":          {parks, trees, "city", 0},
		"two services":        {parks, parks, "county", 0},
		"an unchecked second": {parks, nil, "city", time.Second},
		"an unchecked first":  {nil, parks, "city", time.Second},
		"both unchecked":      {nil, nil, "city", 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			var turns Turns
			start := time.Now()
			endFirst, _ := turns.take(t.Context(), "city", c.first)
			defer time.AfterFunc(time.Second, endFirst).Stop()
			end, err := turns.take(t.Context(), c.service, c.second)
			if waited := time.Since(start); waited != c.want || err != nil {
				t.Errorf("%s: waited %v, and got %v", name, waited, err)
			}
			end()
			endFirst()
			if len(turns.queues) != 0 {
				t.Errorf("%s: %v is left", name, turns.queues)
			}
		})
	}
}

func TestAnEditsWaitIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var turns Turns
		start := time.Now()
		_, _ = turns.take(t.Context(), "city", nil)
		_, err := turns.take(t.Context(), "city", policy.Rows{0: {}})
		if waited := time.Since(start); err == nil || refusal.From(err).Reason != refusal.Overloaded || waited != maxWait {
			t.Errorf("got %v after %v", err, waited)
		}
	})
}
