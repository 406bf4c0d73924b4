package cache_test

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

const maxAge = time.Hour

func layerQuery() arcgis.Operation {
	return arcgis.Operation{Service: "FeatureServer", Name: "query", Class: arcgis.Read, Answer: arcgis.QueryResult}
}

func describe(date time.Time, more string) string {
	return fmt.Sprintf(`{"editingInfo":{"lastEditDate":%d},"fields":[{"name":"ID"},{"name":"due"}]%s}`, date.UnixMilli(), more)
}

// hosted stands in for a layer. A query's answer is the number of edits that it has had.
type hosted struct {
	*rig
	mu              sync.Mutex
	created         time.Time
	edits           []time.Time
	checks, queries int

	more string // members of the description
	// The date is a multiple of resolution, and moves dateLag after an edit. The rows
	// change rowLag after it.
	resolution, dateLag, rowLag time.Duration
	// delay is called for the way to ArcGIS, and for the way back.
	delay                  func(isCheck bool) time.Duration
	checkError, queryError func() int
	checkAge, queryAge     string
}

func runHosted(t *testing.T, test func(*hosted)) {
	run(t, func(r *rig) {
		h := &hosted{rig: r, created: time.Now().Add(-24*time.Hour + time.Millisecond), resolution: time.Millisecond}
		h.delay, h.checkError, h.queryError = func(bool) time.Duration { return 0 }, always(0), always(0)
		r.front.Next, r.front.Rules.MaxAge = h, maxAge
		time.Sleep(123 * time.Millisecond) // so that dates are not round
		test(h)
	})
}

func always(code int) func() int { return func() int { return code } }

func (h *hosted) Do(ctx context.Context, s *upstream.Scope, call upstream.Call) (*upstream.Response, upstream.Outcome, error) {
	isCheck := call.URL.Path == "/Trees/0"
	travel := func() {
		h.mu.Lock()
		delay := h.delay(isCheck)
		h.mu.Unlock()
		select {
		case <-time.After(delay):
		case <-ctx.Done():
		}
	}
	travel()
	a := h.reply(isCheck, strings.HasSuffix(call.URL.Path, "/applyEdits"))
	travel()
	if ctx.Err() != nil {
		return nil, upstream.Unknown, ctx.Err()
	}
	return upstream.FromBytes(s, a, nil), upstream.Done, nil
}

func (h *hosted) reply(isCheck, isEdit bool) upstream.Stored {
	if isEdit {
		h.editElsewhere()
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	now := time.Now()
	body, age, code := strconv.Itoa(h.editsBy(now.Add(-h.rowLag))), h.queryAge, h.queryError()
	if isCheck {
		date := h.created
		if n := h.editsBy(now.Add(-h.dateLag)); n > 0 {
			date = h.edits[n-1].Truncate(h.resolution)
		}
		body, age, code = describe(date, h.more), h.checkAge, h.checkError()
		h.checks++
	} else if !isEdit {
		h.queries++
	}
	a := upstream.Stored{Status: http.StatusOK, Header: http.Header{"Date": {now.UTC().Format(http.TimeFormat)}, "Age": {age}}, Body: []byte(body)}
	if code != 0 {
		a.Body, a.Failure = []byte("error"), arcgis.Failure{Kind: arcgis.Other, Code: code}
	}
	return a
}

func (h *hosted) editsBy(t time.Time) (n int) {
	for n < len(h.edits) && !h.edits[n].After(t) {
		n++
	}
	return n
}

func (h *hosted) editElsewhere() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.edits = append(h.edits, time.Now())
}

func (h *hosted) where(sql string) upstream.Call {
	return h.call("/Trees/0/query", "where="+url.QueryEscape(sql), layerQuery())
}

func (h *hosted) tile(n int) upstream.Call { return h.where(fmt.Sprint("id=", n)) }

func (h *hosted) reads(result, body string) visit {
	h.t.Helper()
	return h.want(h.do(h.tile(0)), result, body)
}

func (h *hosted) wantCalls(checks, queries int) {
	h.t.Helper()
	if h.checks != checks || h.queries != queries {
		h.t.Errorf("ArcGIS got %d checks and %d queries, want %d and %d", h.checks, h.queries, checks, queries)
	}
}
