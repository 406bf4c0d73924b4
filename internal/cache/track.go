package cache

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"path"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// jobPatience is how long a job is taken to run on after it was last seen running.
const jobPatience = 10 * time.Minute

// track sends a call that the cache does not answer. It records an edit before
// ArcGIS has it, in case this replica dies, and again before the visitor has the answer.
func (l *Lookup) track(ctx context.Context, s *upstream.Scope, call upstream.Call) (*upstream.Response, upstream.Outcome, error) {
	timeout := l.front.Timeout
	if !call.Op.MayEdit() {
		r, outcome, err := l.front.ask(ctx, s, call)
		if err == nil && call.Op.Answer == arcgis.JobStatus && call.Op.Is(arcgis.Receipt) {
			l.trackJob(ctx, path.Base(call.URL.Path), r)
		}
		return r, outcome, err
	}
	edit := "edit:" + newVersion()
	l.record(ctx, Change{Begun: edit, For: timeout})
	r, outcome, err := l.front.ask(ctx, s, call)
	end := Change{Ended: edit, DidNothing: !outcome.MayHaveWorked()}
	if job, started := startedJob(call, r, outcome); started {
		end.Begun, end.For = job, jobPatience
	} else if outcome == upstream.Unknown {
		// ArcGIS may still be at work. The name is the same for all that wait as long.
		end.Begun, end.For = "unanswered:"+timeout.String(), timeout
	}
	l.record(ctx, end)
	if outcome.MayHaveWorked() && l.front.Store != nil {
		l.front.Store.Discard(l.service)
	}
	return r, outcome, err
}

// startedJob reports whether an edit goes on as a job. r is nil if no answer came.
func startedJob(call upstream.Call, r *upstream.Response, outcome upstream.Outcome) (name string, started bool) {
	if !outcome.MayHaveWorked() || outcome == upstream.Done && r != nil && r.Failure.Kind != arcgis.None {
		return "", false
	}
	if r != nil {
		if id := arcgis.StartedJob(call.Op, r.Prefix()); id != "" {
			return jobName(id), true
		}
	}
	async, _ := call.Request.Params.Lookup("async")
	return "job", strings.EqualFold(async, "true") || call.Op.Is(arcgis.Asynchronous)
}

// trackJob follows a job by the status that its visitor asks for. A status does not
// say whether its job edits, so only a job that an edit started keeps the cache out.
// The end of any job counts, in case the record of its start is gone.
func (l *Lookup) trackJob(ctx context.Context, id string, r *upstream.Response) {
	switch ended, found := arcgis.JobEnded(r.Prefix()); {
	case ended:
		l.record(ctx, Change{Ended: jobName(id)})
	case found && r.Failure.Kind == arcgis.None:
		l.record(ctx, Change{Begun: jobName(id), For: jobPatience, IfUnderWay: true})
	}
}

// jobName is one of 4,096, which bounds what is held for a service. If two jobs
// share one, the end of each still counts.
func jobName(id string) string {
	sum := sha256.Sum256([]byte(strings.ToLower(id)))
	return "job:" + hex.EncodeToString(sum[:2])[:3]
}

// record holds back the news of a change until every replica's next read would show it.
func (l *Lookup) record(ctx context.Context, c Change) {
	err := l.front.Edits.Record(ctx, l.service, c)
	if !c.replacesVersion() || l.front.Store == nil {
		return
	}
	l.Unshared = err
	l.front.Edits.settle(ctx, err != nil)
}
