package proxy

import (
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/cache"
)

// jobPatience is how long a job is taken to run on after it was last seen running.
const jobPatience = 10 * time.Minute

// forwardAndTrack is forward for a call that the cache does not answer, on any
// route. It tells the cache of an edit before ArcGIS has it, in case this replica
// dies, and again before the visitor has the answer.
func (x *exchange) forwardAndTrack() (*upstreamResponse, error) {
	if !x.op.MayEdit() {
		a, err := x.forward()
		if err == nil && x.op.Name == "jobStatus" && x.op.Is(arcgis.Receipt) {
			x.trackJob(a)
		}
		return a, err
	}
	edit, timeout := "edit:"+newRequestID(), x.target.Route.Timeout
	x.recordChange(cache.Change{Begun: edit, For: timeout})
	a, err := x.forward()
	end := cache.Change{Ended: edit}
	if job, started := x.startedJob(a); started {
		end.Begun, end.For = job, jobPatience
	} else if x.mayHaveWorked && (a == nil || a.StatusCode >= http.StatusInternalServerError || a.failure.Code >= http.StatusBadGateway) {
		// ArcGIS may still be at work. The name is the same for all that wait as long.
		end.Begun, end.For = "unanswered:"+timeout.String(), timeout
	}
	x.recordChange(end)
	return a, err
}

// startedJob reports whether an edit goes on as a job. a is nil if no answer came.
func (x *exchange) startedJob(a *upstreamResponse) (name string, started bool) {
	if !x.mayHaveWorked || a != nil && a.failure.Kind != arcgis.None && a.failure.Code < http.StatusBadGateway {
		return "", false
	}
	if a != nil {
		if id := arcgis.StartedJob(x.op, a.prefix()); id != "" {
			return jobName(id), true
		}
	}
	async, _ := x.req.Params.Lookup("async")
	return "job", strings.EqualFold(async, "true") || x.op.Name == "append"
}

// trackJob follows a job by the status that its visitor asks for.
func (x *exchange) trackJob(a *upstreamResponse) {
	path := x.target.Path.Segments
	switch ended, found := arcgis.JobEnded(a.prefix()); {
	case ended:
		x.recordChange(cache.Change{Ended: jobName(path[len(path)-1])})
	case found && a.failure.Kind == arcgis.None:
		x.recordChange(cache.Change{Begun: jobName(path[len(path)-1]), For: jobPatience})
	}
}

// jobName is one of 4,096, which bounds what is held for a service. If two jobs
// share one, the next status of each still counts.
func jobName(id string) string {
	sum := sha256.Sum256([]byte(strings.ToLower(id)))
	return "job:" + hex.EncodeToString(sum[:2])[:3]
}

func (x *exchange) recordChange(c cache.Change) {
	if err := x.proxy.cache.Edits.Record(x.ctx, x.service(), c); err != nil && c.Ended != "" {
		x.proxy.observer.Logger.Warn("could not tell the other replicas of an edit; will try again", zap.String("request_id", x.record.ID), zap.Error(err))
	}
}
