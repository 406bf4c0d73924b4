package upstream

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
)

// Outcome is how a call ended at ArcGIS. Whether it is sent again, refunded, or
// makes other answers out of date all follow from it.
type Outcome uint8

// The outcomes, from the one that is surest to have changed nothing.
const (
	// NotSent means that ArcGIS never had the call.
	NotSent Outcome = iota
	// Refused means that ArcGIS had it, and clearly did no work.
	Refused
	// Done means that ArcGIS has finished with it, well or badly.
	Done
	// Unknown means that ArcGIS may have done the work, or may still be doing it.
	Unknown
)

// MayHaveWorked reports whether the call may have changed or cost anything.
func (o Outcome) MayHaveWorked() bool { return o >= Done }

// outcome reads an answer. A 5xx is no refusal: the failure may have come after the work.
func (r *Response) outcome() Outcome {
	switch {
	case r.refusesToken():
		return Refused
	case r.Status >= http.StatusInternalServerError || r.Failure.Code >= http.StatusBadGateway:
		return Unknown
	case r.Failure.Kind == arcgis.Denied:
		return Refused
	}
	switch cmp.Or(r.Failure.Code, r.Status) {
	case http.StatusBadRequest, http.StatusNotFound, http.StatusMethodNotAllowed,
		http.StatusRequestEntityTooLarge, http.StatusRequestURITooLong, http.StatusTooManyRequests:
		return Refused
	}
	return Done
}

// note takes in an attempt's answer.
func (t *transfer) note(r *Response) {
	t.outcome = max(t.outcome, r.outcome())
	if r.Failure.Code == http.StatusBadRequest && t.Op.MayEdit() {
		// ArcGIS gives this code to a failure halfway too, and may keep the first half.
		if rollback, _ := t.Request.Params.Lookup("rollbackOnFailure"); strings.EqualFold(rollback, "false") {
			t.outcome = max(t.outcome, Done)
		}
	}
	t.scope.ErrorCode = r.Failure.Code
	t.scope.Quota = arcgis.ReadQuota(r.Header)
}
