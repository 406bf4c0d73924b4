package pipeline

import (
	"net/http"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/job"
	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
	"github.com/arcgis-proxy/arcgis-proxy/internal/route"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/upstream"
)

// An ownedJob gives the visitor their own ID for the job that a call is about, or
// starts. With no owner it changes nothing.
type ownedJob struct {
	ring  *seal.Keyring
	owner string
	op    arcgis.Operation
	ids   job.IDs // zero unless the call's path names a job
}

// mayNameJob reports whether an operation's answer may hold a job's ID.
func mayNameJob(op arcgis.Operation) bool { return op.MakesFiles() || op.Class == arcgis.Unknown }

// at returns the job that a redirect may name: the call's own, or one that it has started.
func (j ownedJob) at(to route.Target) job.IDs {
	i := arcgis.JobSegment(to.Classify(&request.Request{Method: http.MethodGet}), to.Path.Segments)
	mayStart := j.op.MakesFiles() && j.op.Is(arcgis.Postable) && j.ids.ArcGIS == ""
	if j.owner == "" || i < 0 || !mayStart {
		return j.ids
	}
	return job.New(j.ring, j.owner, to.Path.Segments[i])
}

// bind has an answer name its job by the visitor's own ID for it.
func (j ownedJob) bind(r *upstream.Response) error {
	if j.owner == "" || !mayNameJob(j.op) || j.op.Answer == arcgis.JobResult || r.Failed() || !r.HasBody {
		return nil
	}
	ids := j.ids
	if ids.ArcGIS == "" {
		ids = job.New(j.ring, j.owner, arcgis.StartedJob(j.op, r.Prefix()))
	}
	if ids.ArcGIS == "" {
		return nil
	}
	return r.Rebuild(func(body []byte) ([]byte, error) { return ids.ForVisitor(body), nil })
}
